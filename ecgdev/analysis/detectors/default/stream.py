"""Cut a stream into overlapping windows, and pass each through the default detector's steps."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ecgdev.analysis.detectors.default.candidates import (
    QRS_REACH_S,
    Candidate,
    find_candidates,
    stack_measures,
)
from ecgdev.analysis.detectors.default.judge import PLAIN_SNR, Judge
from ecgdev.analysis.detectors.default.padding import continuation
from ecgdev.analysis.detectors.default.placement import Placer
from ecgdev.analysis.detectors.default.traces import FRAME, Filters
from ecgdev.analysis.detectors.signals import GapFiller, as_leads, no_beats, usual_lead
from firmware_proto.errors import InputError

# A candidate depends on this much signal around it, by way of the filters and windows.
CONTEXT_BEFORE_S = 1.3
CONTEXT_AFTER_S = 0.68
BATCH_VALUES = 2**17  # long input is worked through in pieces that fit the processor's cache
SMALLEST_BATCH = 2**13  # samples: the context around each piece is worked through twice
LARGEST_MV = 1e6  # keeps squares within single precision


class DefaultStream:
    """The default detector on a stream. Its beats do not depend on the sizes of the blocks.

    Args:
        fs: The sample rate in Hz.
        judge: One with other weights, as in cross-validation.
    """

    def __init__(self, fs: float, judge: Judge | None = None) -> None:
        self._fs, self._judge = fs, judge or Judge()
        self._filters = Filters(fs)
        self._frame_samples = FRAME * self._filters.step
        self._before = self._filters.frames(CONTEXT_BEFORE_S)
        self._after = self._filters.frames(CONTEXT_AFTER_S)
        self._searched = 0  # frames
        self._received = 0
        self.settled_samples = 0

    def feed(self, signal_mv: ArrayLike) -> np.ndarray:
        """Add the next samples.

        Args:
            signal_mv: Samples in mV, shaped (samples,) or (samples, leads).

        Returns:
            The newly confirmed beats, as sample indices from the start of the stream.

        Raises:
            InputError: The shape is wrong, or the number of leads has changed.
        """
        return self._take(as_leads(signal_mv), is_last=False)

    def _take(self, block_mv: np.ndarray, is_last: bool) -> np.ndarray:
        if self._received == 0:
            self._start(block_mv.shape[1])
        if block_mv.shape[1] != len(self._window_mv):
            raise InputError(
                f"a block of {block_mv.shape[1]} leads in a stream of {len(self._window_mv)}: "
                "keep every column, with NaN for a lead that is off"
            )
        beats = [no_beats()]
        batch = max(SMALLEST_BATCH, BATCH_VALUES // block_mv.shape[1])
        for start in range(0, len(block_mv), batch):
            filled_mv = self._gaps.fill(block_mv[start : start + batch])
            self._received += len(filled_mv)
            self._extend(filled_mv.T, self._gaps.was_missing.T)
            is_end = is_last and start + batch >= len(block_mv)
            beats.append(self.finish() if is_end else self._advance())
        return np.concatenate(beats)

    def finish(self) -> np.ndarray:
        """End the stream.

        Returns:
            The beats that were still undecided, as sample indices from its start.
        """
        if self._received == self.settled_samples:
            return no_beats()
        padding = (self._after + 2) * self._frame_samples
        is_missing = self._is_missing[:, -1:].repeat(padding, axis=1)
        self._extend(continuation(self._window_mv, self._fs, padding), is_missing)
        beats = self._advance(is_last=True)
        self.settled_samples = self._received
        return beats

    def _start(self, lead_count: int) -> None:
        self._gaps = GapFiller(self._fs, lead_count)
        self._placer = Placer(lead_count)
        self._window_mv = np.zeros((lead_count, self._before * self._frame_samples), np.float32)
        self._is_missing = np.zeros(self._window_mv.shape, bool)

    def _extend(self, new_mv: np.ndarray, is_missing: np.ndarray) -> None:
        self._is_missing = np.concatenate([self._is_missing, is_missing], 1)
        with np.errstate(over="ignore"):
            window_mv = np.concatenate([self._window_mv, new_mv], 1, dtype=np.float32)
        if window_mv.max() > LARGEST_MV or window_mv.min() < -LARGEST_MV:
            window_mv = window_mv.clip(-LARGEST_MV, LARGEST_MV)
        self._window_mv = window_mv

    def _advance(self, is_last: bool = False) -> np.ndarray:
        window_mv = self._window_mv
        frame_count = window_mv.shape[1] // self._frame_samples
        stop = frame_count - self._after
        if stop <= self._before:
            return no_beats()
        if self._searched == 0:
            padding = self._before * self._frame_samples
            backwards_mv = window_mv[:, ::-1]
            backwards_mv[:, -padding:] = continuation(backwards_mv[:, :-padding], self._fs, padding)
        whole = np.s_[:, : frame_count * self._frame_samples]
        traces = self._filters.apply(window_mv[whole], self._is_missing[whole])
        origin = self._searched - self._before
        found = find_candidates(traces, self._filters, self._before, stop, origin)
        self._searched = origin + stop
        kept = np.s_[:, (stop - self._before) * self._frame_samples :]
        self._window_mv, self._is_missing = window_mv[kept], self._is_missing[kept]
        searched_s = self._searched * self._filters.frame_s
        beats = self._judge.decide(found, math.inf if is_last else searched_s)
        open_s = self._judge.waiting[0].time_s if self._judge.waiting else searched_s
        self.settled_samples = max(0, int((open_s - QRS_REACH_S) * self._fs))
        return self._place(beats) if beats else no_beats()

    def _place(self, beats: list[Candidate]) -> np.ndarray:
        times_s = np.array([beat.time_s for beat in beats], float)
        is_whole = (times_s > QRS_REACH_S) & (times_s + QRS_REACH_S < self._received / self._fs)
        offsets = self._placer.offsets(stack_measures(beats), is_whole)
        peaks_s = times_s + offsets / self._filters.rate_hz
        return np.rint(peaks_s * self._fs).astype(np.int64).clip(0, self._received - 1)


def detect(leads_mv: np.ndarray, fs: float, judge: Judge | None = None) -> np.ndarray:
    return DefaultStream(fs, judge)._take(leads_mv, is_last=True)


def stages(leads_mv: np.ndarray, fs: float) -> dict[str, dict[str, np.ndarray]]:
    if len(leads_mv) == 0:
        return {}
    filters = Filters(fs)
    frame_samples = FRAME * filters.step
    margin = filters.frames(CONTEXT_BEFORE_S) * frame_samples
    filled_mv = GapFiller(fs, leads_mv.shape[1]).fill(leads_mv).T
    padding = (margin, margin + -len(leads_mv) % frame_samples)
    is_missing = ~np.isfinite(leads_mv.T)
    traces = filters.apply(*(np.pad(x, ((0, 0), padding), "edge") for x in (filled_mv, is_missing)))

    def per_sample(trace: np.ndarray, step: int) -> np.ndarray:
        return np.interp(margin + np.arange(len(leads_mv)), step * np.arange(len(trace)), trace)

    band_mv = per_sample(traces.band_mv[usual_lead(len(filled_mv))], filters.step)
    envelope_mv, noise_mv = (
        per_sample(traces.over_leads(values_mv), frame_samples)
        for values_mv in (traces.envelope_mv, traces.noise_mv)
    )
    return {
        "QRS band (mV)": {"signal": band_mv},
        "Envelope of all leads (mV)": {
            "signal": envelope_mv,
            "noise": noise_mv,
            "threshold for a plain beat": PLAIN_SNR * noise_mv,
        },
    }
