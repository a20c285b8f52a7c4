"""A periodic test wave, as an arbitrary waveform generator would play it."""

from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from firmware_proto.leads import CHANNELS
from simulator.settings_model import Settings

MAX_PARTS = 4096
MAX_MV = 1e5
WHOLE_CYCLES_TOLERANCE = 1e-6
TONES_AT_ONCE = 64  # bounds the memory that a long block takes

Millivolts = Annotated[float, Field(ge=-MAX_MV, le=MAX_MV)]


class Tone(Settings):
    """A sine of `amplitude_mv` peak to peak, on one `channel` or, by default, on all."""

    frequency_hz: float = Field(gt=0, le=10_000)
    amplitude_mv: float = Field(ge=0, le=MAX_MV)
    phase_deg: float = 0.0
    channel: str | None = None


class Waveform(Settings):
    """The sum of `tones` and of straight lines through `corners`, repeated every `period_s`.

    A corner is a time in s and a level in mV, and is the same on every channel.
    """

    period_s: float = Field(gt=0, le=600)
    tones: tuple[Tone, ...] = Field(default=(), max_length=MAX_PARTS)
    corners: tuple[tuple[float, Millivolts], ...] = Field(default=(), max_length=MAX_PARTS)

    @model_validator(mode="after")
    def _loops_without_a_seam(self) -> Self:
        for tone in self.tones:
            cycles = tone.frequency_hz * self.period_s
            if abs(cycles - round(cycles)) > WHOLE_CYCLES_TOLERANCE:
                raise ValueError(f"{tone.frequency_hz:g} Hz has no whole cycles in period_s")
            if tone.channel not in (None, *CHANNELS):
                raise ValueError(f"a tone's channel must be one of {', '.join(CHANNELS)}")
        times_s = [time_s for time_s, _ in self.corners]
        rising = all(earlier < later for earlier, later in pairwise(times_s))
        if times_s and not (rising and times_s[0] >= 0 and times_s[-1] < self.period_s):
            raise ValueError("the times of the corners must rise, from 0 to less than period_s")
        return self

    def render(self, times_s: np.ndarray) -> np.ndarray:
        """The wave at these times.

        Args:
            times_s: Seconds from the start of any period.

        Returns:
            Millivolts, shaped (samples, 8 CHANNELS).
        """
        channels_mv = np.zeros((len(times_s), len(CHANNELS)))
        if self.corners:
            at_s, level_mv = np.transpose(self.corners)
            channels_mv += np.interp(times_s, at_s, level_mv, period=self.period_s)[:, None]
        for first in range(0, len(self.tones), TONES_AT_ONCE):
            tones = self.tones[first : first + TONES_AT_ONCE]
            turns = np.outer(times_s, [tone.frequency_hz for tone in tones])
            turns += [tone.phase_deg / 360 for tone in tones]
            peaks_mv = [
                [tone.amplitude_mv / 2 * (tone.channel in (None, name)) for name in CHANNELS]
                for tone in tones
            ]
            # Within one turn, single precision is good to 1e-7 and several times faster.
            angles = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
            channels_mv += np.sin(angles) @ np.array(peaks_mv)
        return channels_mv
