"""A quick look at the front end. The `signal` suite takes minutes, and finds the cause."""

from collections.abc import Iterator, Sequence

import numpy as np

from ecgdev.harness.checks import check_that
from ecgdev.harness.findings import CannotProduce, NotTested
from ecgdev.harness.measurement import Measurement, Outcome
from ecgdev.harness.rig import Rig
from ecgdev.harness.suites.device_stream import (
    SHORT_SECONDS,
    SINUS,
    driven_channels,
    require_lead_off_bits,
    settled,
)
from ecgdev.harness.suites.signal import waves
from ecgdev.harness.suites.signal.fitting import fit_sine, harmonic_phasors, trend
from ecgdev.harness.suites.signal.routing import wrongly_wired
from ecgdev.harness.suites.signal.survey import survey_of
from ecgdev.recording import Recording

SINE_MV = 1.0
LEAD_IN_S = 1.5  # for the wave to begin, and the filters to follow it
GAIN_HZ = 10
RESPONSE_HZ = (1, 25, 40)
CLOCK_SEARCH = np.linspace(0.97, 1.03, 61)  # the device's clock is not the stimulus's
KEPT_SHARE = 0.85  # of the samples, so that a freeze or a spike does not read as a wrong gain
LEAD_OFF_SECONDS = 1.0
FIRST_TONE_HZ, TONE_STEP_HZ, TONE_MV = 8, 3, 0.5
TRIANGLE = waves.shape(0.5, [(0, 0), (0.04, 0.5), (0.08, 0)])
# What holds in a patient simulator's normal sinus rhythm: (wave, smaller lead, larger lead).
PROGRESSION = (
    ("R", "I", "II"),
    ("R", "V1", "V2"),
    ("R", "V2", "V3"),
    ("R", "V3", "V4"),
    ("R", "V6", "V5"),
    ("S", "V4", "V3"),
    ("S", "V5", "V4"),
    ("S", "V6", "V1"),
    ("S", "I", "V1"),
    ("S", "II", "V1"),
    ("R", "I", "V6"),
    ("R", "V6", "II"),
    ("R", "II", "V5"),
)
UPRIGHT = ("I", "II", "V4", "V5", "V6")


def check_gain(rig: Rig) -> Iterator[Measurement]:
    if not rig.profile.has_scale:
        raise CannotProduce(f"the {rig.profile.name} profile has no scale: give one with --gain")
    most = rig.limits["signal.gain_percent"]
    note = "" if _drives_each(rig) else "all inputs are driven at once, so crosstalk reads as gain"
    for channel, gain in _gains(rig).items():
        name, percent = f"gain_{channel}_percent", 100 * gain
        measurement = Measurement.near(name, percent, "%", 100, most, channel=channel)
        if measurement.outcome is not Outcome.FAIL:
            yield measurement
        elif (leak := _leak_percent(rig, channel)) > abs(percent - 100) / 2:
            why = "the other inputs leak into it"
            yield Measurement("crosstalk_percent", leak, "%", None, most / 2, None, why, channel)
        else:
            yield Measurement.near(name, percent, "%", 100, most, note, channel)


def _drives_each(rig: Rig) -> bool:
    """Whether each channel can have a wave of its own, which a derived lead cannot."""
    return rig.drives_apart and survey_of(rig).channels == driven_channels(rig)


def _gains(rig: Rig) -> dict[str, float]:
    """Of each channel in which the size of the stimulus is known."""
    shares = {c: rig.channel_shares[c] for c in driven_channels(rig) if c in rig.channel_shares}
    if not shares:
        raise CannotProduce("the size of the stimulus is not known in any of the board's leads")
    if _drives_each(rig):
        sizes_mv = _sine_sizes_mv(rig, GAIN_HZ, [*shares], waves.sine(GAIN_HZ, SINE_MV))
    else:
        sizes_mv = _sine_sizes_mv(rig, GAIN_HZ, [*shares]) / np.abs([*shares.values()])
    return dict(zip(shares, sizes_mv / SINE_MV, strict=True))


