"""A minute of one sine: what changes with time, or happens only now and then."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ecgdev.harness.findings import CannotProduce
from ecgdev.harness.measurement import Measurement
from ecgdev.harness.suites.signal import waves
from ecgdev.harness.suites.signal.diagnosis import Cause, Symptom
from ecgdev.harness.suites.signal.fitting import about, how_often, moving_mean, runs
from ecgdev.harness.suites.signal.survey import Capture, Findings, Survey, once
from ecgdev.harness.suites.signal.timing import timing

SECONDS = 60.0
SINE_HZ = 10.03  # no multiple of it is a usual sample rate, so every level is visited
BENCH_SINE_HZ = 10
SINE_MV = 1.0
WINDOW_S = 0.5
HARMONICS = (2, 3, 4)
SEARCHED_RATIOS = (0.4, 2.6)
LEAST_GAIN = 0.03
RECTIFIED = 0.3  # second harmonic over first: half a sine has 0.42
STEEP_SHARE = 0.7  # of the sine's steepest slope
HELD_SHARE = 0.2  # of the step that was due
FREEZE_S = 0.015
CLIPPED_SHARE = 0.25  # of the time at one extreme, where a sine spends about an eighth


@dataclass(frozen=True, eq=False)
class Steady:
    """The sine, fitted anew in each window. `phasors` is shaped (windows, channels).

    `clock_ratio` is the device's sample rate over the nominal one, by the stimulus's clock.
    """

    capture: Capture
    cycles_per_sample: float
    clock_ratio: float
    phasors: np.ndarray
    second_harmonic_mv: np.ndarray
    residual_mv: np.ndarray  # (windows, samples, channels)

    @cached_property
    def gains(self) -> np.ndarray:
        """What each channel gives for 1 mV in lead II."""
        return 2 * np.median(np.abs(self.phasors), axis=0) / SINE_MV

    @cached_property
    def alive(self) -> list[int]:
        """The columns that carry the sine."""
        # Noise alone would seem a sine of about a third of this size.
        noise_mv = (
            10 * np.median(self.residual_mv.std(axis=1), axis=0) / len(self.residual_mv[0]) ** 0.5
        )
        return np.flatnonzero(self.gains * SINE_MV > np.maximum(LEAST_GAIN, noise_mv)).tolist()


@once
def steady(survey: Survey) -> Steady:
    timing(survey)
    sine_hz = SINE_HZ if survey.any_wave else BENCH_SINE_HZ
    wave = (waves.sine if survey.any_wave else waves.bench_sine)(sine_hz, SINE_MV)
    capture = survey.capture(SECONDS, wave)
    window, nominal = survey.samples(WINDOW_S), sine_hz / survey.fs_hz
    cycles = _frequency(capture.signal_mv, nominal, window)
    if not survey.profile.has_scale:
        shares = [
            1 if survey.any_wave else survey.rig.channel_shares.get(c, np.nan)
            for c in survey.channels
        ]
        sizes_mv = 2 * np.median(np.abs(_fit_windows(capture.signal_mv, cycles, window)[0]), axis=0)
        if np.isnan(shares).all():
            raise CannotProduce("neither the board's scale nor the signal's size is known")
        scale = np.nanmedian(sizes_mv / shares) / SINE_MV
        if scale > 2 * survey.count_mv:  # or else nothing arrives, which a check will say
            survey.scale = float(scale)
            capture.signal_mv[:] /= scale
    return Steady(
        capture, cycles, nominal / cycles, *_fit_windows(capture.signal_mv, cycles, window)
    )


def true_rate_hz(survey: Survey) -> float:
    """Samples in each second of the stimulus."""
    return survey.fs_hz * steady(survey).clock_ratio


def living(survey: Survey) -> list[int]:
    """The columns on which a test wave can be measured."""
    if not (alive := steady(survey).alive):
        raise CannotProduce("no channel carries the signal: see the case `presence`")
    return alive


def _frequency(signal_mv: np.ndarray, nominal: float, window: int) -> float:
    """In cycles per sample: from the spectrum, and then from how the phase creeps."""
    spectrum = np.abs(np.fft.rfft(signal_mv - signal_mv.mean(axis=0), axis=0))
    cycles = np.fft.rfftfreq(len(signal_mv))
    spectrum[(cycles < SEARCHED_RATIOS[0] * nominal) | (cycles > SEARCHED_RATIOS[1] * nominal)] = 0
    heights = spectrum.max(axis=0)
    if heights.max() <= 10 * spectrum.max(axis=1).sum() / max(spectrum.any(axis=1).sum(), 1):
        return nominal
    # The channel nearest to the nominal rate is the least likely to be faulty.
    peaks = cycles[spectrum.argmax(axis=0)]
    peaks = np.where(heights > 0.1 * heights.max(), peaks, np.inf)
    coarse = peaks[np.argmin(np.abs(peaks - nominal))]
    phasors = _fit_windows(signal_mv[:, peaks == coarse], coarse, window)[0]
    starts = window * np.arange(len(phasors))
    turns = np.unwrap(np.angle(phasors) - 2 * np.pi * (coarse * starts % 1)[:, None], axis=0) / (
        2 * np.pi
    )
    lag = len(turns) // 4
    return float(coarse + np.median(turns[lag:] - turns[:-lag]) / (lag * window))


def _fit_windows(
    signal_mv: np.ndarray, cycles: float, window: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each window has its own size, phase, baseline and harmonics, and they may slope."""
    pieces_mv = signal_mv[: len(signal_mv) // window * window].reshape(
        -1, window, signal_mv.shape[1]
    )
    angles, ramp = 2 * np.pi * cycles * np.arange(window), np.linspace(-1, 1, window)
    terms = [wave(n * angles) for n in (1, *HARMONICS) for wave in (np.cos, np.sin)]
    model = np.column_stack([*terms, ramp * terms[0], ramp * terms[1], ramp**0, ramp, ramp**2])
    weights = np.linalg.pinv(model, rcond=1e-6) @ pieces_mv
    second_mv = 2 * np.median(np.hypot(weights[:, 2], weights[:, 3]), axis=0)
    return weights[:, 0] - 1j * weights[:, 1], second_mv, pieces_mv - model @ weights


