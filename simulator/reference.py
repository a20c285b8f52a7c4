"""The intervals of a bench simulator's sinus rhythm, and how to fill in those not given."""

import math
from typing import NamedTuple

import numpy as np

from firmware_proto.errors import InputError

MIN_BPM = 10.0
MAX_BPM = 360.0
LEAST_SHARE = 0.6  # of its value in the table: how far a default PR or QT gives way
MIN_JT_MS = 40.0  # from the end of QRS to the end of T
MIN_QT_PER_QRS = 1.6  # a shorter ST-T would be as steep as the QRS, which no heart does
MAX_P_SHARE_OF_PR = 0.75  # a default P leaves a PR segment behind it
# A default QT grows only when a wide QRS would leave the T wave less than both of these.
AMPLE_JT_MS = 140.0
AMPLE_SHARE_OF_JT = 0.8
OVERLAP_MS = 0.5  # the table is in whole ms: at 220 bpm, PR + QT is 0.3 ms over RR
ROUNDING_MS = 1e-6


class ReferenceRow(NamedTuple):
    """`disputed_on_bench` names the cells that recordings of the instrument contradict."""

    hr_bpm: int
    p_ms: int
    pr_ms: int
    qrs_ms: int
    qt_ms: int
    qtc_ms: int
    disputed_on_bench: tuple[str, ...] = ()


REFERENCE_TABLE = (
    ReferenceRow(30, 93, 170, 88, 384, 272),
    ReferenceRow(40, 93, 170, 86, 373, 305),
    ReferenceRow(50, 92, 168, 85, 365, 333),
    ReferenceRow(60, 92, 167, 86, 357, 357),
    ReferenceRow(70, 81, 143, 87, 316, 341),
    ReferenceRow(80, 92, 163, 85, 343, 396),
    ReferenceRow(90, 92, 161, 86, 329, 403, ("p_ms", "pr_ms", "qt_ms", "qtc_ms")),
    ReferenceRow(100, 92, 161, 86, 315, 407),
    ReferenceRow(110, 79, 136, 87, 291, 394, ("pr_ms",)),
    ReferenceRow(120, 91, 135, 86, 299, 423, ("pr_ms",)),
    ReferenceRow(130, 83, 144, 86, 283, 417),
    ReferenceRow(140, 77, 135, 86, 266, 406),
    ReferenceRow(150, 72, 125, 87, 252, 398),
    ReferenceRow(160, 73, 125, 85, 246, 402),
    ReferenceRow(170, 69, 116, 85, 233, 392),
    ReferenceRow(180, 65, 109, 84, 223, 386),
    ReferenceRow(190, 61, 102, 86, 213, 379),
    ReferenceRow(200, 54, 87, 85, 212, 387),
    ReferenceRow(210, 51, 81, 86, 204, 382),
    ReferenceRow(220, 47, 76, 86, 197, 377),
    ReferenceRow(230, 44, 70, 85, 190, 372),
    ReferenceRow(240, 44, 68, 85, 182, 364),
    ReferenceRow(250, 41, 63, 85, 177, 361),
)

# Beyond the table, slow intervals level off, and fast ones shrink so that PR + QT fits RR.
_SLOWER = [(10, 93, 170, 88, 400)]
_FASTER = [(300, 34, 50, 78, 150), (360, 28, 40, 68, 126)]
_RATES, *_COLUMNS = np.array(_SLOWER + [row[:5] for row in REFERENCE_TABLE] + _FASTER, float).T


class Intervals(NamedTuple):
    hr_bpm: float
    p_ms: float
    pr_ms: float
    qrs_ms: float
    qt_ms: float

    @property
    def rr_ms(self) -> float:
        return 60_000 / self.hr_bpm

    @property
    def qtc_ms(self) -> float:
        """By Bazett."""
        return self.qt_ms / math.sqrt(self.rr_ms / 1000)


