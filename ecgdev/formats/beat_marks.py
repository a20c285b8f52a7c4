"""Beats and wave edges as WFDB annotations: NAME.atr has the beats, NAME.wave the edges."""

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from firmware_proto.errors import InputError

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


@dataclass(frozen=True)
class Mark:
    """A beat has no `wave`; an edge has 0 for P, 1 for QRS or 2 for T."""

    time_s: float
    symbol: str
    wave: int | None = None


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


def read_marks(header: Path, fs_hz: float) -> list[Mark]:
    """The beats and edges that lie beside a WFDB record, if any do."""
    import wfdb

    marks = []
    for suffix, symbols in ((BEATS_SUFFIX, BEAT_SYMBOLS), (WAVES_SUFFIX, frozenset("()"))):
        if header.suffix == ".hea" and header.with_suffix(suffix).is_file():
            try:
                found = wfdb.rdann(str(header.absolute().with_suffix("")), suffix[1:])
            except Exception as error:  # wfdb raises all kinds
                raise InputError(f"{header.with_suffix(suffix)} is damaged: {error}") from error
            marks += [
                Mark(sample / fs_hz, symbol, int(wave) if suffix == WAVES_SUFFIX else None)
                for sample, symbol, wave in zip(found.sample, found.symbol, found.num, strict=True)
                if symbol in symbols
            ]
    return marks
