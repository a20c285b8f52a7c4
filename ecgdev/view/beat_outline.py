"""Which part of a median beat to show, and its marks by name: for the plots and the live page."""

from collections.abc import Iterable

import numpy as np

from ecgdev.analysis.results import Flag, MedianBeat, WaveMarks

EDGES = {
    "p_on_ms": "P on",
    "p_off_ms": "P off",
    "qrs_on_ms": "QRS on",
    "qrs_off_ms": "J",
    "t_off_ms": "T end",
}
MARGIN_MS = 50.0
PR_SEGMENT_MS = 30.0
USUAL_QRS_ON_MS = -50.0
USUAL_SHARE_OF_RR = (-0.45, 0.65)
USUAL_SPAN_MS = (-300.0, 500.0)


def edges_ms(marks: WaveMarks | None) -> dict[str, float]:
    """The edges that were found, by label. An estimate marks nothing on the trace."""
    if marks is None:
        return {}
    edges = {label: getattr(marks, name) for name, label in EDGES.items()}
    if Flag.PR_ESTIMATED in marks.flags:
        del edges[EDGES["p_on_ms"]]
    return {label: float(at_ms) for label, at_ms in edges.items() if at_ms is not None}


def beat_in_view(
    beat: MedianBeat, marks: WaveMarks | None, must_show_ms: Iterable[float]
) -> tuple[np.ndarray, np.ndarray]:
    """Times and leads of about one cycle, with every lead at zero just before the QRS."""
    usual_ms = np.clip(np.multiply(USUAL_SHARE_OF_RR, beat.rr_ms), *USUAL_SPAN_MS)
    reach_ms = [*usual_ms, *(at + side for at in must_show_ms for side in (-MARGIN_MS, MARGIN_MS))]
    time_ms, leads_mv = beat.time_ms, beat.waves.signal_mv
    qrs_on_ms = edges_ms(marks).get(EDGES["qrs_on_ms"], USUAL_QRS_ON_MS)
    before_qrs = np.abs(time_ms - (qrs_on_ms - PR_SEGMENT_MS / 2)) <= PR_SEGMENT_MS / 2
    zero_mv = np.median(leads_mv[before_qrs] if before_qrs.any() else leads_mv, axis=0)
    shown = (time_ms >= min(reach_ms)) & (time_ms <= max(reach_ms))
    return time_ms[shown], leads_mv[shown] - zero_mv
