"""The `known-good` suite: every channel against a sound unit's, on the same stimulus."""

from collections.abc import Iterator, Mapping
from datetime import UTC, datetime

import numpy as np

from ecgdev.harness.case import Case
from ecgdev.harness.findings import CannotProduce, Diagnosis, Plot
from ecgdev.harness.known_good import (
    BEAT_POINTS,
    GAIN_HZ,
    SINES_HZ,
    VERSION,
    Channel,
    UnitRecord,
    read_known_good,
    reference_of,
    write_known_good,
)
from ecgdev.harness.measurement import Measurement, Outcome
from ecgdev.harness.rig import Rig
from ecgdev.harness.rigs.bench import BenchRig
from ecgdev.recording import Recording

SINE_MV = 1.0
SINE_S, SINUS_S, LEAD_IN_S = 5.0, 9.0, 1.0
CLOCK_RATIOS = np.linspace(0.98, 1.02, 201)  # the device's clock is not the stimulus's
MIN_SIGNAL_MV = 0.05
MAX_MISSING_PERCENT = 5.0
MAINS_HZ = (50, 60)

Finding = Measurement | Diagnosis | Plot


def known_good_cases() -> list[Case]:
    """The one case, which compares a unit, records it, or does both."""
    return [Case("known-good", "all-channels", _check)]


def _check(rig: Rig) -> Iterator[Finding]:
    setup = rig.setup
    if not (isinstance(rig, BenchRig) and (setup.known_good or setup.save_known_good)):
        raise CannotProduce("needs a device on a port, and --known-good or --save-known-good")
    sines = {
        hz: _capture(rig, SINE_S, rhythm="sine", frequency_hz=hz, amplitude_mv=SINE_MV)
        for hz in SINES_HZ
    }
    sinus = _capture(rig, SINUS_S, hr_bpm=60)
    sizes_mv = {hz: _sine_sizes_mv(recording, hz) for hz, recording in sines.items()}
    channels = {
        name: Channel(
            sines_mv={hz: round(float(sizes[column]), 5) for hz, sizes in sizes_mv.items()},
            beat_mv=beat_mv.round(4).tolist(),
        )
        for column, (name, beat_mv) in enumerate(zip(sinus.leads, _mean_beat(sinus).T, strict=True))
    }
    findings: list[Finding] = list(_check_captures([*sines.values(), sinus]))
    if setup.known_good:
        findings += _compare(rig, channels, read_known_good(setup.known_good).channels)
    if setup.save_known_good:
        findings += _check_soundness(rig, channels)
    yield from findings
    if not setup.save_known_good:
        return
    if any(isinstance(each, Measurement) and each.outcome is Outcome.FAIL for each in findings):
        yield Diagnosis("This unit is not sound, so it was not recorded as the known-good one")
        return
    record = UnitRecord(
        version=VERSION,
        recorded=datetime.now(UTC).isoformat(timespec="seconds"),
        stimulus=rig.stimulus.model,
        firmware=rig.firmware_version or None,
        meta=dict(setup.meta),
        channels=channels,
    )
    write_known_good(setup.save_known_good, record, setup.force)


def _capture(rig: Rig, seconds: float, **settings: float | str) -> Recording:
    recording = rig.capture(seconds=seconds, real_time=False, **settings).recording
    return recording.cut(round(LEAD_IN_S * recording.fs_hz), len(recording))


def _check_captures(recordings: list[Recording]) -> Iterator[Measurement]:
    missing = np.max([np.isnan(each.signal_mv).mean(axis=0) for each in recordings], axis=0)
    worst = recordings[0].leads[missing.argmax()]
    yield Measurement(
        "missing_percent", 100 * missing.max(), "%", high=MAX_MISSING_PERCENT, note=worst
    )


def _check_soundness(rig: Rig, channels: Mapping[str, Channel]) -> Iterator[Measurement]:
    """The little that can be known of a unit with nothing to compare it with."""
    reference = reference_of(list(channels))
    percent = 100 * channels[reference].sines_mv[GAIN_HZ] / SINE_MV
    limit = rig.limits["known_good.gain_percent"]
    yield Measurement.near(f"true_gain_{reference}_percent", percent, "%", 100, limit)
    for name, channel in channels.items():
        least_mv = min(np.ptp(channel.beat_mv), abs(channel.sines_mv[GAIN_HZ]))
        yield Measurement(f"signal_{name}_mv", least_mv, "mV", low=MIN_SIGNAL_MV)


def _compare(
    rig: Rig, unit: Mapping[str, Channel], good: Mapping[str, Channel]
) -> Iterator[Finding]:
    good_beats = {name: _without_mains(good[name].beat_mv) for name in unit}
    beats = _aligned({name: _without_mains(unit[name].beat_mv) for name in unit}, good_beats)
    limits = {key: rig.limits[f"known_good.{key}_percent"] for key in ("gain", "response", "shape")}
    for name, channel in unit.items():
        percents = {
            hz: 100 * abs(channel.sines_mv[hz] / good[name].sines_mv[hz]) for hz in SINES_HZ
        }
        gain = percents.pop(GAIN_HZ)
        responses = {hz: 100 * each / gain if gain else 0.0 for hz, each in percents.items()}
        hz = max(responses, key=lambda hz: abs(responses[hz] - 100))
        shape = _difference_percent(beats[name], good_beats[name])
        measurements = (
            Measurement.near(f"gain_{name}_percent", gain, "%", 100, limits["gain"]),
            Measurement.near(
                f"response_{name}_percent", responses[hz], "%", 100, limits["response"], f"{hz} Hz"
            ),
            Measurement(f"shape_{name}_percent", shape, "%", high=limits["shape"]),
        )
        yield from measurements
        if failed := [each for each in measurements if each.outcome is Outcome.FAIL]:
            cause = _cause(name, beats[name], good_beats, limits["shape"], failed[0])
            yield Diagnosis(cause, [str(each) for each in failed])
            yield _plot(name, beats[name], good_beats[name])


