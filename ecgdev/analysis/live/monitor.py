"""Live readings from a stream of blocks."""

from collections import deque
from statistics import fmean

import numpy as np

from ecgdev.analysis.auto_gain import amplified, find_gain
from ecgdev.analysis.beat.quality import detached_leads, is_clipped
from ecgdev.analysis.beat.ranges import corrected_and_checked
from ecgdev.analysis.beat.rate import (
    LONGEST_RR_S,
    has_been_steady,
    intervals_since_step,
    is_irregular,
    recent_rr_s,
)
from ecgdev.analysis.beat.too_fast import skipped_beats_flag
from ecgdev.analysis.conditioning.reblocking import Reblocker, last_claimed_bpm
from ecgdev.analysis.detectors import Detector, open_stream
from ecgdev.analysis.detectors.signals import no_beats, require_rate
from ecgdev.analysis.live.history import HOLE_S, KEPT_BEATS, LEAD_IN_S, History
from ecgdev.analysis.live.stabilisers import IntervalStabiliser, RateStabiliser
from ecgdev.analysis.measure import RELIABLE_BEATS
from ecgdev.analysis.results import INTERVALS, Findings, Flag, Reading, fields_of
from ecgdev.analysis.screening import has_no_rate, screen_and_measure
from ecgdev.analysis.settings import Method, choose_settings
from ecgdev.recording import Recording

READING_EVERY_S = 0.3
# The median beat changes slowly, and is most of the work.
MEASURE_EVERY_S = 1.45
# Once it has stopped changing, and for as long as the rhythm holds, it can wait longer.
SETTLED_MEASURE_EVERY_S = 2.95
SETTLED_MS = 1.0
MEDIAN_BEAT_S = 10.0
MEDIAN_BEATS = RELIABLE_BEATS + 4
FEWEST_BEATS = 3
# A stream may start in the middle of a wave, so its first RR is used only if the next is far off.
TRUSTED_FIRST_RR_S = 1.6
# A beat is overdue after this long, or at the slowest rates after so many RR intervals.
ASYSTOLE_S = 4.0
OVERDUE_RR = 1.25
NO_SIGNAL_S = 0.6
# With no beat for this long, the heart may be too fast for the detector.
UNCOUNTED_S = 2.5
# Brief trouble stays flagged for long enough to be read.
FLAG_HOLD_S = 3.0
# A detector's filters stand this much error in the sample rate.
DETECTOR_RATE_RATIO = 1.05
# Until the size of an unscaled board's beats is known, it is sought this often in these stretches.
GAIN_EVERY_S = 0.85
GAIN_STRETCHES_S = (5.0, 20.0)


