"""One output of a virtual waveform generator: its settings, and the voltage that they give."""

import math
import time
from dataclasses import dataclass, field

import numpy as np

SOURCE_OHMS = 50.0
MAX_PEAK_V = 10.0
MIN_SPAN_V = 0.002


@dataclass(eq=False)
class Output:
    """`span_v` (peak to peak) and `offset_v` are what a high impedance really sees."""

    on: bool = False
    load_ohms: float = SOURCE_OHMS
    span_v: float = 0.2
    offset_v: float = 0.0
    inverted: bool = False
    shape: str = "SIN"
    frequency_hz: float = 1000.0
    phase_deg: float = 0.0
    duty_percent: float = 50.0
    symmetry_percent: float = 100.0
    pulse_s: float = 1e-4
    rate_hz: float = 40_000.0
    filter: str = "STEP"
    table_name: str = ""
    table: np.ndarray = field(default_factory=lambda: np.zeros(8))  # from -1 to 1
    memory: dict[str, np.ndarray] = field(default_factory=dict)
    restarted_at_s: float | None = field(default_factory=time.perf_counter)  # by the host's clock
    origin_s: float = 0.0  # by the device's clock

    @property
    def shown_share(self) -> float:
        """The voltage on the display over the real one. It is a half under a 50 Ω setting."""
        return 1.0 if math.isinf(self.load_ohms) else 1 / (1 + SOURCE_OHMS / self.load_ohms)

    def restart(self) -> None:
        self.restarted_at_s = time.perf_counter()

    def volts(self, times_s: np.ndarray) -> np.ndarray:
        if not self.on:
            return np.zeros(len(times_s))
        half_v = -self.span_v / 2 if self.inverted else self.span_v / 2
        return self.offset_v + half_v * self._wave(times_s - self.origin_s)

    def _wave(self, times_s: np.ndarray) -> np.ndarray:
        if self.shape == "ARB":
            points = times_s * self.rate_hz + self.phase_deg / 360 * len(self.table)
            whole = np.floor(points).astype(np.int64)
            this, following = (self.table[(whole + n) % len(self.table)] for n in (0, 1))
            return this if self.filter == "OFF" else this + (following - this) * (points - whole)
        turns = (times_s * self.frequency_hz + self.phase_deg / 360) % 1
        if self.shape == "SIN":
            return np.sin(2 * np.pi * turns)
        if self.shape in ("SQU", "PULS"):
            is_square = self.shape == "SQU"
            high = self.duty_percent / 100 if is_square else self.pulse_s * self.frequency_hz
            return np.where(turns < high, 1.0, -1.0)
        if self.shape in ("RAMP", "TRI"):
            rising = self.symmetry_percent / 100 if self.shape == "RAMP" else 0.5
            return np.interp((turns + rising / 2) % 1, (0, rising, 1), (-1, 1, -1))
        return np.zeros(len(times_s))  # DC
