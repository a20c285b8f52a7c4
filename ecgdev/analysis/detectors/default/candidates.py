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
# UPWARD and DOWNWARD are how far it goes beyond both of its ends.
HEIGHT, SWING, NOISE, UPWARD, DOWNWARD, WAVE = 0, 1, 2, 3, 4, slice(5, None)


class Candidate(NamedTuple):
    """A peak that may be a beat. The numbers are over all leads."""

    time_s: float
    height_mv: float
    snr: float
    sharpness: float  # height over swing
    is_outdone: bool  # by a taller peak soon after, as a P wave is
    is_step: bool  # the tallest lead moves to a new level and stays there
    table: np.ndarray  # the measures of all the candidates of its window
    row: int

    @property
    def measures(self) -> np.ndarray:
        """A row for each lead."""
        return self.table[self.row]


def stack_measures(candidates: list[Candidate]) -> np.ndarray:
    """The measures of candidates that are in order of time, shaped (candidates, leads, columns)."""
    table, older = candidates[-1].table, 0
    while candidates[older].table is not table:
        older += 1
    latest = table.take([candidate.row for candidate in candidates[older:]], axis=0)
    if older == 0:
        return latest
    return np.concatenate([[candidate.measures for candidate in candidates[:older]], latest])


def find_candidates(
    traces: Traces, filters: Filters, first: int, stop: int, origin: int
) -> list[Candidate]:
    """Those from frame `first` up to `stop` of a window that starts at frame `origin`."""
    combined_mv = traces.over_leads(traces.envelope_mv)
    frames = _peaks(combined_mv, filters, first, stop)
    if len(frames):
        frames = frames[traces.envelope_mv.take(frames, axis=1).max(axis=0) > LOWEST_HEIGHT_MV]
    if len(frames) == 0:
        return []
    reach = round(QRS_REACH_S * filters.rate_hz)
    samples = FRAME * frames + np.arange(-reach, reach + 1)[:, None]
    waves_mv = traces.smooth_mv.take(samples, axis=1).transpose(1, 2, 0)
    heights_mv, noises_mv = traces.envelope_mv.T[frames], traces.noise_mv.T[frames]
    tops_mv, bottoms_mv = waves_mv.max(axis=0), waves_mv.min(axis=0)
    swings_mv = tops_mv - bottoms_mv
    measures = np.empty((*heights_mv.shape, WAVE.start + len(waves_mv)))
    measures[..., HEIGHT], measures[..., SWING] = heights_mv, swings_mv
    measures[..., NOISE], measures[..., WAVE] = noises_mv, waves_mv.transpose(1, 2, 0)
    measures[..., UPWARD] = tops_mv - np.maximum(waves_mv[0], waves_mv[-1])
    measures[..., DOWNWARD] = np.minimum(waves_mv[0], waves_mv[-1]) - bottoms_mv
    totals_mv = measures[..., :NOISE].sum(axis=1)
    later_mv = combined_mv.take(frames + np.arange(filters.frames(LONGEST_PR_S))[:, None])
    peaks_mv = later_mv[0]
    columns = (
        ((frames + origin) * filters.frame_s).tolist(),
        peaks_mv.tolist(),
        (heights_mv / noises_mv).max(axis=1).tolist(),
        (totals_mv[:, HEIGHT] / (totals_mv[:, SWING] + TINY)).tolist(),
        (later_mv.max(axis=0) > OUTDONE_RATIO * peaks_mv).tolist(),
        _are_steps(waves_mv, swings_mv, heights_mv).tolist(),
        [measures] * len(frames),
        range(len(frames)),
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


def _peaks(combined_mv: np.ndarray, filters: Filters, first: int, stop: int) -> np.ndarray:
    """The frames that are the tallest within the shortest RR, and not in a far taller's shadow."""
    reach = int(SHORTEST_RR_S / filters.frame_s)
    tallest_mv = sliding(np.maximum, combined_mv, 2 * reach + 1)
    frames = first + (combined_mv[first:stop] == tallest_mv[first:stop]).nonzero()[0]
    earlier_mv = combined_mv.take(frames - np.arange(int(SHADOW_S / filters.frame_s) + 1)[:, None])
    return frames[SHADOW_RATIO * earlier_mv[0] > earlier_mv.max(axis=0)]
