"""What can be told of a device from its stream, without a known signal."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ecgdev.harness.findings import CannotProduce, NotTested
from ecgdev.harness.measurement import Measurement
from ecgdev.harness.rig import Rig
from ecgdev.harness.suites.counts import counts_of, is_clipped, stuck_bits
from ecgdev.harness.suites.signal.survey import survey_of
from ecgdev.link.rate import RateEstimator
from ecgdev.recording import Recording
from simulator.device import why_unseen

SECONDS = 3.0
SHORT_SECONDS = 2.0  # still two beats of SINUS
RATE_SECONDS = 6.0
SINUS: dict[str, Any] = {"hr_bpm": 60}


def check_framing(rig: Rig) -> Iterator[Measurement | NotTested]:
    yield Measurement.near("corrupt", rig.capture(seconds=SECONDS).link.corrupt, "frames", 0)
    if why := why_unseen(rig.profile, "lost_bytes"):
        yield NotTested("damage that still looks like a frame", why)


def check_counter(rig: Rig) -> Iterator[Measurement]:
    if why := why_unseen(rig.profile, "lost_frames"):
        raise CannotProduce(why)
    link = rig.capture(seconds=SECONDS).link
    yield Measurement.near("lost", link.lost, "frames", 0)
    yield Measurement.near("corrupt", link.corrupt, "frames", 0)  # repeats and stray counts


def check_sample_rate(rig: Rig) -> Iterator[Measurement]:
    """Every rate and interval is off by as much as the clock."""
    nominal_hz = rig.profile.fs_hz
    estimator = RateEstimator(nominal_hz)
    for time_s, samples in rig.capture(seconds=RATE_SECONDS, real_time=True).arrivals:
        estimator.update(time_s, samples)
    tolerance_hz = rig.limits["link.clock_percent"] / 100 * nominal_hz
    note = "" if rig.profile.protocol.has_clock else "the board has no clock: give its rate by --fs"
    yield Measurement.near("fs_hz", estimator.fs_hz, "Hz", nominal_hz, tolerance_hz, note)


def check_stuck_channels(rig: Rig) -> Iterator[Measurement]:
    yield _count_channels(rig, "stuck_channels", lambda counts: np.ptp(counts) == 0)


def check_clipping(rig: Rig) -> Iterator[Measurement]:
    ends = rig.profile.protocol.counts_range
    yield _count_channels(rig, "clipped_channels", lambda counts: is_clipped(counts, ends))


def check_stuck_bits(rig: Rig) -> Iterator[Measurement]:
    def in_words(counts: np.ndarray) -> str:
        stuck = stuck_bits(counts, rig.profile.protocol.bits)
        return " and ".join(f"bit {bit} at {level}" for bit, level in stuck.items())

    yield _count_channels(rig, "channels_with_stuck_bits", in_words)


def check_lead_on_bits(rig: Rig) -> Iterator[Measurement]:
    """On a stimulus every electrode is attached. Without one, the bits must at least be steady."""
    require_lead_off_bits(rig)
    recording, on_stimulus = _best_signal(rig)
    detached = np.asarray(recording.detached)
    arrived = detached[np.isfinite(recording.signal_mv).any(axis=1) | detached.any(axis=1)]
    wrong = arrived.any(axis=0) if on_stimulus else arrived.any(axis=0) & ~arrived.all(axis=0)
    name = "channels_reported_off" if on_stimulus else "channels_with_unsteady_bits"
    channels = [c for c in np.array(recording.leads)[wrong] if c in driven_channels(rig)]
    yield Measurement.near(name, len(channels), "", 0, note=", ".join(channels))


def require_lead_off_bits(rig: Rig) -> None:
    if not rig.profile.protocol.lead_off:
        raise CannotProduce(f"the {rig.profile.name} board does not report an electrode off")


def driven_channels(rig: Rig) -> list[str]:
    """A generator reaches only some channels, and a patient simulator all."""
    driven = [c for c in rig.profile.channels if c in rig.channel_shares or not rig.drives_apart]
    if not driven:
        raise CannotProduce("the stimulus reaches none of this board's leads")
    return driven


def settled(rig: Rig, seconds: float, lead_in_s: float = 0.0, **settings: Any) -> Recording:
    """This much signal, after the lead-in and after any latency that has been found."""
    lead_in_s += survey_of(rig).delay_s
    recording = rig.capture(seconds=seconds + lead_in_s, **settings).recording
    return recording.cut(round(lead_in_s * recording.fs_hz), len(recording))


def _count_channels(rig: Rig, name: str, defect: Callable[[np.ndarray], object]) -> Measurement:
    """How many attached channels have the defect. The note names them."""
    recording, on_stimulus = _best_signal(rig)
    found, attached = [], 0
    for channel in driven_channels(rig):
        signal_mv = recording.lead(channel)
        counts = counts_of(rig.profile, channel, signal_mv[np.isfinite(signal_mv)])
        if len(counts) > len(signal_mv) / 2:
            attached += 1
            if what := defect(counts):
                found.append(f"{channel} {what}" if isinstance(what, str) else channel)
    if not (attached or on_stimulus):
        raise CannotProduce("the device reports every electrode off")
    return Measurement.near(name, len(found) if attached else None, "", 0, note=", ".join(found))


def _best_signal(rig: Rig) -> tuple[Recording, bool]:
    """Sinus rhythm if the rig can give it, or else whatever is on the electrodes."""
    try:
        return settled(rig, SHORT_SECONDS, **SINUS), True
    except CannotProduce:
        return settled(rig, SHORT_SECONDS), False
