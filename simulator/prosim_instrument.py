"""A Fluke ProSim 8's remote control as a state machine: bytes in, replies out. No I/O."""

import re
from collections.abc import Callable, Container
from typing import Any

from firmware_proto.errors import InputError
from simulator import prosim_waves as waves
from simulator.source import Simulator

IDENTITY = "PROSIM8,2.08.03"
VIRTUAL_SERIAL_NUMBER = "0000000"
MAX_LINE_BYTES = 80
ACCEPTED = "*"
EMPTY_LINE = "!"
UNKNOWN_COMMAND = "!01 Unknown command"
ILLEGAL_COMMAND = "!02 Illegal command"
ILLEGAL_PARAMETER = "!03 Illegal parameter"
BUFFER_OVERFLOW = "!04 Buffer overflow"

# Each artefact's setting at full size, and which of them the size scales.
_ARTEFACTS: dict[str, dict[str, float]] = {
    "OFF": {},
    "50": {"mains_mv": 0.5, "mains_hz": 50},
    "60": {"mains_mv": 0.5, "mains_hz": 60},
    "MSC": {"muscle_mv": 0.1},
    "WAND": {"wander_mv": 1.0},
    "RESP": {"wander_mv": 0.5},
}
_SIZES = {"025": 0.25, "050": 0.5, "100": 1.0}
_WAVE_SETTINGS = ("rhythm", "hr_bpm", "frequency_hz", "t_mv")


class Instrument:
    """Drives a running simulator. What it has no command for, such as a set PR, is left alone."""

    def __init__(self, simulator: Simulator) -> None:
        self.remote = False
        self._simulator = simulator
        self._line = b""
        self._after_cr = False
        start = simulator.scenario
        self._own_qrs_ms, self._own_noise = start.qrs_ms, start.noise
        self._state: dict[str, Any] = {
            "wave": {name: getattr(start, name) for name in _WAVE_SETTINGS},
            "running": True,
            "amplitude_mv": start.amplitude_mv,
            "st_mv": start.st_mv,
            "artefact": "OFF",
            "size": "100",
        }

    def receive(self, data: bytes) -> bytes:
        """A line ends with CR, LF or both. The replies end with CRLF."""
        if not data:
            return b""
        fresh = data.removeprefix(b"\n") if self._after_cr else data
        self._after_cr = data.endswith(b"\r")
        *lines, rest = re.split(rb"\r\n?|\n", self._line + fresh)
        self._line = rest[: MAX_LINE_BYTES + 1]
        return b"".join(self._answer(line).encode() + b"\r\n" for line in lines)

    def _answer(self, line: bytes) -> str:
        if len(line) > MAX_LINE_BYTES:
            return BUFFER_OVERFLOW
        command = line.upper().replace(b" ", b"").decode("ascii", "replace")
        if not command:
            return EMPTY_LINE
        name, equals, parameter = command.partition("=")
        if name in ("IDENT", "SN", "QMODE", "REMOTE", "LOCAL"):
            return ILLEGAL_PARAMETER if equals else self._general(name)
        if name not in _SETTERS:
            return UNKNOWN_COMMAND
        if not self.remote:
            return ILLEGAL_COMMAND
        try:
            state = {**self._state, **_SETTERS[name](parameter)}
            self._simulator.change(**self._settings(state))
        except (ValueError, KeyError, InputError):
            return ILLEGAL_PARAMETER
        self._state = state
        return ACCEPTED

    def _general(self, name: str) -> str:
        if name in ("IDENT", "SN"):
            return IDENTITY if name == "IDENT" else VIRTUAL_SERIAL_NUMBER
        if name == "REMOTE" and self.remote:
            return ILLEGAL_COMMAND
        if name != "QMODE":
            self.remote = name == "REMOTE"
        return "RMAIN" if self.remote else "LOCAL"

    def _settings(self, state: dict[str, Any]) -> dict[str, Any]:
        wave = dict(state["wave"] if state["running"] else {"rhythm": "asystole"})
        if "t_share" in wave:
            wave["t_mv"] = wave.pop("t_share") * (state["amplitude_mv"] or 1.0)
        artefact = {
            name: value * (_SIZES[state["size"]] if name.endswith("_mv") else 1)
            for name, value in _ARTEFACTS[state["artefact"]].items()
        }
        return {
            **dict.fromkeys(_WAVE_SETTINGS),
            "qrs_ms": self._own_qrs_ms,
            **wave,
            "amplitude_mv": state["amplitude_mv"],
            "st_mv": state["st_mv"],
            "st_territory": "diffuse" if state["st_mv"] else None,
            "noise": self._own_noise.model_copy(update=artefact),
        }


def _number(text: str, pattern: str, low: float, high: float) -> float:
    if not (re.fullmatch(pattern, text) and low <= float(text) <= high):
        raise ValueError(text)
    return float(text)


def _padded(text: str, low: int, high: int) -> float:
    return _number(text, "[0-9]{3}", low, high)


def _one_of(value: Any, choices: Container[Any]) -> Any:
    if value not in choices:
        raise ValueError(value)
    return value


def _wave(**settings: Any) -> dict[str, Any]:
    return {"wave": settings}


def _listed_wave(name: str) -> Callable[[str], dict[str, Any]]:
    return lambda text: _wave(**waves.WAVES[f"{name}={text}"])


def _qrs_wave(text: str) -> dict[str, Any]:
    width, rate = text.split(",")
    hr_bpm = _one_of(_number(rate, "[0-9]{2,3}", 0, waves.MAX_SINUS_BPM), waves.QRS_RATES_BPM)
    qrs_ms = _padded(width, waves.MIN_QRS_MS, waves.MAX_QRS_MS)
    return _wave(rhythm="ec13", hr_bpm=hr_bpm, qrs_ms=qrs_ms)


_TWO_DECIMALS = r"[0-9]\.[0-9]{2}"
_SETTERS: dict[str, Callable[[str], dict[str, Any]]] = {
    **{name: _listed_wave(name) for name in {key.partition("=")[0] for key in waves.WAVES}},
    "ECGRUN": lambda text: {"running": {"TRUE": True, "FALSE": False}[text]},
    "ECGAMPL": lambda text: {
        "amplitude_mv": _one_of(_number(text, _TWO_DECIMALS, 0, 5), waves.AMPLITUDES_MV)
    },
    "STDEV": lambda text: {
        "st_mv": _number(text, "[+-]?" + _TWO_DECIMALS, -waves.MAX_ST_MV, waves.MAX_ST_MV) or None
    },
    "EART": lambda text: {"artefact": _one_of(text, _ARTEFACTS)},
    "EARTSZ": lambda text: {"size": _one_of(text, _SIZES)},
    "NSRA": lambda text: _wave(hr_bpm=_padded(text, waves.MIN_SINUS_BPM, waves.MAX_SINUS_BPM)),
    "MONOVTACH": lambda text: _wave(
        rhythm="vtach", hr_bpm=_padded(text, waves.MIN_VTACH_BPM, waves.MAX_VTACH_BPM)
    ),
    "SINE": lambda text: _wave(
        rhythm="sine",
        frequency_hz=_number(text, r"[0-9]+(\.[0-9]+)?", waves.MIN_SINE_HZ, waves.MAX_SINE_HZ),
    ),
    "QRS": _qrs_wave,
    "TALLT": lambda text: _wave(
        **waves.TALL_T_BEAT, t_share=_padded(text, 0, waves.MAX_TALL_T_PERCENT) / 100
    ),
}
