"""A WFDB record's annotations as the truth of a replay."""

from bisect import bisect_left
from pathlib import Path
from typing import Any

from ecgdev.formats.beat_marks import Mark, read_marks
from ecgdev.validation.beat_scores import MATCH_WINDOW_S
from ecgdev.validation.references import marked_beats, source_of
from simulator import Beat

_KINDS = {
    "N": "normal",
    "R": "rbbb",
    "L": "lbbb",
    "A": "pac",
    "a": "pac",
    "J": "junctional",
    "j": "junctional",
    "V": "pvc",
    "r": "pvc",
    "E": "escape",
    "/": "paced",
}
OTHER = "other"
# The edge that each mark of our own `.wave` files stands for, and whether it precedes its beat.
_EDGES = {
    ("(", 0): ("p_on_s", True),
    (")", 0): ("p_off_s", True),
    ("(", 1): ("qrs_on_s", True),
    (")", 1): ("qrs_off_s", False),
    (")", 2): ("t_off_s", False),
}


def annotated_beats(path: Path, fs_hz: float) -> list[Beat]:
    """The beats of a record, with the edges that are marked. Other files than WFDB have none.

    Beats come from `.atr`. Edges come from LUDB's files for each lead, the QT Database's `.q1c`,
    or the `.wave` file that the simulator writes.
    """
    header = header_of(path)
    if not header.is_file():
        return []
    beats = _with_own_edges(read_marks(header, fs_hz))
    times_s = [beat.r_s for beat in beats]
    for marked in marked_beats(source_of(header), fs_hz):
        index = bisect_left(times_s, marked.r_s - MATCH_WINDOW_S)
        if index < len(times_s) and times_s[index] <= marked.r_s + MATCH_WINDOW_S:
            beats[index] = Beat(beats[index].kind, times_s[index], *marked[1:])
        else:
            beats.append(Beat(OTHER, *marked))
    return sorted(beats, key=lambda beat: beat.r_s)


def header_of(path: Path) -> Path:
    """A record may go by its header, its signal file or its bare name."""
    is_whole_name = path.suffix in (".hea", ".dat", ".mat")
    return path.with_suffix(".hea") if is_whole_name else path.with_name(f"{path.name}.hea")


def _with_own_edges(marks: list[Mark]) -> list[Beat]:
    unmarked = (None,) * len(_EDGES)
    beats = [
        Beat(_KINDS.get(m.symbol, OTHER), m.time_s, *unmarked) for m in marks if m.wave is None
    ]
    times_s = [beat.r_s for beat in beats]
    for mark in marks:
        if mark.wave is not None and (edge := _EDGES.get((mark.symbol, mark.wave))):
            name, precedes = edge
            index = bisect_left(times_s, mark.time_s) - (not precedes)
            if 0 <= index < len(beats):
                placed: dict[str, Any] = {name: mark.time_s}
                beats[index] = beats[index]._replace(**placed)
    return beats
