"""Measure a recording window by window, and sum the windows up."""

from dataclasses import replace
from statistics import fmean, median

import numpy as np

from ecgdev.analysis.beat.quality import detached_leads, is_clipped
from ecgdev.analysis.beat.ranges import corrected_and_checked
from ecgdev.analysis.beat.rate import LONGEST_RR_S, is_irregular
from ecgdev.analysis.beat.too_fast import skipped_beats_flag
from ecgdev.analysis.conditioning.reblocking import last_claimed_bpm
from ecgdev.analysis.live.history import HOLE_S, History
from ecgdev.analysis.measure import RELIABLE_BEATS
from ecgdev.analysis.results import INTERVALS, Analysis, Findings, Flag, Reading, fields_of
from ecgdev.analysis.screening import has_no_rate, screen_and_measure
from ecgdev.analysis.settings import Intervals, Settings
from ecgdev.recording import Recording

# Median beats are large, so a long recording keeps an evenly spread sample of them.
KEPT_MEDIAN_BEATS = 64
# With more of the windows noisy or too fast than this, the others passed by chance.
MOST_NOISY_SHARE = 0.75
SHORTEST_ASYSTOLE_S = 4.0
# These hold for the whole recording if they hold for any part of it.
_SIGNAL_FLAGS = (
    Flag.NO_SIGNAL,
    Flag.SIGNAL_GAP,
    Flag.LEAD_OFF,
    Flag.CLIPPING,
    Flag.ASYSTOLE,
    Flag.NOISY,
)


