"""Frontal axes and ST levels: what shows swapped electrodes or a wrong filter."""

import numpy as np

from ecgdev.analysis.results import MedianBeat, WaveMarks
from firmware_proto.leads import DERIVED_LEADS, LEADS

ST_AFTER_J_MS = 60.0
# At fast rates 60 ms after J is on the T wave, so the point stays this early in the stretch.
LATEST_ST_SHARE = 0.25
LEVEL_SPAN_MS = 8.0
SMALLEST_MEAN_MV = 0.005


def frontal_axis_deg(
    beat: MedianBeat, start_ms: float | None, stop_ms: float | None, zero_ms: float | None
) -> float | None:
    """The direction of a wave's net area: 0° is to the patient's left and +90° is down."""
    if start_ms is None or stop_ms is None or zero_ms is None or not _has_limb_leads(beat):
        return None
    # aVF is √3/2 of a lead that is as long as lead I.
    frontal_mv = np.column_stack([beat.waves.lead("I"), beat.waves.lead("aVF") * 2 / np.sqrt(3)])
    left_mv, down_mv = _mean(beat, frontal_mv, start_ms, stop_ms) - _mean(
        beat, frontal_mv, zero_ms - LEVEL_SPAN_MS, zero_ms
    )
    if np.hypot(left_mv, down_mv) < SMALLEST_MEAN_MV:
        return None
    return float(np.degrees(np.arctan2(down_mv, left_mv)))


def st_levels_mv(beat: MedianBeat, marks: WaveMarks) -> dict[str, float]:
    """The level of each lead shortly after the J point, above its level just before the QRS."""
    if marks.qrs_on_ms is None or marks.qrs_off_ms is None:
        return {}
    delay_ms = ST_AFTER_J_MS
    if marks.t_off_ms is not None:
        delay_ms = min(delay_ms, LATEST_ST_SHARE * (marks.t_off_ms - marks.qrs_off_ms))
    names = list(beat.waves.leads)
    if _has_limb_leads(beat):
        names = [*(name for name in LEADS if name in names or name in DERIVED_LEADS), *names]
    names = list(dict.fromkeys(names))
    leads_mv = np.column_stack([beat.waves.lead(name) for name in names])
    st_from_ms = marks.qrs_off_ms + delay_ms - LEVEL_SPAN_MS / 2
    levels_mv = _mean(beat, leads_mv, st_from_ms, st_from_ms + LEVEL_SPAN_MS) - _mean(
        beat, leads_mv, marks.qrs_on_ms - LEVEL_SPAN_MS, marks.qrs_on_ms
    )
    return dict(zip(names, levels_mv.tolist(), strict=True))


def _has_limb_leads(beat: MedianBeat) -> bool:
    return {"I", "II"} <= set(beat.waves.leads)


def _mean(beat: MedianBeat, leads_mv: np.ndarray, start_ms: float, stop_ms: float) -> np.ndarray:
    first, last = (
        min(max(beat.r_index + round(time_ms * beat.waves.fs_hz / 1000), 0), len(leads_mv) - 1)
        for time_ms in (start_ms, stop_ms)
    )
    return leads_mv[first : max(first, last) + 1].mean(axis=0)