def intervals_at(hr_bpm: float) -> Intervals:
    """The table's intervals, interpolated between its rows and continued beyond them."""
    if not MIN_BPM <= hr_bpm <= MAX_BPM:
        raise InputError(f"hr_bpm must be {MIN_BPM:g} to {MAX_BPM:g}, not {hr_bpm:g}")
    p_ms, pr_ms, qrs_ms, qt_ms = (float(np.interp(hr_bpm, _RATES, ms)) for ms in _COLUMNS)
    room_ms = 60_000 / hr_bpm + OVERLAP_MS - pr_ms
    return Intervals(hr_bpm, p_ms, pr_ms, qrs_ms, min(qt_ms, room_ms))


def fit_intervals(
    usual: Intervals,
    p_ms: float | None = None,
    pr_ms: float | None = None,
    qrs_ms: float | None = None,
    qt_ms: float | None = None,
    qt_per_qrs: float = MIN_QT_PER_QRS,
) -> Intervals:
    """Keep the intervals that are given, and move the others from `usual` only to make room."""
    table = intervals_at(usual.hr_bpm)
    least_pr = pr_ms or max(
        (p_ms or 0) / MAX_P_SHARE_OF_PR, min(usual.pr_ms, LEAST_SHARE * table.pr_ms)
    )
    least_qt = qt_ms or max(
        _shortest_qt_ms(qrs_ms or min(usual.qrs_ms, table.qrs_ms), qt_per_qrs),
        min(usual.qt_ms, LEAST_SHARE * table.qt_ms),
    )
    ample_jt_ms = min(AMPLE_JT_MS, AMPLE_SHARE_OF_JT * (usual.qt_ms - usual.qrs_ms))

    pr = pr_ms or max(usual.pr_ms, least_pr)
    qt = qt_ms or max(usual.qt_ms, (qrs_ms or usual.qrs_ms) + ample_jt_ms, least_qt)
    if _overflows(pr + qt, usual.rr_ms):
        qt = max(min(qt, usual.rr_ms - pr), least_qt)
        pr = max(min(pr, usual.rr_ms - qt), least_pr)
    p = p_ms or min(usual.p_ms, MAX_P_SHARE_OF_PR * pr)
    qrs = qrs_ms or min(usual.qrs_ms, qt - MIN_JT_MS, qt / qt_per_qrs)
    return _possible(Intervals(usual.hr_bpm, p, pr, qrs, qt), _shortest_qt_ms(qrs, qt_per_qrs))


def _shortest_qt_ms(qrs_ms: float, qt_per_qrs: float) -> float:
    return max(qrs_ms + MIN_JT_MS, qrs_ms * qt_per_qrs)


def _overflows(beat_ms: float, rr_ms: float) -> bool:
    return beat_ms > rr_ms + OVERLAP_MS + ROUNDING_MS


def _possible(intervals: Intervals, shortest_qt_ms: float) -> Intervals:
    hr_bpm, p_ms, pr_ms, qrs_ms, qt_ms = intervals
    if p_ms > pr_ms:
        raise InputError(
            f"a P of {p_ms:g} ms does not fit in a PR of {pr_ms:g} ms: shorten P or lengthen PR"
        )
    if shortest_qt_ms > qt_ms + ROUNDING_MS:
        raise InputError(
            f"a QRS of {qrs_ms:g} ms leaves no room for the T wave in a QT of {qt_ms:g} ms: "
            f"QT must be {shortest_qt_ms:g} ms at least"
        )
    if _overflows(pr_ms + qt_ms, intervals.rr_ms):
        needed = f"PR {pr_ms:.0f} ms plus QT" if pr_ms else "QT"
        raise InputError(
            f"these settings need {needed} {qt_ms:.0f} ms at least, but RR is only "
            f"{intervals.rr_ms:.0f} ms at {hr_bpm:g} bpm: lower the rate or shorten the intervals"
        )
    return intervals