class Monitor:
    """Takes blocks of any size, and gives a reading for every 0.3 s of signal.

    Time is the count of samples, so the readings are the same however the blocks are cut.

    Args:
        fs_hz: The sample rate, from 100 to 2000 Hz. It counts whatever a block says, and the
            attribute of this name may be corrected while the monitor runs.
        method: How intervals are measured: `"global"`, `"classic"`, `"classic-no-offsets"`,
            `"module:callable"`, or a function from a `Recording` to a mapping of intervals in ms.
        detector: A beat detector, as for `detect_beats`. By default it is the method's own.
        mains_hz: The mains frequency, 50 or 60. `None` looks for both, and 0 leaves hum alone.

    Raises:
        InputError: The rate is out of range, or a choice is unknown or cannot be loaded.
    """

    def __init__(
        self,
        fs_hz: float = 500.0,
        *,
        method: Method = "global",
        detector: Detector | None = None,
        mains_hz: float | None = None,
    ) -> None:
        require_rate(fs_hz)
        self.fs_hz = fs_hz
        self._settings = choose_settings(method, detector, mains_hz)
        self._input, self._history = Reblocker(), History()
        self._t_s, self._reading_count = 0.0, 0
        self._flagged_until_s: dict[Flag, float] = {}
        self._is_in_asystole = False
        self._uncounted = Flag.HR_OUT_OF_RANGE, 0.0  # why no beat is counted, and until when
        self._gain: float | None = None  # for a board with no known scale, once beats have shown
        self._gain_sought_at_s = 0.0
        self._rate_display = RateStabiliser()
        self._interval_displays = {name: IntervalStabiliser() for name in INTERVALS}
        self._open_detector()
        self._start_afresh()

    def feed(self, block: Recording | np.ndarray) -> list[Reading]:
        """Add the next samples.

        Args:
            block: A `Recording`, or samples in mV shaped (samples, leads). NaN is a missing one.

        Returns:
            The readings that fell due within the block, oldest first. There may be none.

        Raises:
            InputError: The leads are not those of the earlier blocks, or a user's method or
                detector failed.
        """
        self._input.add(block if isinstance(block, Recording) else Recording(block, self.fs_hz))
        readings = []
        while self._input.waiting >= (count := self._samples_to_next_reading()):
            readings.append(self._read(self._input.take(count)))
        self._input.let_go_of_input()
        return readings

    def _samples_to_next_reading(self) -> int:
        return round(((self._reading_count + 1) * READING_EVERY_S - self._t_s) * self.fs_hz)

    def _open_detector(self) -> None:
        self._detector = open_stream(self.fs_hz, self._settings.detector)
        self._detector_fs_hz, self._detector_start = self.fs_hz, self._history.samples

    def _start_afresh(self) -> None:
        """Forget the rhythm, so that nothing from before is shown as current."""
        self._rr_samples: deque[int] = deque(maxlen=KEPT_BEATS)
        self._has_started = self._is_shape_settled = False
        self._shape = Findings(flags=(Flag.STARTING,))
        self._fresh_from = self._history.samples
        self._measured_at_s, self._has_new_beats = -MEASURE_EVERY_S, False

    def _read(self, block: Recording) -> Reading:
        self._reading_count += 1
        self._t_s += len(block) / self.fs_hz
        is_calibrated = block.is_calibrated
        if not is_calibrated and self._gain is None:
            self._seek_gain()
        block = amplified(block, self._gain)
        beats = self._find_beats(block)
        leads_off = detached_leads(block)
        flags = self._signal_flags(block) + [Flag.LEAD_OFF] * bool(leads_off)
        rr_s = [samples / self.fs_hz for samples in self._rr_samples]
        if stopped := self._why_stopped(rr_s):
            self._start_afresh()
            self._fresh_from -= round(2 * LEAD_IN_S * self.fs_hz)  # a beat may be on its way
            shape, rr_s = Findings(flags=(stopped,)), []
        else:
            shape = self._current_shape(rr_s)
        rr_s = [] if has_no_rate(shape) or not self._rr_samples else list(recent_rr_s(rr_s))
        flags += [Flag.IRREGULAR] * is_irregular(rr_s)
        flags += [Flag.TOO_FEW_BEATS] * (shape.median_beat is not None and not rr_s)
        rr_ms = 1000 * fmean(rr_s) if rr_s else None
        shown = fields_of(
            shape,
            hr_bpm=self._rate_display.update(rr_ms and 60000 / rr_ms, self._t_s),
            rr_ms=rr_ms,
            leads_off=leads_off,
            flags=(*shape.flags, *flags),
            link=block.link,
            beats=beats,
            st_mv=shape.st_mv if is_calibrated else {},
        )
        for name, display in self._interval_displays.items():
            shown[name] = display.update(shown[name], self._t_s)
        claimed_bpm = last_claimed_bpm(block)
        return corrected_and_checked(
            Reading(t_s=round(self._t_s, 6), device_hr_bpm=claimed_bpm, **shown)
        )

    def _seek_gain(self) -> None:
        """The gain is set once, so that it never turns the noise of an asystole into beats."""
        if self._t_s - self._gain_sought_at_s < GAIN_EVERY_S:
            return
        self._gain_sought_at_s = self._t_s
        for seconds in GAIN_STRETCHES_S:
            self._gain = find_gain(self._history.stretch(self.fs_hz, seconds, beat_count=0)[0])
            if self._gain is not None or seconds > self._t_s:
                break
        if self._gain not in (None, 1):
            self._history.forget_beats()
            self._open_detector()
            self._start_afresh()

    def _find_beats(self, block: Recording) -> np.ndarray:
        if not 1 / DETECTOR_RATE_RATIO < self.fs_hz / self._detector_fs_hz < DETECTOR_RATE_RATIO:
            self._open_detector()
            self._start_afresh()
        self._history.add_block(block)
        beats = self._detector.feed(block.signal_mv) + self._detector_start
        for interval in self._history.add_beats(beats, self.fs_hz):
            if self._has_started or interval > TRUSTED_FIRST_RR_S * self.fs_hz:
                self._rr_samples.append(interval)
            self._has_started = True
        self._has_new_beats |= len(beats) > 0
        return beats

    def _signal_flags(self, block: Recording) -> list[Flag]:
        history = self._history
        hole_ended = bool(history.holes) and history.holes[-1][1] >= history.samples - len(block)
        if hole_ended or history.samples - history.signal_until > HOLE_S * self.fs_hz:
            self._flagged_until_s[Flag.SIGNAL_GAP] = self._t_s + FLAG_HOLD_S
        if is_clipped(block):
            self._flagged_until_s[Flag.CLIPPING] = self._t_s + FLAG_HOLD_S
        return [flag for flag, until_s in self._flagged_until_s.items() if until_s > self._t_s]

    def _why_stopped(self, rr_s: list[float]) -> Flag | None:
        history = self._history
        if history.samples - history.signal_until >= NO_SIGNAL_S * self.fs_hz:
            return Flag.NO_SIGNAL
        long_holes = [
            stop for start, stop in history.holes if stop - start >= NO_SIGNAL_S * self.fs_hz
        ]
        last_sign = max([0, *long_holes[-1:], *list(history.beats)[-1:]])
        overdue_s = max(ASYSTOLE_S, OVERDUE_RR * rr_s[-1]) if rr_s else LONGEST_RR_S
        waited_s = (self._detector_start + self._detector.settled_samples - last_sign) / self.fs_hz
        limit_s = ASYSTOLE_S if self._is_in_asystole else min(overdue_s, LONGEST_RR_S)
        self._is_in_asystole = waited_s > limit_s
        if not self._is_in_asystole and (rr_s or waited_s < UNCOUNTED_S):
            return None
        latest, _ = history.stretch(self.fs_hz, UNCOUNTED_S, beat_count=0)
        if flag := skipped_beats_flag(latest, no_beats()):
            self._uncounted = flag, self._t_s + FLAG_HOLD_S
        flag, until_s = self._uncounted
        if self._t_s < until_s:
            return flag
        return Flag.ASYSTOLE if self._is_in_asystole else None

    def _current_shape(self, rr_s: list[float]) -> Findings:
        waited_s = self._t_s - self._measured_at_s
        is_urgent = self._shape.median_beat is None and not has_no_rate(self._shape)
        is_settled = self._is_shape_settled and has_been_steady(rr_s)
        due_s = SETTLED_MEASURE_EVERY_S if is_settled else MEASURE_EVERY_S
        if self._has_new_beats and (is_urgent or waited_s >= due_s):
            not_before = self._fresh_from
            since_step = intervals_since_step(rr_s) or 0
            if FEWEST_BEATS <= since_step <= len(self._history.beats):
                first_new = self._history.beats[-since_step]
                not_before = max(not_before, first_new - round(rr_s[-1] / 2 * self.fs_hz))
            stretch, beats = self._history.stretch(
                self.fs_hz, MEDIAN_BEAT_S, MEDIAN_BEATS, not_before
            )
            shape = screen_and_measure(stretch, beats, self._settings, FEWEST_BEATS)
            if Flag.HR_OUT_OF_RANGE in self._shape.flags and not has_no_rate(shape):
                self._start_afresh()  # the intervals so far have beats missing in them
                return self._shape
            self._shape, self._is_shape_settled = shape, _are_alike(shape, self._shape)
            self._measured_at_s, self._has_new_beats = self._t_s, False
        return self._shape


def _are_alike(first: Findings, second: Findings) -> bool:
    changes_ms = ((getattr(first, name) or 0) - (getattr(second, name) or 0) for name in INTERVALS)
    return first.median_beat is not None and max(map(abs, changes_ms)) < SETTLED_MS
