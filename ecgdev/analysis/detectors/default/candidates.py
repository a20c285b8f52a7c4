"""Find the peaks of QRS energy that might be beats, and measure them in every lead."""

from typing import NamedTuple

import numpy as np

from ecgdev.analysis.detectors.default.traces import FRAME, Filters, Traces, sliding

TALLEST_WITHIN_S = 0.15
QRS_REACH_S = 0.08  # each way from the peak of energy
LOWEST_HEIGHT_MV = 0.005
SHADOW_S = 0.35
SHADOW_RATIO = 6


class Candidate(NamedTuple):
    """Lists hold one value for each lead."""

    time_s: float
    heights_mv: list[float]
    noises_mv: list[float]
    swing_mv: float
    wave_mv: np.ndarray


def find_candidates(
    traces: Traces, filters: Filters, first: int, stop: int, origin: int
) -> list[Candidate]:
    """Those from frame `first` up to `stop` of a window that starts at frame `origin`."""
    weights = 1 / traces.noise_mv**2
    combined_mv = sum(traces.envelope_mv * weights) / sum(weights)
    reach = filters.frames(TALLEST_WITHIN_S)
    tallest_mv = sliding(np.maximum, combined_mv, 2 * reach + 1)
    is_peak = (combined_mv == tallest_mv) & (combined_mv > LOWEST_HEIGHT_MV)
    frames = first + np.flatnonzero(is_peak[first:stop])
    if len(frames) == 0:
        return []
    reach = round(QRS_REACH_S * filters.rate_hz)
    waves_mv = traces.smooth_mv[:, FRAME * frames[:, None] + np.arange(-reach, reach + 1)]
    return list(
        map(
            Candidate,
            ((frames + origin) * filters.frame_s).tolist(),
            traces.envelope_mv[:, frames].T.tolist(),
            traces.noise_mv[:, frames].T.tolist(),
            np.ptp(waves_mv, axis=2).max(axis=0).tolist(),
            waves_mv.transpose(1, 0, 2),
        )
    )
