"""What a known signal tells of a device: gain, channel order, noise, bandwidth, lead-off."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ecgdev.harness.checks import check_that
from ecgdev.harness.measurement import Measurement
from ecgdev.harness.rig import Rig
from ecgdev.harness.suites.device_stream import SHORT_SECONDS, SINUS
from ecgdev.recording import Recording
from firmware_proto.leads import CHANNELS

SINE_MV = 1.0
LEAD_IN_S = 0.5  # a simulator that has just started begins with a flat line
GAIN_HZ = 10
GAIN_TOLERANCE_PERCENT = 5.0
RESPONSE_HZ = (1, 25, 40)
RESPONSE_PERCENT = (71.0, 110.0)  # within 3 dB over a monitor's band, as in IEC 60601-2-27
CLOCK_SEARCH = np.linspace(0.97, 1.03, 121)  # the device's clock is not the stimulus's
MAX_NOISE_UV = 15.0  # rms, mains hum included
LEAD_OFF_SECONDS = 1.0
CHANNEL_OF_ELECTRODE = {"RA": "II", "LA": "I", **{name: name for name in CHANNELS[2:]}}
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
    recording = _play_sine(rig, GAIN_HZ)
    for channel, share in rig.channel_shares.items():
        percent = 100 * sine_size_mv(recording, channel, GAIN_HZ) / (SINE_MV * share)
        yield Measurement.near(f"gain_{channel}_percent", percent, "%", 100, GAIN_TOLERANCE_PERCENT)


def check_frequency_response(rig: Rig) -> Iterator[Measurement]:
    """Each frequency against GAIN_HZ, in the channel that is farthest off."""

    def sizes_mv(frequency_hz: float) -> np.ndarray:
        recording = _play_sine(rig, frequency_hz)
        return np.array([sine_size_mv(recording, channel, frequency_hz) for channel in CHANNELS])

    reference_mv = sizes_mv(GAIN_HZ)
    for frequency_hz in RESPONSE_HZ:
        with np.errstate(divide="ignore", invalid="ignore"):
            percents = 100 * sizes_mv(frequency_hz) / reference_mv
        low, high = RESPONSE_PERCENT
        worst = np.argmax(np.maximum(low - percents, percents - high))  # NaN comes first
        name = f"response_{frequency_hz}hz_percent"
        yield Measurement(name, percents[worst], "%", low, high, note=CHANNELS[worst])


def check_noise_floor(rig: Rig) -> Iterator[Measurement]:
    recording = _play_steady(rig, amplitude_mv=0)
    noise_uv = np.array([1000 * _fit(recording, channel)[1] for channel in CHANNELS])
    worst = np.argmax(noise_uv)
    yield Measurement(
        "noise_uv", noise_uv[worst], "µV rms", high=MAX_NOISE_UV, note=CHANNELS[worst]
    )


def check_channel_order(rig: Rig) -> Iterator[Measurement]:
    broken = misplaced_channels(rig.play(seconds=SHORT_SECONDS, **SINUS).recording)
    yield Measurement.near("order_faults", len(broken), "", 0, note="; ".join(broken))


def check_lead_off_bits(rig: Rig) -> Iterator[Measurement]:
    """A limb electrode may take other channels with it; a chest electrode may not."""
    electrodes = {**CHANNEL_OF_ELECTRODE, **({"LL": "II"} if rig.profile.honour_ll_bit else {})}
    for electrode, channel in electrodes.items():
        run = rig.play(seconds=LEAD_OFF_SECONDS, front_end={"leads_off": (electrode,)}, **SINUS)
        mostly_off = np.asarray(run.recording.detached).mean(axis=0) > 0.5
        off = np.array(CHANNELS)[mostly_off].tolist()
        right = off == [channel] if electrode == channel else channel in off
        yield check_that(f"{electrode}_reported", right, f"off: {', '.join(off) or 'none'}")


def misplaced_channels(recording: Recording) -> list[str]:
    """Each way in which the leads break the normal progression of R and S waves."""
    sizes_mv: dict[str, dict[str, float]] = {"R": {}, "S": {}}
    for channel in CHANNELS:
        signal_mv = recording.lead(channel)[np.isfinite(recording.lead(channel))]
        if not len(signal_mv):
            return [f"{channel} is off"]
        sizes_mv["R"][channel] = signal_mv.max() - np.median(signal_mv)
        sizes_mv["S"][channel] = np.median(signal_mv) - signal_mv.min()
    inverted = [f"{c} points down" for c in UPRIGHT if sizes_mv["R"][c] <= sizes_mv["S"][c]]
    return inverted + [
        f"{wave} is not larger in {larger} than in {smaller}"
        for wave, smaller, larger in PROGRESSION
        if sizes_mv[wave][larger] <= sizes_mv[wave][smaller]
    ]


def sine_size_mv(recording: Recording, channel: str, frequency_hz: float) -> float:
    """Peak to peak, of the sine near this frequency that fits best. NaN without signal."""
    fits = [_fit(recording, channel, frequency_hz * ratio) for ratio in CLOCK_SEARCH]
    return min(fits, key=lambda fit: fit[1])[0]


def _play_sine(rig: Rig, frequency_hz: float) -> Recording:
    return _play_steady(rig, rhythm="sine", frequency_hz=frequency_hz, amplitude_mv=SINE_MV)


def _play_steady(rig: Rig, **settings: Any) -> Recording:
    recording = rig.play(seconds=SHORT_SECONDS, **settings).recording
    return recording.cut(round(LEAD_IN_S * recording.fs_hz), len(recording))


def _fit(recording: Recording, channel: str, frequency_hz: float = 0.0) -> tuple[float, float]:
    """Fit a drifting baseline and a sine. Gives the sine's size and the rms of what is left."""
    signal_mv = recording.lead(channel)
    present = np.flatnonzero(np.isfinite(signal_mv))
    if len(present) < len(signal_mv) / 2:
        return np.nan, np.nan
    time_s = present / recording.fs_hz
    terms = [np.ones_like(time_s), time_s]
    if frequency_hz:
        phase = 2 * np.pi * frequency_hz * time_s
        terms += [np.sin(phase), np.cos(phase)]
    model = np.column_stack(terms)
    weights = np.linalg.lstsq(model, signal_mv[present])[0]
    left_mv = signal_mv[present] - model @ weights
    return 2 * float(np.linalg.norm(weights[2:])), float(left_mv.std())
