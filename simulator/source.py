"""The simulator: patient, noise and front end in a row, following a scenario."""

import math
import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import takewhile
from typing import Any

import numpy as np

from firmware_proto.errors import InputError
from firmware_proto.leads import CHANNELS, ELECTRODES
from firmware_proto.profile import DeviceProfile
from simulator.analog.filters import resample
from simulator.analog.front_end import Amplifier
from simulator.analog.noise import NoiseSource
from simulator.analog.through import SignalPath, Through
from simulator.device.faults import LineFaults
from simulator.heart.patient import Patient
from simulator.heart.physiology import Physiology
from simulator.heart.rhythms import RHYTHMS, Rhythm
from simulator.rate_meter import METER_MEMORY_S, SMALLEST_QRS_MV, metered_bpm
from simulator.replay import Player, Replay
from simulator.scenarios.settings import Scenario
from simulator.scenarios.timeline import require_changeable
from simulator.seeds import Stream
from simulator.truth import Beat

KEPT_BEATS = 10_000
READ_AHEAD_S = 0.25  # small reads are cut from a block of this length; a live change waits for it
LONGEST_PASS_SAMPLES = 8192  # stays in the processor's cache
SNR_SPAN_S = 12.0
DEFAULT_PROFILE = DeviceProfile()

# Once it has freed a block of this size, glibc keeps the memory of each pass for the next. Without
# that it hands it back to the system, and the page faults take as long as the arithmetic.
np.empty(4 << 20, np.uint8)


@dataclass(frozen=True, eq=False, slots=True)
class Block:
    """Consecutive samples of the simulated board.

    Attributes:
        counts: The converter's values, with a column for each of the profile's channels.
        attached: Shaped (samples, 9), by `ELECTRODES`, as the board reports them.
        signal_mv: The same channels as `counts`, at the converter's input.
        device_hr_bpm: The rate that the board sends at each sample, with 0 for none. It is None
            if the board has no such field.
    """

    counts: np.ndarray
    attached: np.ndarray
    signal_mv: np.ndarray
    device_hr_bpm: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.counts)

    def cut(self, start: int, stop: int) -> "Block":
        rows = slice(start, stop)
        hr_bpm = None if self.device_hr_bpm is None else self.device_hr_bpm[rows]
        return Block(self.counts[rows], self.attached[rows], self.signal_mv[rows], hr_bpm)