def check_presence(survey: Survey) -> Findings:
    """Every sample arrives, and every channel carries the signal."""
    found = steady(survey)
    capture = found.capture
    lost = (capture.missing & ~capture.detached).all(axis=1)
    if survey.profile.protocol.counter_period is not None or lost.any():
        yield Symptom(
            Measurement("lost_percent", 100 * lost.mean(), "%", high=0),
            Cause.LOST_SAMPLES,
            f"Samples are lost on the way from the device, {how_often(lost, survey.fs_hz)}",
        )
    for column in range(len(survey.channels)):
        wording = _absence(survey, found, column)
        present = int(not wording)
        yield survey.symptom(column, "carries_signal", present, "", Cause.DEAD, wording, low=1)


def _absence(survey: Survey, found: Steady, column: int) -> str:
    """What a channel gives in place of the sine. It is empty if the sine is there."""
    signal_mv, off = found.capture.signal_mv[:, column], found.capture.detached[:, column]
    if off.any():
        return "{} is reported off" + ("" if off.all() else f" {how_often(off, survey.fs_hz)}")
    level_mv, (low_mv, high_mv) = np.median(signal_mv), survey.range_mv
    room_mv = np.minimum(signal_mv - low_mv, high_mv - signal_mv)
    least_mv = max(
        RECTIFIED * found.gains[column], LEAST_GAIN, found.residual_mv[..., column].std()
    )
    is_bent = found.second_harmonic_mv[column] > least_mv
    if is_bent and np.median(room_mv) > SINE_MV / 2:
        return "{} rectifies its input"
    if column in found.alive:
        return ""
    if np.median(room_mv) < 2 * survey.count_mv:
        if np.median(room_mv[: survey.samples(1)]) > SINE_MV / 2:
            return "{} has a baseline that drifts into the rail"
        return "{} is stuck at the rail"
    if np.ptp(signal_mv) < 0.1:
        return f"{{}} is dead: it stays at {level_mv:z.2f} mV"
    return "{} does not follow its input"