def _leak_percent(rig: Rig, channel: str) -> float:
    """What a channel shows of the sine when its own input is flat, or 0 if that cannot be tried."""
    others = [name for name in driven_channels(rig) if name != channel]
    if not (_drives_each(rig) and others):
        return 0.0
    wave = waves.waveform(
        1 / GAIN_HZ, tones=[waves.tone(GAIN_HZ, SINE_MV, channel=c) for c in others]
    )
    return float(100 * _sine_sizes_mv(rig, GAIN_HZ, [channel], wave)[0] / SINE_MV)


def check_frequency_response(rig: Rig) -> Iterator[Measurement]:
    """Each frequency against GAIN_HZ, in the channel that is farthest off."""
    channels, slack = driven_channels(rig), rig.limits["signal.stimulus_percent"]
    low = rig.limits["signal.response_low_percent"] - slack
    high = rig.limits["signal.response_high_percent"] + slack
    reference_mv = _sine_sizes_mv(rig, GAIN_HZ, channels)
    for frequency_hz in RESPONSE_HZ:
        with np.errstate(divide="ignore", invalid="ignore"):
            percents = 100 * _sine_sizes_mv(rig, frequency_hz, channels) / reference_mv
        worst = np.argmax(np.maximum(low - percents, percents - high))  # NaN comes first
        name = f"response_{frequency_hz}hz_percent"
        yield Measurement(name, percents[worst], "%", low, high, channel=channels[worst])


def check_noise_floor(rig: Rig) -> Iterator[Measurement]:
    channels = driven_channels(rig)
    scale = 1.0 if rig.profile.has_scale else np.median([*_gains(rig).values()])
    signal_mv, is_absent = _samples_mv(rig, waves.FLAT, channels)
    with np.errstate(divide="ignore", invalid="ignore"):
        noise_uv = 1000 * (signal_mv - trend(signal_mv, 1)).std(axis=0) / scale
    noise_uv[is_absent] = np.nan
    worst, most_uv = np.argmax(noise_uv), rig.limits["device.noise_rms_uv"]
    yield Measurement("noise_uv", noise_uv[worst], "µV rms", high=most_uv, channel=channels[worst])


def check_channel_order(rig: Rig) -> Iterator[Measurement | NotTested]:
    """By a tone for each input where the rig has that, or else by the look of a normal heart."""
    channels = driven_channels(rig)
    if _drives_each(rig):
        faults = _wiring_faults(rig, channels)
    else:
        faults = misplaced_channels(settled(rig, SHORT_SECONDS, **SINUS), channels)
        ordered = {lead for _, *pair in PROGRESSION if {*pair} <= {*channels} for lead in pair}
        if others := [name for name in channels if name not in ordered]:
            yield NotTested(f"the order of {', '.join(others)}", "no rule places these leads")
        if not (faults or ordered):
            return
    if not faults and len(channels) < 2:
        raise CannotProduce("only one channel is driven")
    doubt = ["a wrong gain or polarity would do this too"] * (
        bool(faults) and not _drives_each(rig)
    )
    yield Measurement.near("order_faults", len(faults), "", 0, note="; ".join(faults + doubt))


def _wiring_faults(rig: Rig, channels: list[str]) -> list[str]:
    tones_hz = FIRST_TONE_HZ + TONE_STEP_HZ * np.arange(len(channels))
    tones = [
        waves.tone(hz, TONE_MV, channel=c)
        for hz, c in zip(tones_hz.tolist(), channels, strict=True)
    ]
    signal_mv, _ = _samples_mv(rig, waves.waveform(1, tones=tones), channels)
    sizes_mv = 2 * np.abs(harmonic_phasors(signal_mv, rig.profile.fs_hz, tones_hz[-1])[tones_hz])
    scale = TONE_MV if rig.profile.has_scale else max(sizes_mv.max(), 1e-9)
    if wrong := wrongly_wired(sizes_mv / scale, channels):
        return list(dict.fromkeys(wording for wording, _ in wrong.values()))
    signal_mv, _ = _samples_mv(rig, TRIANGLE, channels)
    low_mv, middle_mv, high_mv = np.quantile(signal_mv - trend(signal_mv, 1), [0.02, 0.5, 0.98], 0)
    is_down = middle_mv - low_mv > 2 * (high_mv - middle_mv)
    return [f"{channel} is inverted" for channel in np.array(channels)[is_down]]


