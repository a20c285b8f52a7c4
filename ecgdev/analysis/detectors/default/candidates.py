"""Find the peaks of QRS energy that might be beats, and measure them in every lead."""

from itertools import repeat
from typing import NamedTuple

import numpy as np

from ecgdev.analysis.conditioning.ranks import sliding
from ecgdev.analysis.detectors.default.traces import FRAME, Filters, Traces

SHORTEST_RR_S = 0.17  # just under the RR of 300 bpm
QRS_REACH_S = 0.08  # each way from the peak of energy
LOWEST_HEIGHT_MV = 0.004
LONGEST_PR_S = 0.3
OUTDONE_RATIO = 1.25
SHADOW_S = 0.4  # a peak this soon after a far taller one is its T wave
SHADOW_RATIO = 8
STEP_SHARE = 0.9  # of the swing
TINY = 1e-3  # keeps ratios and their logarithms finite

# Columns of a candidate's measures, all in mV. The swing is the wave's size from peak to peak.
HEIGHT, SWING, NOISE, WAVE = 0, 1, 2, slice(3, None)


class Candidate(NamedTuple):
    """The numbers are over all leads, and `measures` has a row for each."""

    time_s: float
    height_mv: float
    snr: float
    sharpness: float  # height over swing
    is_outdone: bool  # by a taller peak soon after, as a P wave is
    is_step: bool  # the tallest lead moves to a new level and stays there
    measures: np.ndarray


def find_candidates(
    traces: Traces, filters: Filters, first: int, stop: int, origin: int
) -> list[Candidate]:
    """Those from frame `first` up to `stop` of a window that starts at frame `origin`."""
    combined_mv = traces.over_leads(traces.envelope_mv)
    is_peak = _is_peak(combined_mv, filters) & (traces.envelope_mv.max(axis=0) > LOWEST_HEIGHT_MV)
    frames = first + np.flatnonzero(is_peak[first:stop])
    if len(frames) == 0:
        return []
    reach = round(QRS_REACH_S * filters.rate_hz)
    samples = FRAME * frames + np.arange(-reach, reach + 1)[:, None]
    waves_mv = traces.smooth_mv.take(samples, axis=1).transpose(1, 2, 0)
    heights_mv, noises_mv = traces.envelope_mv.T[frames], traces.noise_mv.T[frames]
    swings_mv = np.ptp(waves_mv, axis=0)
    measures = np.concatenate([[heights_mv, swings_mv, noises_mv], waves_mv]).transpose(1, 2, 0)
    measures = measures.astype(np.float64, order="C")
    totals_mv = measures[..., :NOISE].sum(axis=1)
    later_mv = sliding(np.maximum, combined_mv, filters.frames(LONGEST_PR_S), 0)
    columns = (
        ((frames + origin) * filters.frame_s).tolist(),
        combined_mv[frames].tolist(),
        (heights_mv / noises_mv).max(axis=1).tolist(),
        (totals_mv[:, HEIGHT] / (totals_mv[:, SWING] + TINY)).tolist(),
        (later_mv[frames] > OUTDONE_RATIO * combined_mv[frames]).tolist(),
        _are_steps(waves_mv, swings_mv, heights_mv).tolist(),
        measures,
    )
    # This is what Candidate._make does, without a call into Python for each of thousands.
    return list(map(tuple.__new__, repeat(Candidate), zip(*columns, strict=True)))


def _are_steps(waves_mv: np.ndarray, swings_mv: np.ndarray, heights_mv: np.ndarray) -> np.ndarray:
    """The whole swing of the tallest lead lies in the middle of the wave, and is not undone."""
    inner = len(waves_mv) // 4 + 1
    change_mv = np.minimum(
        np.abs(waves_mv[-1] - waves_mv[0]), np.abs(waves_mv[-1 - inner] - waves_mv[inner])
    )
    is_step = change_mv > STEP_SHARE * swings_mv
    return is_step[np.arange(len(is_step)), heights_mv.argmax(axis=1)]


def _is_peak(combined_mv: np.ndarray, filters: Filters) -> np.ndarray:
    def tallest_mv(before_s: float, after_s: float) -> np.ndarray:
        before, after = int(before_s / filters.frame_s), int(after_s / filters.frame_s)
        return sliding(np.maximum, combined_mv, before + after + 1, before)

    is_tallest = combined_mv == tallest_mv(SHORTEST_RR_S, SHORTEST_RR_S)
    return is_tallest & (SHADOW_RATIO * combined_mv > tallest_mv(SHADOW_S, 0))