def check_continuity(survey: Survey) -> Findings:
    """No sample is repeated, dropped or wrong, and the gain and the clock stay put."""
    found = steady(survey)
    for column in living(survey):
        yield _held(survey, found, column)
        yield _slips(survey, found, column)
        yield from _changes(survey, found, column)
    error_percent, most = 100 * (found.clock_ratio - 1), survey.required("clock_percent")
    wording = f"The device samples at {true_rate_hz(survey):.4g} Hz, not at {survey.fs_hz:g} Hz"
    if not survey.profile.protocol.has_clock:
        wording += ": give its true rate with --fs"
    measurement = Measurement.near("clock_error_percent", error_percent, "%", 0, most)
    yield Symptom(measurement, Cause.CLOCK, wording)


def _due_mv(found: Steady, column: int) -> np.ndarray:
    """The sine as it should have been, at its usual size and each window's phase."""
    angles = 2 * np.pi * found.cycles_per_sample * np.arange(found.residual_mv.shape[1])
    phases = np.angle(found.phasors[:, column])[:, None]
    return found.gains[column] * SINE_MV / 2 * np.cos(angles + phases)


def _held(survey: Survey, found: Steady, column: int) -> Symptom:
    """Where the sine is steep, a sample that hardly differs from the last was not taken anew."""
    due_mv = _due_mv(found, column)
    signal_mv = found.capture.signal_mv[: due_mv.size, column]
    due_steps_mv = np.abs(np.diff(due_mv, axis=1, prepend=due_mv[:, :1])).ravel()
    steps_mv = np.abs(np.diff(signal_mv, prepend=np.inf))
    noise_mv = np.quantile(np.diff(found.residual_mv[..., column]).std(axis=1), 0.25)
    steep = due_steps_mv > max(STEEP_SHARE * due_steps_mv.max(), 2 * survey.count_mv)
    # A channel that clips stands still at its extremes, and that is no fault of its sampling.
    low_mv, high_mv = np.quantile(signal_mv, [0.02, 0.98])
    margin_mv = 0.03 * (high_mv - low_mv) + 3 * noise_mv
    for is_extreme in (signal_mv < low_mv + margin_mv, signal_mv > high_mv - margin_mv):
        if is_extreme.mean() > CLIPPED_SHARE:
            steep &= ~is_extreme
    # In noise, a step may be small by chance. Then only exact repeats count, and only in numbers.
    is_clear = 6 * noise_mv < (1 - HELD_SHARE) * STEEP_SHARE * due_steps_mv.max()
    held = steep & (steps_mv < HELD_SHARE * due_steps_mv)
    share = held.sum() / max(steep.sum(), 1)
    if not is_clear:
        nearly = steep & (
            np.abs(steps_mv - 1.5 * HELD_SHARE * due_steps_mv) < HELD_SHARE / 2 * due_steps_mv
        )
        share = 0 if held.sum() < 2 * nearly.sum() + 5 else share

    # A freeze spans the sine's peaks too, where small steps are due.
    window = max(survey.samples(FREEZE_S), 2)
    frozen = moving_mean(steps_mv[1:], window) < HELD_SHARE * due_steps_mv.mean()
    stretches = runs(frozen)
    stretches = (
        stretches[[steep[start + 1 : stop + window].any() for start, stop in stretches]]
        if len(stretches)
        else stretches
    )
    wording = f"{{}} repeats {about(100 * share)} % of its samples"
    if abs(share - 0.5) < 0.03:
        wording = "{} repeats every second sample"
    elif share > 0.6:
        wording += f": it takes only about {about((1 - share) * survey.fs_hz)} new ones a second"
    elif (
        share and len(stretches) and np.sum(np.diff(stretches) + window) > 0.5 * share * due_mv.size
    ):
        length_ms = 1000 * (np.median(np.diff(stretches)) + window - 1) / survey.fs_hz
        during = np.zeros(len(frozen), bool)
        during[stretches[:, 0]] = True
        levels_mv = signal_mv[stretches.sum(axis=1) // 2 + window // 2]
        jumps = np.median([steps_mv[max(start - 1, 1) : start + 3].max() for start, _ in stretches])
        drops = np.ptp(levels_mv) < 0.1 * found.gains[column] and jumps > 1.5 * due_steps_mv.max()
        verb = "drops out" if drops else "freezes"
        wording = f"{{}} {verb} for about {about(length_ms)} ms {how_often(during, survey.fs_hz)}"
    most = survey.required("held_percent")
    return survey.symptom(column, "held_percent", 100 * share, "%", Cause.HELD, wording, high=most)


def _slips(survey: Survey, found: Steady, column: int) -> Symptom:
    """A sample that is left out or put in shifts the phase for good, which a glitch does not."""
    phasors, window = found.phasors[:, column], found.residual_mv.shape[1]
    due = 2 * np.pi * (found.cycles_per_sample * window * np.arange(len(phasors)) % 1)
    late = -np.unwrap(np.angle(phasors) - due) / (2 * np.pi * found.cycles_per_sample)
    late = np.median(np.lib.stride_tricks.sliding_window_view(late, 3), axis=1)
    shifts = late[2:] - late[:-2]
    usual = np.median(shifts)
    slip = max(np.ptp(shifts), np.abs(late - np.median(late)).max())
    sudden = np.abs(shifts - usual) > 0.5 * np.abs(shifts - usual).max()
    wording = f"{{}} does not keep time: it wanders by {about(1000 * slip / survey.fs_hz)} ms"
    if np.ptp(shifts) > 0.7 and sudden.mean() < 0.5:
        size = np.median((shifts - usual)[sudden])
        verb = "puts in" if size > 0 else "leaves out"
        count = max(round(np.abs(shifts - usual).max()), 1)
        size = f"{count} sample{'s' * (count > 1)} {how_often(sudden, 1 / WINDOW_S)}"
        wording = f"{{}} {verb} {size}, which no counter shows"
        if abs(count * found.cycles_per_sample - 0.5) < 0.02:
            wording = f"{{}} changes its polarity {how_often(sudden, 1 / WINDOW_S)}"
    return survey.symptom(
        column, "slip_samples", slip, "", Cause.SLIP, wording, high=survey.required("slip_samples")
    )


def _changes(survey: Survey, found: Steady, column: int) -> Findings:
    residual_mv = found.residual_mv[..., column]
    errors_mv, most_uv = np.abs(residual_mv).max(axis=1), survey.required("glitch_uv")
    clean = errors_mv <= max(most_uv / 2000, 2 * np.quantile(errors_mv, 0.25))
    sizes = np.abs(found.phasors[clean, column])
    change_percent = 100 * np.ptp(sizes) / np.median(sizes)
    wording = (
        f"{{}} has a gain that changes with time, by {about(change_percent)} % in {SECONDS:g} s"
    )
    yield survey.symptom(
        column,
        "gain_change_percent",
        change_percent,
        "%",
        Cause.GAIN_CHANGE,
        wording,
        high=survey.required("gain_change_percent"),
    )

    glitch_uv, wrong = 1000 * errors_mv.max(), np.abs(residual_mv.ravel()) > errors_mv.max() / 2
    is_rare = errors_mv.max() > 6 * residual_mv.std()
    when = how_often(wrong, survey.fs_hz)
    wording = f"{{}} has wrong samples, off by up to {about(glitch_uv)} µV, {when}"
    cause = Cause.GLITCH
    if not is_rare:
        cause, wording = Cause.DISTORTION, distortion_wording(survey, column)
    yield survey.symptom(column, "glitch_uv", glitch_uv, "µV", cause, wording, high=most_uv)


def distortion_wording(survey: Survey, column: int) -> str:
    """An error that grows with the slope is one of timing."""
    found = steady(survey)
    residual_mv = found.residual_mv[..., column]
    slopes = np.abs(np.gradient(_due_mv(found, column), axis=1)) * survey.fs_hz
    steep, level = slopes > STEEP_SHARE * slopes.max(), slopes < 0.3 * slopes.max()
    if residual_mv[steep].std() > 1.3 * residual_mv[level].std():
        extra_mv = np.sqrt(residual_mv[steep].var() - residual_mv[level].var())
        jitter_ms = 1000 * extra_mv / slopes[steep].mean()
        return (
            f"{{}} is sampled at the wrong moments: the jitter is about {about(jitter_ms)} ms rms"
        )
    return f"{{}} distorts a {SINE_MV:g} mV sine by {about(1000 * residual_mv.std())} µV rms"
