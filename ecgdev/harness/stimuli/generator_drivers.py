"""The commands of each family of waveform generators. None was tried on the instrument itself."""

import re
from abc import ABC, abstractmethod

import numpy as np

from ecgdev.harness.stimuli.visa import VisaSession
from firmware_proto.errors import LinkError

OUTPUTS = (1, 2)
MIN_SPAN_V = 0.01  # a flat line still needs an amplitude that the instrument accepts


class Driver(ABC):
    """A two-channel generator whose outputs see a high impedance."""

    family: str
    identity_pattern: str
    max_points: int
    max_peak_v = 10.0
    load_command: str
    restart_command: str

    def __init__(self, session: VisaSession) -> None:
        self.session = session

    def reset(self) -> None:
        """Undo any burst, modulation or polarity of an earlier user. The outputs end up off."""
        self.session.write("*RST", "*CLS")
        self.session.ask("*OPC?", timeout_s=15)
        self.session.write(*(self.load_command.format(output) for output in OUTPUTS))
        self.session.require_no_errors("it was reset")

    def load(self, output: int, volts: np.ndarray, rate_hz: float) -> None:
        """Store a waveform that repeats. Its extremes take the first and the last code."""
        # Rounded as they are sent, to the instruments' four digits.
        offset_v = round(float(volts.max() + volts.min()) / 2, 3)
        span_v = float(f"{max(2 * np.abs(volts - offset_v).max(), MIN_SPAN_V):.4g}")
        shape = ((volts - offset_v) / (span_v / 2)).clip(-1, 1)
        self._load(output, shape, rate_hz, span_v, offset_v)
        self.session.require_no_errors(f"output {output} was loaded")

    def start(self) -> None:
        """Play both waveforms together from their first points."""
        self.session.write(self.restart_command, *(f":OUTP{output} ON" for output in OUTPUTS))
        self.session.require_no_errors("the outputs were turned on")

    def stop(self) -> None:
        self.session.write(*(f":OUTP{output} OFF" for output in OUTPUTS))
        if any(self.outputs_on()):
            raise LinkError(f"the generator {self.session.resource} keeps an output on")

    def outputs_on(self) -> list[bool]:
        return [self.session.ask(f":OUTP{n}?").upper() in ("1", "+1", "ON") for n in OUTPUTS]

    @abstractmethod
    def _load(
        self, output: int, shape: np.ndarray, rate_hz: float, span_v: float, offset_v: float
    ) -> None:
        """`shape` runs from -1 to 1."""


class Keysight33500(Driver):
    family = "Keysight 33500B"
    identity_pattern = r"(agilent|keysight)[^,]*, *335(12|22)[AB]"  # two channels, with arbs
    max_points = 1_000_000
    load_command = ":OUTP{}:LOAD INF"
    restart_command = ":SOUR1:FUNC:ARB:SYNC"

    def _load(
        self, output: int, shape: np.ndarray, rate_hz: float, span_v: float, offset_v: float
    ) -> None:
        source, codes = f":SOUR{output}", np.rint(shape * 32767).astype(">i2")
        self.session.write(":FORM:BORD NORM", f"{source}:DATA:VOL:CLE")
        self.session.write_block(f"{source}:DATA:ARB:DAC ECGDEV,", codes.tobytes())
        self.session.write(
            f"{source}:FUNC:ARB ECGDEV",
            f"{source}:FUNC ARB",
            f"{source}:FUNC:ARB:SRAT {rate_hz:g}",
            f"{source}:VOLT:OFFS 0",  # the old offset may leave no room for the new amplitude
            f"{source}:VOLT {span_v:g}",
            f"{source}:VOLT:OFFS {offset_v:g}",
        )


class RigolDG1000Z(Driver):
    family = "Rigol DG1000Z"
    identity_pattern = r"rigol[^,]*, *DG10\d2Z"
    max_points = 2_000_000
    load_command = ":OUTP{}:IMP INF"
    restart_command = ":SOUR1:PHAS:INIT"
    packet_points = 8192  # the guide allows twice as many, which users report to fail

    def _load(
        self, output: int, shape: np.ndarray, rate_hz: float, span_v: float, offset_v: float
    ) -> None:
        source, codes = f":SOUR{output}", np.rint((shape + 1) / 2 * 16383).astype("<u2")
        # Equal packets, because a last one of under eight points would be refused.
        packets = np.array_split(codes, -(-len(codes) // self.packet_points))
        for packet in packets:
            flag = "END" if packet is packets[-1] else "CON"
            self.session.write_block(f"{source}:TRAC:DATA:DAC16 VOLATILE,{flag},", packet.tobytes())
        self.session.write(f"{source}:APPL:ARB {rate_hz:g},{span_v:g},{offset_v:g}")


DRIVERS: tuple[type[Driver], ...] = (Keysight33500, RigolDG1000Z)


def driver_for(identity: str, session: VisaSession) -> Driver:
    """The driver that fits an answer to `*IDN?`."""
    for driver in DRIVERS:
        if re.match(driver.identity_pattern, identity, re.IGNORECASE):
            return driver(session)
    raise LinkError(
        f"{session.resource} is {identity[:60]!r}, which has no driver: use a "
        f"{' or a '.join(driver.family for driver in DRIVERS)} with two arbitrary outputs"
    )