def check_lead_off_bits(rig: Rig) -> Iterator[Measurement]:
    """A limb electrode may take other channels with it; a chest electrode may not."""
    require_lead_off_bits(rig)
    protocol = rig.profile.protocol
    for electrode, channels in protocol.lead_off.items():
        off_now = {**SINUS, "front_end": {"leads_off": (electrode,)}}
        recording = settled(rig, LEAD_OFF_SECONDS, protocol.lead_off_delay_s, **off_now)
        off = np.array(recording.leads)[np.mean(np.asarray(recording.detached), axis=0) > 0.5]
        right = {*off} == {*channels} if electrode in channels else {*off} >= {*channels}
        yield check_that(f"{electrode}_reported", right, f"off: {', '.join(off) or 'none'}")


def misplaced_channels(recording: Recording, channels: Sequence[str] = ()) -> list[str]:
    """Each way in which the leads break the normal progression of R and S waves."""
    channels = channels or recording.leads
    sizes_mv: dict[str, dict[str, float]] = {"R": {}, "S": {}}
    for channel in channels:
        signal_mv = recording.lead(channel)[np.isfinite(recording.lead(channel))]
        if not len(signal_mv):
            return [f"{channel} is off"]
        sizes_mv["R"][channel] = signal_mv.max() - np.median(signal_mv)
        sizes_mv["S"][channel] = np.median(signal_mv) - signal_mv.min()
    down = [c for c in channels if c in UPRIGHT and sizes_mv["R"][c] <= sizes_mv["S"][c]]
    return [f"{channel} points down" for channel in down] + [
        f"{wave} is not larger in {larger} than in {smaller}"
        for wave, smaller, larger in PROGRESSION
        if {smaller, larger} <= {*channels} and sizes_mv[wave][larger] <= sizes_mv[wave][smaller]
    ]


def _samples_mv(
    rig: Rig, wave: waves.Settings, channels: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """The samples with their gaps bridged, and which channels were mostly gaps."""
    capture = survey_of(rig).bridged(settled(rig, SHORT_SECONDS, LEAD_IN_S, **wave), channels)
    return capture.signal_mv * survey_of(rig).scale, capture.missing.mean(axis=0) > 0.5


def _sine_sizes_mv(
    rig: Rig, frequency_hz: float, channels: list[str], wave: waves.Settings | None = None
) -> np.ndarray:
    """Peak to peak, of the sine near this frequency that fits best. NaN without signal."""
    wave = wave or waves.bench_sine(frequency_hz, SINE_MV)
    signal_mv, is_absent = _samples_mv(rig, wave, channels)
    tried = frequency_hz / rig.profile.fs_hz * CLOCK_SEARCH
    cycles = min(tried, key=lambda each: np.var(signal_mv - fit_sine(signal_mv, each).fitted))
    sizes_mv = np.full(len(channels), np.nan)
    for column in np.flatnonzero(~is_absent):
        column_mv = signal_mv[:, column]
        for _ in range(3):
            fit = fit_sine(column_mv, cycles)
            errors_mv = np.abs(signal_mv[:, column] - fit.fitted)
            is_kept = errors_mv <= np.quantile(errors_mv, KEPT_SHARE)
            column_mv = np.where(is_kept, signal_mv[:, column], fit.fitted)
        sizes_mv[column] = fit.sizes_mv
    return sizes_mv