class Survey:
    """Collects one trend row for each window that it is given."""

    def __init__(self, fs_hz: float, settings: Settings) -> None:
        self._fs_hz, self._settings = fs_hz, settings
        self._history = History()
        self._rr_samples: list[int] = []
        self._shapes: list[Findings] = []
        self._keep_every = 1
        self._windows_without_rate, self._was_too_fast = 0, False
        self.trend: list[Reading] = []

    def add(self, window: Recording, beats: np.ndarray) -> None:
        """Take the next window, and the beats found since the last, counted from the start."""
        history = self._history
        history.add_block(window)
        last_beat = history.beats[-1] if history.beats else 0
        rr_samples = history.add_beats(beats, self._fs_hz)
        shape = Findings(flags=(Flag.TOO_FEW_BEATS,))
        if len(beats):
            stretch = history.stretch(self._fs_hz, window.duration_s, RELIABLE_BEATS + 1)
            shape = screen_and_measure(*stretch, self._settings)
        elif flag := skipped_beats_flag(window, beats):
            shape = Findings(flags=(flag,))
        if not window.is_calibrated:
            shape = replace(shape, st_mv={})
        signal_flags = self._signal_flags(window, np.array([last_beat, *beats]))
        if has_no_rate(shape):
            rr_samples = []
            self._windows_without_rate += 1
        if Flag.HR_OUT_OF_RANGE in shape.flags or (has_no_rate(shape) and len(beats) == 0):
            signal_flags = [flag for flag in signal_flags if flag != Flag.ASYSTOLE]
        self._was_too_fast |= Flag.HR_OUT_OF_RANGE in shape.flags
        self._rr_samples += rr_samples
        self._keep(shape)
        leads_off = detached_leads(window)
        flags = [*shape.flags, *signal_flags]
        flags += [Flag.LEAD_OFF] * bool(leads_off) + [Flag.IRREGULAR] * is_irregular(rr_samples)
        rr_ms = 1000 * fmean(rr_samples) / self._fs_hz if rr_samples else None
        row = fields_of(shape, rr_ms=rr_ms, hr_bpm=rr_ms and round(60000 / rr_ms), beats=beats)
        row.update(flags=flags, leads_off=leads_off, link=window.link, median_beat=None, marks=None)
        row.update(t_s=history.samples / self._fs_hz, device_hr_bpm=last_claimed_bpm(window))
        self.trend.append(corrected_and_checked(Reading(**row)))

    def summary(self) -> Analysis:
        """The mean rate, the median of each interval, and the most typical median beat."""
        windows_with_beats = sum(len(row.beats) > 0 for row in self.trend)
        if self._windows_without_rate > MOST_NOISY_SHARE * windows_with_beats:
            return self._summary(Findings(), dict.fromkeys(INTERVALS), [])
        measured = [row for row in self.trend if row.qrs_ms or row.pr_ms or row.qt_ms]
        intervals = {name: _median_if_usual(measured, name) for name in INTERVALS}
        typical = min(
            self._shapes,
            key=lambda shape: _distance_ms(shape, intervals),
            default=Findings(flags=(Flag.TOO_FEW_BEATS,)),
        )
        return self._summary(typical, intervals, self._rr_samples)

    def _summary(self, typical: Findings, intervals: Intervals, rr_samples: list[int]) -> Analysis:
        rr_ms = np.array(rr_samples) * 1000 / self._fs_hz
        flags = [flag for flag in _SIGNAL_FLAGS if any(flag in row.flags for row in self.trend)]
        flags += [Flag.IRREGULAR] * is_irregular(rr_samples)
        flags += [Flag.HR_OUT_OF_RANGE] * self._was_too_fast
        flags += [Flag.TOO_FEW_BEATS] * (len(rr_ms) == 0 and not self._windows_without_rate)
        values = fields_of(
            typical,
            **intervals,
            flags=(*typical.flags, *flags),
            leads_off=tuple(dict.fromkeys(name for row in self.trend for name in row.leads_off)),
            link=self.trend[-1].link if self.trend else None,
            beats=np.concatenate([np.empty(0, np.int64), *(row.beats for row in self.trend)]),
        )
        if len(rr_ms):
            values.update(
                hr_bpm=60000 / float(rr_ms.mean()),
                rr_ms=float(rr_ms.mean()),
                rr_sd_ms=float(rr_ms.std(ddof=1)) if len(rr_ms) > 1 else None,
                rr_min_ms=float(rr_ms.min()),
                rr_max_ms=float(rr_ms.max()),
            )
        return corrected_and_checked(Analysis(fs_hz=float(self._fs_hz), **values))

    def _keep(self, shape: Findings) -> None:
        if shape.median_beat is not None and len(self.trend) % self._keep_every == 0:
            self._shapes.append(shape)
        if len(self._shapes) > KEPT_MEDIAN_BEATS:
            self._shapes, self._keep_every = self._shapes[::2], self._keep_every * 2

    def _signal_flags(self, window: Recording, beats: np.ndarray) -> list[Flag]:
        history = self._history
        start = history.samples - len(window)
        if history.signal_until <= start:
            return [Flag.NO_SIGNAL]
        holes = [*history.holes, (history.signal_until, history.samples)]
        holes = [(first, stop) for first, stop in holes if stop - first > HOLE_S * self._fs_hz]
        # Time without a signal is no evidence of asystole.
        marks = np.append(beats, history.samples)
        watched = marks - sum(np.clip(marks, first, stop) - first for first, stop in holes)
        longest_wait_s = LONGEST_RR_S if history.beats else SHORTEST_ASYSTOLE_S
        found = {
            Flag.SIGNAL_GAP: any(stop > start for _, stop in holes),
            Flag.CLIPPING: is_clipped(window),
            Flag.ASYSTOLE: np.diff(watched).max() > longest_wait_s * self._fs_hz,
        }
        return [flag for flag, holds in found.items() if holds]


def _median_if_usual(rows: list[Reading], name: str) -> float | None:
    values = [value for row in rows if (value := getattr(row, name)) is not None]
    return float(median(values)) if values and 2 * len(values) >= len(rows) else None


def _distance_ms(shape: Findings, intervals: Intervals) -> float:
    return sum(abs((getattr(shape, name) or 0) - (value or 0)) for name, value in intervals.items())
