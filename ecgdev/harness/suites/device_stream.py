"""What can be told of a device from its stream, without a known signal."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ecgdev.harness.measurement import Measurement
from ecgdev.harness.rig import CannotProduce, Rig
from ecgdev.harness.run import Run
from ecgdev.link.rate import RateEstimator
from firmware_proto.leads import CHANNELS
from firmware_proto.profile import FULL_SCALE_COUNTS

SECONDS = 3.0
SHORT_SECONDS = 2.0  # still two beats of SINUS
RATE_SECONDS = 6.0
RATE_TOLERANCE_SHARE = 0.01  # every rate and interval is off by as much as the clock
SINUS: dict[str, Any] = {"hr_bpm": 60}
PLATEAU_SAMPLES = 3
STEEP_COUNTS = 12  # a rounded peak is reached more gently than this, sample to sample
ADC_BITS = FULL_SCALE_COUNTS.bit_length()
MIN_CARRIES = 20
WRAP_COUNTS = 1800  # a stuck top bit makes the signal jump by half the range


def check_framing(rig: Rig) -> Iterator[Measurement]:
    yield Measurement.near("corrupt", rig.play(seconds=SECONDS).link.corrupt, "frames", 0)


def check_counter(rig: Rig) -> Iterator[Measurement]:
    link = rig.play(seconds=SECONDS).link
    yield Measurement.near("lost", link.lost, "frames", 0)
    yield Measurement.near("corrupt", link.corrupt, "frames", 0)  # repeats and stray counts


def check_sample_rate(rig: Rig) -> Iterator[Measurement]:
    nominal_hz = rig.profile.fs_hz
    estimator = RateEstimator(nominal_hz)
    for time_s, samples in rig.play(seconds=RATE_SECONDS, real_time=True).arrivals:
        estimator.update(time_s, samples)
    tolerance_hz = RATE_TOLERANCE_SHARE * nominal_hz
    yield Measurement.near("fs_hz", estimator.fs_hz, "Hz", nominal_hz, tolerance_hz)


def check_stuck_channels(rig: Rig) -> Iterator[Measurement]:
    yield _count_channels(rig, "stuck_channels", lambda counts: np.ptp(counts) == 0)


def check_clipping(rig: Rig) -> Iterator[Measurement]:
    yield _count_channels(rig, "clipped_channels", is_clipped)


def check_stuck_bits(rig: Rig) -> Iterator[Measurement]:
    yield _count_channels(rig, "channels_with_stuck_bits", stuck_bits)


def check_lead_on_bits(rig: Rig) -> Iterator[Measurement]:
    """On a stimulus every electrode is attached. Without one, the bits must at least be steady."""
    run, on_stimulus = _play_best_signal(rig)
    detached = np.asarray(run.recording.detached)
    arrived = detached[np.isfinite(run.recording.signal_mv).any(axis=1) | detached.any(axis=1)]
    wrong = arrived.any(axis=0) if on_stimulus else arrived.any(axis=0) & ~arrived.all(axis=0)
    name = "channels_reported_off" if on_stimulus else "channels_with_unsteady_bits"
    channels = np.array(CHANNELS)[wrong]
    yield Measurement.near(name, len(channels), "", 0, note=", ".join(channels))


def is_clipped(counts: np.ndarray) -> bool:
    """At a rail of the converter, or cut off flat short of it."""
    if counts.min() == 0 or counts.max() == FULL_SCALE_COUNTS:
        return True
    windows = np.lib.stride_tricks.sliding_window_view(counts, PLATEAU_SAMPLES + 2)
    before, plateau = windows[:, 0], windows[:, 2:]
    return any(
        ((plateau == extreme).all(axis=1) & (np.abs(before - extreme) > 2 * STEEP_COUNTS)).any()
        for extreme in (counts.min(), counts.max())
    )


def stuck_bits(counts: np.ndarray) -> str:
    """A bit is stuck if it never changes although the bits above it often do."""
    stuck = []
    for bit in range(ADC_BITS):
        if np.ptp(counts >> bit & 1):
            continue
        carries = np.count_nonzero(np.diff(counts >> (bit + 1)))
        wraps = bit == ADC_BITS - 1 and np.abs(np.diff(counts)).max() > WRAP_COUNTS
        if carries >= MIN_CARRIES or wraps:
            stuck.append(f"bit {bit} at {counts[0] >> bit & 1}")
    return " and ".join(stuck)


def _count_channels(rig: Rig, name: str, defect: Callable[[np.ndarray], object]) -> Measurement:
    """How many attached channels have the defect. The note names them."""
    run, on_stimulus = _play_best_signal(rig)
    found, attached = [], 0
    for channel, signal_mv in zip(CHANNELS, run.recording.signal_mv.T, strict=True):
        counts = run.profile.to_counts(signal_mv[np.isfinite(signal_mv)]).astype(int)
        if len(counts) > len(signal_mv) / 2:
            attached += 1
            if what := defect(counts):
                found.append(f"{channel} {what}" if isinstance(what, str) else channel)
    if not (attached or on_stimulus):
        raise CannotProduce("the device reports every electrode off")
    return Measurement.near(name, len(found) if attached else None, "", 0, note=", ".join(found))


def _play_best_signal(rig: Rig) -> tuple[Run, bool]:
    """Sinus rhythm if the rig can give it, or else whatever is on the electrodes."""
    try:
        return rig.play(seconds=SHORT_SECONDS, **SINUS), True
    except CannotProduce:
        return rig.play(seconds=SHORT_SECONDS), False