def _cause(
    name: str,
    beat_mv: np.ndarray,
    good_beats: Mapping[str, np.ndarray],
    shape_limit: float,
    first_failure: Measurement,
) -> str:
    if np.ptp(beat_mv) < MIN_SIGNAL_MV / 2:
        return f"{name} has no signal"
    if _difference_percent(-beat_mv, good_beats[name]) <= shape_limit:
        return f"{name} is inverted"
    differences = {other: _difference_percent(beat_mv, mv) for other, mv in good_beats.items()}
    nearest = min(differences, key=differences.__getitem__)
    if nearest != name and differences[nearest] <= shape_limit / 3:
        return f"{name} carries the signal of {nearest}"
    kind, value = first_failure.name.partition("_")[0], first_failure.value
    if kind == "gain":
        return f"{name} has {value:.0f} % of the known-good unit's gain"
    if kind == "response":
        return f"{name} passes {value:.0f} % as much at {first_failure.note} as the known-good unit"
    return f"The beat in {name} differs from the known-good unit's by {value:.0f} % of its height"


def _plot(name: str, beat_mv: np.ndarray, good_mv: np.ndarray) -> Plot:
    times_ms = np.arange(BEAT_POINTS) * 1000 / BEAT_POINTS
    lines = {
        label: list(zip(times_ms, values_mv, strict=True))
        for label, values_mv in (("this unit", beat_mv), ("known-good unit", good_mv))
    }
    return Plot(f"Mean beat in {name}", "ms", "mV", lines)


def _centred(recording: Recording) -> np.ndarray:
    """Without its offset and drift. A missing sample becomes zero."""
    from scipy.signal import detrend

    signal = np.ma.masked_invalid(recording.signal_mv)
    return detrend((signal - signal.mean(axis=0)).filled(0), axis=0)


def _sine_sizes_mv(recording: Recording, frequency_hz: float) -> np.ndarray:
    """Peak to peak in each channel, of the sine near this frequency that fits them best."""
    signal_mv, times_s = _centred(recording), np.arange(len(recording)) / recording.fs_hz

    def fit(ratio: float) -> tuple[float, np.ndarray]:
        phase = 2 * np.pi * frequency_hz * ratio * times_s
        model = np.column_stack([np.cos(phase), np.sin(phase), times_s, np.ones_like(phase)])
        projections = model.T @ signal_mv
        weights = np.linalg.solve(model.T @ model, projections)
        return float((weights * projections).sum()), weights[0] + 1j * weights[1]

    _, phasors = max(map(fit, CLOCK_RATIOS), key=lambda result: result[0])
    reference = phasors[recording.leads.index(reference_of(recording.leads))]
    return 2 * np.abs(phasors) * np.where((phasors * reference.conj()).real < 0, -1, 1)


def _mean_beat(recording: Recording) -> np.ndarray:
    """Cycles of about 1 s, laid over each other at the period that makes their mean largest."""
    signal_mv = _centred(recording)
    cycles = int(recording.duration_s / CLOCK_RATIOS[-1])
    turns = np.arange(cycles * BEAT_POINTS) / BEAT_POINTS
    samples = np.arange(len(signal_mv))

    def folded(period_s: float) -> np.ndarray:
        points = turns * period_s * recording.fs_hz
        columns = [np.interp(points, samples, column) for column in signal_mv.T]
        return np.column_stack(columns).reshape(cycles, BEAT_POINTS, -1).mean(axis=0)

    beat_mv = max(map(folded, CLOCK_RATIOS), key=lambda beat: (beat**2).sum())
    return np.roll(beat_mv, BEAT_POINTS * 2 // 5 - int((beat_mv**2).sum(axis=1).argmax()), axis=0)


def _without_mains(beat_mv: list[float]) -> np.ndarray:
    """Hum repeats each second too, and differs from bench to bench. Its harmonics go with it."""
    spectrum = np.fft.rfft(beat_mv)
    for hz in MAINS_HZ:
        spectrum[::hz] = 0
    return np.fft.irfft(spectrum, BEAT_POINTS)


def _aligned(
    beats: Mapping[str, np.ndarray], good: Mapping[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """All moved by the one time, to a sixteenth of a point, at which most of them fit best."""
    steps = 16 * BEAT_POINTS
    spectra = {name: np.fft.rfft(beat) for name, beat in beats.items()}
    lags = [
        np.abs(np.fft.irfft(np.fft.rfft(good[name]) * spectra[name].conj(), steps)).argmax()
        for name in beats
    ]
    # Both have their QRS at the same point, so the lags lie around zero.
    turns = np.median((np.array(lags) / steps + 0.5) % 1 - 0.5)
    delay = np.exp(-2j * np.pi * turns * np.arange(BEAT_POINTS // 2 + 1))
    return {name: np.fft.irfft(each * delay, BEAT_POINTS) for name, each in spectra.items()}


def _difference_percent(beat_mv: np.ndarray, good_mv: np.ndarray) -> float:
    return float(100 * np.abs(beat_mv - good_mv).max() / np.ptp(good_mv))
