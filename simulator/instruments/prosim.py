"""A Fluke ProSim 8's remote control as a state machine: bytes in, replies out. No I/O."""

import logging
import re
from collections.abc import Callable, Container
from typing import Any

from firmware_proto.errors import InputError
from simulator.instruments import prosim_waves as waves
from simulator.source import Simulator

log = logging.getLogger(__name__)

_FACTS = {"IDENT": "PROSIM8,2.08.03", "SN": "0000000", "QBAT": "100"}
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
            "axis_deg": start.axis_deg,
            "pacer_sign": 1,
            "pacer_mv": start.physiology.pacer_mv,
            "pacer_ms": start.pacer_ms,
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
        replies = [self._answer(line) for line in lines]
        for line, reply in zip(lines, replies, strict=True):
            log.debug("virtual ProSim: %r is answered with %r", line[:MAX_LINE_BYTES], reply)
        return b"".join(reply.encode() + b"\r\n" for reply in replies)

    def _answer(self, line: bytes) -> str:
        if len(line) > MAX_LINE_BYTES:
            return BUFFER_OVERFLOW
        command = line.upper().replace(b" ", b"").decode("ascii", "replace")
        if not command:
            return EMPTY_LINE
        name, equals, parameter = command.partition("=")
        if name in (*_FACTS, "QMODE", "REMOTE", "LOCAL"):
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
        if name in _FACTS:
            return _FACTS[name]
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
            "axis_deg": state["axis_deg"],
            "pacer_mv": state["pacer_sign"] * state["pacer_mv"],
            "pacer_ms": state["pacer_ms"],
            "st_territory": "diffuse" if state["st_mv"] else None,
            "noise": self._own_noise.model_copy(update=artefact),
        }


def _number(text: str, pattern: str) -> float:
    if not re.fullmatch(pattern, text):
        raise ValueError(text)
    return float(text)


def _padded(text: str, low: int, high: int) -> float:
    return _one_of(_number(text, _PADDED), range(low, high + 1))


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
    hr_bpm = _one_of(_number(rate, "[0-9]{2,3}"), waves.QRS_RATES_BPM)
    qrs_ms = _padded(width, waves.MIN_QRS_MS, waves.MAX_QRS_MS)
    return _wave(rhythm="ec13", hr_bpm=hr_bpm, qrs_ms=qrs_ms)


def _sinus(text: str) -> dict[str, Any]:
    return _wave(hr_bpm=_padded(text, waves.MIN_SINUS_BPM, waves.MAX_SINUS_BPM))


def _st_level(text: str) -> dict[str, Any]:
    st_mv = _number(text, "[+-]?" + _TWO_DECIMALS)
    _one_of(abs(st_mv), waves.ST_SIZES_MV)
    return {"st_mv": st_mv or None}


def _of_chamber(text: str) -> str:
    """The simulator has one pacer pulse for both chambers."""
    chamber, value = text.split(",")
    _one_of(chamber, ("A", "V"))
    return value


_TWO_DECIMALS = r"[0-9]\.[0-9]{2}"
_PADDED = "[0-9]{3}"
_SETTERS: dict[str, Callable[[str], dict[str, Any]]] = {
    **{name: _listed_wave(name) for name in {key.partition("=")[0] for key in waves.WAVES}},
    "ECGRUN": lambda text: {"running": {"TRUE": True, "FALSE": False}[text]},
    "ECGAMPL": lambda text: {
        "amplitude_mv": _one_of(_number(text, _TWO_DECIMALS), waves.AMPLITUDES_MV)
    },
    "STDEV": _st_level,
    "EART": lambda text: {"artefact": _one_of(text, _ARTEFACTS)},
    "EARTSZ": lambda text: {"size": _one_of(text, _SIZES)},
    "EARTLD": lambda text: {"artefact_lead": _one_of(text, waves.ARTEFACT_LEADS)},
    "NSRA": _sinus,
    "NSRP": _sinus,
    "NSRAX": lambda text: {"axis_deg": waves.AXES_DEG[text]},
    "MONOVTACH": lambda text: _wave(
        rhythm="vtach", hr_bpm=_padded(text, waves.MIN_VTACH_BPM, waves.MAX_VTACH_BPM)
    ),
    "SINE": lambda text: _wave(
        rhythm="sine", frequency_hz=_one_of(_number(text, r"[0-9]+(\.[0-9]+)?"), waves.SINES_HZ)
    ),
    "QRS": _qrs_wave,
    "RDET": _qrs_wave,
    "TALLT": lambda text: _wave(
        **waves.TALL_T_BEAT, t_share=_one_of(_number(text, _PADDED), waves.TALL_T_PERCENTS) / 100
    ),
    "TVPPOL": lambda text: {"pacer_sign": {"P": 1, "N": -1}[_of_chamber(text)]},
    "TVPAMPL": lambda text: {
        "pacer_mv": _one_of(_number(_of_chamber(text), _PADDED), waves.PACER_SIZES_MV)
    },
    "TVPWID": lambda text: {"pacer_ms": float(_one_of(_of_chamber(text), waves.PACER_WIDTHS_MS))},
}