class Simulator:
    """Gives a scenario's samples in blocks. They do not depend on the size of the blocks.

    Args:
        scenario: The patient, the noise and the faults.
        profile: The board, whose channels and converter the blocks follow.
        through: The user's own signal path, just before the converter. It is called once with
            the sample rate in Hz, and returns a function from consecutive (samples, channels)
            blocks in mV to the same.
        replay: A recording that takes the patient's place.
        recorded_noise: What `noise.recorded_mv` plays, from its first lead.
        on_beat: Is called with the truth of each beat as its R wave is read.
        electrodes: Takes the patient's place: from times in s to the 8 `CHANNELS` in mV.
        fs_hz: A rate to draw at in place of the profile's, and without its limits.

    Raises:
        InputError: The scenario does not fit the board, or `through` fails.
    """

    def __init__(
        self,
        scenario: Scenario,
        profile: DeviceProfile = DEFAULT_PROFILE,
        through: Through | None = None,
        *,
        replay: Replay | None = None,
        recorded_noise: Replay | None = None,
        on_beat: Callable[[Beat], object] | None = None,
        electrodes: Callable[[np.ndarray], np.ndarray] | None = None,
        fs_hz: float | None = None,
    ) -> None:
        self.profile = profile
        self.scenario = scenario.model_copy(update={"timeline": ()})
        self._electrodes, self._nominal_fs_hz = electrodes, fs_hz or profile.fs_hz
        self.fs_hz = self._nominal_fs_hz * scenario.front_end.clock_ratio
        self.samples_read = 0
        self._on_beat = on_beat
        self._lock = threading.RLock()
        self._beats: deque[Beat] = deque(maxlen=KEPT_BEATS)
        nothing_mv = np.zeros((0, len(profile.channels)))
        empty = Block(
            profile.to_counts(nothing_mv), np.zeros((0, len(ELECTRODES)), bool), nothing_mv
        )
        self._ahead, self._ahead_from, self._rendered = empty, 0, 0
        self._clock_start = 0, 0.0  # the sample and the time at which the rate last changed

        self._noise_samples = _noise_samples(recorded_noise, self.fs_hz)
        for settings in scenario.moments():
            self._require_playable(settings)
        rhythm = RHYTHMS[scenario.rhythm]
        self._patient = Patient(rhythm, scenario.physiology, scenario.seed, self._nominal_fs_hz)
        self._player = Player(replay, self.fs_hz) if replay else None
        self._noise = NoiseSource(scenario.seed, Stream.NOISE, self.fs_hz, self._noise_samples)
        path = None if through is None else SignalPath(through, self._nominal_fs_hz)
        self._amplifier = Amplifier(profile, scenario.seed, path, self._nominal_fs_hz)

        ends = [scenario.seconds and max(1, round(scenario.seconds * self.fs_hz))]
        ends += [self._player.samples] if self._player else []
        self.total_samples = min((int(end) for end in ends if end is not None), default=None)
        self._moments = scenario.unrolled()
        self._next_moment = next(self._moments, None)
        self._adopt(self.scenario)
        self._follow_timeline()

    @property
    def beats(self) -> list[Beat]:
        """The truth of the beats read so far, or of the last KEPT_BEATS of them."""
        with self._lock:
            return list(self._beats)

    @property
    def line_faults(self) -> LineFaults:
        """The faults that the scenario asks of the line now."""
        return self.scenario.line

    @property
    def clock_ratio(self) -> float:
        """The true sample rate over the nominal one."""
        return self.scenario.front_end.clock_ratio

    @property
    def clipped_samples(self) -> int:
        """How many samples so far were beyond the converter's range in some channel."""
        return self._amplifier.clipped_samples

    def change(self, /, **settings: Any) -> None:
        """Change settings while running, from any thread. It shows within 0.25 s of signal.

        Args:
            **settings: As for `Scenario.changed`.

        Raises:
            InputError: A setting is unknown, impossible, or fixed at the start. None has changed.
        """
        require_changeable(settings)
        with self._lock:
            changed = self.scenario.changed(**settings)
            self._require_playable(changed)
            self._adopt(changed)

    def read(self, count: int) -> Block:
        """Play on.

        Args:
            count: How many samples to give.

        Returns:
            The next samples. There are fewer only when the scenario or the replay ends.

        Raises:
            InputError: `through` has failed.
        """
        with self._lock:
            if self.total_samples is not None:
                count = min(count, self.total_samples - self.samples_read)
            stop = self.samples_read + count
            if stop > self._rendered:
                self._render_up_to(stop)
            block = self._ahead.cut(self.samples_read - self._ahead_from, stop - self._ahead_from)
            self.samples_read = stop
            for beat in (self._player or self._patient).take_beats(self._time_s(stop)):
                self._beats.append(beat)
                if self._on_beat:
                    self._on_beat(beat)
            if stop == self._rendered:
                self._follow_timeline()
            return block if block.device_hr_bpm is None else self._with_true_rate(block)

    def _with_true_rate(self, block: Block) -> Block:
        times_s = self._time_s(np.arange(self.samples_read - len(block), self.samples_read))
        since_s = self._time_s(self.samples_read - len(block)) - METER_MEMORY_S
        recent_s = takewhile(lambda r_s: r_s > since_s, (b.r_s for b in reversed(self._beats)))
        true_bpm = metered_bpm(sorted(recent_s), times_s)
        claimed_bpm = np.array(block.device_hr_bpm)
        return replace(block, device_hr_bpm=np.where(np.isnan(claimed_bpm), true_bpm, claimed_bpm))

    def samples_until_change(self) -> float:
        """Look ahead in the timeline.

        Returns:
            How many samples can be read before it changes a setting, or infinity.
        """
        if self._next_moment is None:
            return math.inf
        return self._sample_at(self._next_moment[0]) - self.samples_read

    def _render_up_to(self, stop: int) -> None:
        unread = self._ahead.cut(self.samples_read - self._ahead_from, len(self._ahead))
        blocks = [unread] if len(unread) else []
        while self._rendered < stop:
            self._follow_timeline()
            count = max(stop - self._rendered, round(READ_AHEAD_S * self.fs_hz))
            to_change = self.samples_until_change() + self.samples_read - self._rendered
            to_end = (self.total_samples or math.inf) - self._rendered
            blocks.append(self._render(int(min(count, LONGEST_PASS_SAMPLES, to_change, to_end))))
        self._ahead, self._ahead_from = _joined(blocks), self.samples_read

    def _render(self, count: int) -> Block:
        times_s = self._time_s(np.arange(self._rendered, self._rendered + count))
        if self._player:
            channels_mv, attached = self._player.play(self._rendered, count)
        else:
            channels_mv = (self._electrodes or self._patient.render)(times_s)
            attached = np.ones((count, len(ELECTRODES)), dtype=bool)
        if self.scenario.waveform:
            channels_mv = channels_mv + self.scenario.waveform.render(times_s)
        self._noise.add_to(channels_mv, times_s)
        channels_mv = self._amplifier.amplify(channels_mv, times_s)
        self._amplifier.report_attached(attached)
        self._rendered += count
        hr_bpm = None
        if self.profile.protocol.sends_heart_rate:
            hr_bpm = np.full(count, self._amplifier.claimed_hr_bpm)
            if self.scenario.physiology.amplitude_mv < SMALLEST_QRS_MV:
                hr_bpm = np.nan_to_num(hr_bpm)
        return Block(self._amplifier.convert(channels_mv), attached, channels_mv, hr_bpm)

    def _follow_timeline(self) -> None:
        while self._next_moment and self._sample_at(self._next_moment[0]) <= self._rendered:
            _, changes, planned = self._next_moment
            self._next_moment = next(self._moments, None)
            try:
                self.change(**changes)
            except InputError:  # a live change is in its way, and the timeline wins
                self._adopt(planned)

    def _adopt(self, scenario: Scenario) -> None:
        now_s = self._time_s(self._rendered)
        if scenario.front_end.clock_ratio != self.clock_ratio:
            self._clock_start = self._rendered, now_s
            self.fs_hz = self._nominal_fs_hz * scenario.front_end.clock_ratio
        self.scenario = scenario
        self._patient.adopt(RHYTHMS[scenario.rhythm], scenario.physiology)
        self._noise.adopt(scenario.noise, now_s, self._signal_rms_mv)
        self._amplifier.adopt(scenario.front_end, scenario.noise.mains_hz, now_s)

    def _require_playable(self, scenario: Scenario) -> None:
        scenario.front_end.require_fits(self.profile)
        if scenario.noise.recorded_mv and self._noise_samples is None:
            raise InputError("noise.recorded_mv needs a recording of noise: give --noise-file")

    def _signal_rms_mv(self) -> float:
        if self._player:
            return self._player.rms_mv()
        # With no signal of its own, asystole keeps the noise that sinus rhythm would have.
        scenario = self.scenario
        own_mv = _lead_ii_rms_mv(RHYTHMS[scenario.rhythm], scenario.physiology, self.fs_hz)
        return own_mv or _lead_ii_rms_mv(RHYTHMS["sinus"], scenario.physiology, self.fs_hz)

    def _time_s(self, sample: Any) -> Any:
        first, first_s = self._clock_start
        return first_s + (sample - first) / self.fs_hz

    def _sample_at(self, time_s: float) -> int:
        first, first_s = self._clock_start
        return first + round((time_s - first_s) * self.fs_hz)


