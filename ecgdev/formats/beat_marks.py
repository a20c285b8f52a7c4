"""Beats and wave edges that are saved with a signal.

In a WFDB record, NAME.atr has the beats and NAME.wave the edges.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Integral
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

from ecgdev.formats.text import parsing

BEATS_SUFFIX = ".atr"
WAVES_SUFFIX = ".wave"

_SYMBOLS = {
    "rbbb": "R",
    "lbbb": "L",
    "pac": "A",
    "junctional": "J",
    "pvc": "V",
    "escape": "E",
    "paced": "/",
}
BEAT_SYMBOLS = frozenset("NLRBAaJSVrFejnE/fQ?")
# Field of a true beat, symbol, and wave number as in PhysioNet's QT database.
_EDGES = (
    ("p_on_s", "(", 0),
    ("p_off_s", ")", 0),
    ("qrs_on_s", "(", 1),
    ("qrs_off_s", ")", 1),
    ("t_off_s", ")", 2),
)
_INTERVALS = {
    "p_ms": ("p_on_s", "p_off_s"),
    "pr_ms": ("p_on_s", "qrs_on_s"),
    "qrs_ms": ("qrs_on_s", "qrs_off_s"),
    "qt_ms": ("qrs_on_s", "t_off_s"),
}


@dataclass(frozen=True)
class Mark:
    """A beat has no `wave`; an edge has 0 for P, 1 for QRS or 2 for T."""

    time_s: float
    symbol: str
    wave: int | None = None


@dataclass(frozen=True)
class Annotations:
    """What is written beside the samples. `values` has the keys of an `Analysis`."""

    marks: list[Mark]
    values: Mapping[str, float]
    simulated: bool


@dataclass
class MarkedBeat:
    """A beat with its edges in seconds, by the names that the simulator's beats use."""

    time_s: float
    symbol: str
    edges_s: dict[str, float] = field(default_factory=dict)

    def intervals_ms(self) -> dict[str, float]:
        return {
            name: 1000 * (self.edges_s[stop] - self.edges_s[start])
            for name, (start, stop) in _INTERVALS.items()
            if start in self.edges_s and stop in self.edges_s
        }


def marked_beats(marks: list[Mark]) -> list[MarkedBeat]:
    """P waves and QRS onsets belong to the next beat, and the other edges to the one before."""
    beats = [MarkedBeat(mark.time_s, mark.symbol) for mark in marks if mark.wave is None]
    times_s = np.array([beat.time_s for beat in beats])
    names = {(symbol, wave): name for name, symbol, wave in _EDGES}
    for mark in marks:
        if mark.wave is not None and (name := names.get((mark.symbol, mark.wave))):
            if name in ("qrs_off_s", "t_off_s"):
                index = int(times_s.searchsorted(mark.time_s, "right")) - 1
            else:
                index = int(times_s.searchsorted(mark.time_s))
            if 0 <= index < len(beats):
                beats[index].edges_s[name] = mark.time_s
    return beats


def true_values(marks: list[Mark]) -> dict[str, float]:
    """The mean rate of these beats, and the median of each interval that most of them have."""
    beats = marked_beats(marks)
    values = {}
    if beats and beats[-1].time_s > beats[0].time_s:
        rr_s = (beats[-1].time_s - beats[0].time_s) / (len(beats) - 1)
        values = {"hr_bpm": 60 / rr_s, "rr_ms": 1000 * rr_s}
    by_beat = [beat.intervals_ms() for beat in beats]
    for name in _INTERVALS:
        known = [intervals[name] for intervals in by_beat if name in intervals]
        if 2 * len(known) > len(beats):
            values[name] = median(known)
    if "qt_ms" in values and "rr_ms" in values:
        values["qtc_ms"] = values["qt_ms"] / (values["rr_ms"] / 1000) ** 0.5
    return {name: round(value, 1) for name, value in values.items()}


def marks_of(beats: Iterable[Any], fs_hz: float, length: int) -> list[Mark]:
    """From sample indices, Marks or the simulator's true beats; in order, and inside the signal."""
    marks = []
    for beat in beats:
        if isinstance(beat, Mark):
            marks.append(beat)
        elif isinstance(beat, Integral):
            marks.append(Mark(int(beat) / fs_hz, "Q"))  # found, but not classified
        else:
            marks += _true_marks(beat)
    inside = [mark for mark in marks if 0 <= round(mark.time_s * fs_hz) < length]
    return sorted(inside, key=lambda mark: mark.time_s)


def _true_marks(beat: Any) -> list[Mark]:
    marks = [Mark(getattr(beat, name), symbol, wave) for name, symbol, wave in _EDGES]
    marks.append(Mark(beat.r_s, _SYMBOLS.get(beat.kind, "N")))
    return [mark for mark in marks if mark.time_s is not None]


def write_marks(folder: Path, name: str, marks: list[Mark], fs_hz: float) -> None:
    import wfdb

    beats = [mark for mark in marks if mark.wave is None]
    for suffix, chosen in ((BEATS_SUFFIX, beats), (WAVES_SUFFIX, marks)):
        if chosen and (suffix == BEATS_SUFFIX or len(marks) > len(beats)):
            wfdb.wrann(
                name,
                suffix[1:],
                np.array([round(mark.time_s * fs_hz) for mark in chosen]),
                symbol=[mark.symbol for mark in chosen],
                num=np.array([mark.wave or 0 for mark in chosen]),
                write_dir=str(folder),
            )


def read_marks(header: Path, frame_hz: float, stated_hz: float | None = None) -> list[Mark]:
    """The beats and edges that lie beside a WFDB record, if any do.

    Annotations count frames, of which the header states `stated_hz`, unless they give a rate.
    """
    import wfdb

    marks = []
    for suffix, symbols in ((BEATS_SUFFIX, BEAT_SYMBOLS), (WAVES_SUFFIX, frozenset("()"))):
        if header.suffix == ".hea" and header.with_suffix(suffix).is_file():
            with parsing(f"annotation file {header.with_suffix(suffix).name}"):
                found = wfdb.rdann(str(header.absolute().with_suffix("")), suffix[1:])
            fs_hz = frame_hz * (found.fs / stated_hz if found.fs and stated_hz else 1)
            marks += [
                Mark(sample / fs_hz, symbol, int(wave) if suffix == WAVES_SUFFIX else None)
                for sample, symbol, wave in zip(found.sample, found.symbol, found.num, strict=True)
                if symbol in symbols
            ]
    return marks
