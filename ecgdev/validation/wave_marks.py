"""Global intervals from waves that were marked lead by lead, as in LUDB.

In each beat a wave runs from the third-earliest onset to the third-latest offset over the leads,
so that one or two stray marks do not set it. The record's value is the median over its beats.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

EDGE_RANK = 3
FEWEST_LEADS = 6
LEAST_SHARE_OF_BEATS = 0.5
SAME_BEAT_S = 0.15  # QRS peaks of one beat lie this close from lead to lead
LONGEST_P_TO_QRS_S = 0.4
LONGEST_QRS_TO_T_S = 0.7
P_WAVE, QRS, T_WAVE = "p", "N", "t"
INTERVALS = {  # the wave whose onset starts it, and the wave and edge that end it
    "p_ms": (P_WAVE, P_WAVE, "offset"),
    "pr_ms": (P_WAVE, QRS, "onset"),
    "qrs_ms": (QRS, QRS, "offset"),
    "qt_ms": (QRS, T_WAVE, "offset"),
}


@dataclass(frozen=True)
class Wave:
    """One wave in one lead. An edge that was not marked is None."""

    symbol: str
    peak_s: float
    onset_s: float | None
    offset_s: float | None


@dataclass
class _Beat:
    waves: list[Wave] = field(default_factory=list)

    def edge_s(self, symbol: str, edge: str) -> float | None:
        marks = (getattr(wave, f"{edge}_s") for wave in self.waves if wave.symbol == symbol)
        marks_s = sorted((mark for mark in marks if mark is not None), reverse=edge == "offset")
        return marks_s[EDGE_RANK - 1] if len(marks_s) >= FEWEST_LEADS else None


def waves_of(symbols: Sequence[str], times_s: Sequence[float]) -> list[Wave]:
    """From annotations in the order `(`, peak, `)`."""
    padded = ["", *symbols, ""]
    return [
        Wave(
            symbol,
            times_s[index],
            times_s[index - 1] if padded[index] == "(" else None,
            times_s[index + 1] if padded[index + 2] == ")" else None,
        )
        for index, symbol in enumerate(symbols)
        if symbol in (P_WAVE, QRS, T_WAVE)
    ]


def global_intervals_ms(waves: Iterable[Wave]) -> dict[str, float | None]:
    """From the waves of all leads. None where under half the beats have the interval."""
    beats = _group_into_beats(sorted(waves, key=lambda wave: wave.peak_s))
    intervals_ms: dict[str, float | None] = {}
    for name, (first, last, edge) in INTERVALS.items():
        spans = [(beat.edge_s(first, "onset"), beat.edge_s(last, edge)) for beat in beats]
        lengths_s = [end - start for start, end in spans if start is not None and end is not None]
        is_usual = len(lengths_s) >= max(1, LEAST_SHARE_OF_BEATS * len(beats))
        intervals_ms[name] = round(1000 * float(np.median(lengths_s)), 3) if is_usual else None
    return intervals_ms


def _group_into_beats(waves: list[Wave]) -> list[_Beat]:
    groups: list[list[Wave]] = []
    for wave in (wave for wave in waves if wave.symbol == QRS):
        if not groups or wave.peak_s - groups[-1][-1].peak_s > SAME_BEAT_S:
            groups.append([])
        groups[-1].append(wave)
    beats = [_Beat(group) for group in groups if len(group) >= FEWEST_LEADS]
    peaks_s = [float(np.median([wave.peak_s for wave in beat.waves])) for beat in beats]
    for wave in waves:
        after = int(np.searchsorted(peaks_s, wave.peak_s))
        if wave.symbol == P_WAVE and after < len(beats):
            if peaks_s[after] - wave.peak_s < LONGEST_P_TO_QRS_S:
                beats[after].waves.append(wave)
        elif (
            wave.symbol == T_WAVE
            and after
            and wave.peak_s - peaks_s[after - 1] < LONGEST_QRS_TO_T_S
        ):
            beats[after - 1].waves.append(wave)
    return beats