def _joined(blocks: list[Block]) -> Block:
    if len(blocks) == 1:
        return blocks[0]
    rates_bpm = [block.device_hr_bpm for block in blocks if block.device_hr_bpm is not None]
    return Block(
        np.concatenate([block.counts for block in blocks]),
        np.concatenate([block.attached for block in blocks]),
        np.concatenate([block.signal_mv for block in blocks]),
        np.concatenate(rates_bpm) if rates_bpm else None,
    )


def _noise_samples(recording: Replay | None, fs_hz: float) -> np.ndarray | None:
    if recording is None:
        return None
    samples = recording.signal_mv[:, 0]
    samples = samples[np.isfinite(samples)]
    if len(samples) < recording.fs_hz or not np.ptp(samples):
        raise InputError("a recording of noise must be a second or longer, and not flat")
    return resample(samples, recording.fs_hz, fs_hz)


@lru_cache(maxsize=16)
def _lead_ii_rms_mv(rhythm: Rhythm, physiology: Physiology, fs_hz: float) -> float:
    times_s = np.arange(round(SNR_SPAN_S * fs_hz)) / fs_hz
    channels_mv = Patient(rhythm, physiology, 0, fs_hz).render(times_s)
    return float(channels_mv[:, CHANNELS.index("II")].std())
