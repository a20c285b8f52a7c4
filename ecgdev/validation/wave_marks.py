"""The edges of each beat's waves, from cardiologists' marks.

LUDB marks each lead. There a wave runs from the third-earliest onset to the third-latest offset
over the leads, so that one or two stray marks do not set it. The QT Database has one set of marks
for both of its leads. A record's interval is the median over its beats.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ecgdev.formats.beat_marks import BEAT_SYMBOLS

EDGE_RANK = 3
FEWEST_LEADS = 6
LEAST_SHARE_OF_BEATS = 0.5
SAME_BEAT_S = 0.15  # QRS peaks of one beat lie this close from lead to lead
LONGEST_P_TO_QRS_S = 0.4
LONGEST_QRS_TO_T_S = 0.7
P_WAVE, QRS, T_WAVE = "p", "N", "t"
INTERVAL_EDGES = {
    "p_ms": ("p_on_s", "p_off_s"),
    "pr_ms": ("p_on_s", "qrs_on_s"),
    "qrs_ms": ("qrs_on_s", "qrs_off_s"),
    "qt_ms": ("qrs_on_s", "t_off_s"),
}


@dataclass(frozen=True)
class Wave:
    """One wave in one lead. An edge that was not marked is None."""

    symbol: str
    peak_s: float
    onset_s: float | None
    offset_s: float | None


class MarkedBeat(NamedTuple):
    """Instants in seconds from the start of the record. An edge that was not marked is None."""

    r_s: float
    p_on_s: float | None
    p_off_s: float | None
    qrs_on_s: float | None
    qrs_off_s: float | None
    t_off_s: float | None


def waves_of(symbols: Sequence[str], times_s: Sequence[float]) -> list[Wave]:
    """From annotations in the order `(`, peak, `)`. Every kind of beat counts as a QRS."""
    padded = ["", *symbols, ""]
    return [
        Wave(
            symbol if symbol in (P_WAVE, T_WAVE) else QRS,
            times_s[index],
            times_s[index - 1] if padded[index] == "(" else None,
            times_s[index + 1] if padded[index + 2] == ")" else None,
        )
        for index, symbol in enumerate(symbols)
        if symbol in (P_WAVE, T_WAVE) or symbol in BEAT_SYMBOLS
    ]


def beats_of(waves: Iterable[Wave], by_lead: bool = True) -> list[MarkedBeat]:
    """Group waves into beats. `by_lead` says that each lead has marks of its own."""
    fewest, rank = (FEWEST_LEADS, EDGE_RANK) if by_lead else (1, 1)

    def edge_s(beat: list[Wave], symbol: str, edge: str) -> float | None:
        marks = (getattr(wave, f"{edge}_s") for wave in beat if wave.symbol == symbol)
        marks_s = sorted((mark for mark in marks if mark is not None), reverse=edge == "offset")
        return marks_s[rank - 1] if len(marks_s) >= fewest else None

    edges = [(wave, edge) for wave in (P_WAVE, QRS) for edge in ("onset", "offset")]
    return [
        MarkedBeat(r_s, *(edge_s(beat, *edge) for edge in (*edges, (T_WAVE, "offset"))))
        for r_s, beat in _group_into_beats(sorted(waves, key=lambda wave: wave.peak_s), fewest)
    ]


def median_intervals_ms(beats: Sequence[MarkedBeat]) -> dict[str, float | None]:
    """The median of each interval, or None where under half the beats have it."""
    intervals_ms: dict[str, float | None] = {}
    for name, (first, last) in INTERVAL_EDGES.items():
        spans = [(getattr(beat, first), getattr(beat, last)) for beat in beats]
        lengths_s = [end - start for start, end in spans if start is not None and end is not None]
        is_usual = len(lengths_s) >= max(1, LEAST_SHARE_OF_BEATS * len(beats))
        intervals_ms[name] = round(1000 * float(np.median(lengths_s)), 3) if is_usual else None
    return intervals_ms


def global_intervals_ms(waves: Iterable[Wave]) -> dict[str, float | None]:
    """The median intervals, from the waves of all leads."""
    return median_intervals_ms(beats_of(waves))


def _group_into_beats(waves: list[Wave], fewest_leads: int) -> list[tuple[float, list[Wave]]]:
    groups: list[list[Wave]] = []
    for wave in (wave for wave in waves if wave.symbol == QRS):
        if not groups or wave.peak_s - groups[-1][-1].peak_s > SAME_BEAT_S:
            groups.append([])
        groups[-1].append(wave)
    beats = [group for group in groups if len(group) >= fewest_leads]
    peaks_s = [float(np.median([wave.peak_s for wave in beat])) for beat in beats]
    for wave in waves:
        after = int(np.searchsorted(peaks_s, wave.peak_s))
        if wave.symbol == P_WAVE and after < len(beats):
            if peaks_s[after] - wave.peak_s < LONGEST_P_TO_QRS_S:
                beats[after].append(wave)
        elif (
            wave.symbol == T_WAVE
            and after
            and wave.peak_s - peaks_s[after - 1] < LONGEST_QRS_TO_T_S
        ):
            beats[after - 1].append(wave)
    return list(zip(peaks_s, beats, strict=True))
