"""Latency and stale samples. They are found first, so that every other capture can outwait them."""

import time
from dataclasses import dataclass

import numpy as np

from ecgdev.harness.findings import CannotProduce, NotTested
from ecgdev.harness.measurement import Measurement
from ecgdev.harness.suites.signal import waves
from ecgdev.harness.suites.signal.diagnosis import Cause, Symptom
from ecgdev.harness.suites.signal.fitting import about, block_medians, envelope_mv
from ecgdev.harness.suites.signal.survey import Findings, Survey, once
from ecgdev.recording import Recording
from simulator.device.transmitter import READ_AHEAD_S

SINE_HZ = 10
SINE = waves.bench_sine(SINE_HZ, 1.0)
SINE_S = 4.0
LISTEN_S = 8.0  # the longest latency that is told from none at all
LEAST_SINE_SHARE = 0.02  # of what was played
STEP_S = 0.02
LEAST_STALE_MV = 0.1
LEAST_STALE_SHARE = 0.1  # of the stale samples must be away from the baseline
BENCH_SLACK_S = 0.3  # a bench's stimulus switches at a moment that is known only this well
SETTLED_MV = 0.1
LONGEST_SETTLING_S = 30.0
BURST_S = 1.5
PACE_TOLERANCE_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class Timing:
    """In seconds, by channel. The latency is NaN where the sine never showed."""

    latency_s: np.ndarray
    stale_s: np.ndarray
    settle_s: float = 0.0


@dataclass(frozen=True, eq=False)
class _Listened:
    """`arrivals` has rows of the host's time and the seconds of signal that had come by then."""

    signal_mv: np.ndarray
    arrivals: np.ndarray
    switched_s: float


@once
def timing(survey: Survey) -> Timing | str:
    """The timing, or why it cannot be known."""
    try:
        found = _by_sample_count(survey) if survey.rig.knows_timing else _by_the_clock(survey)
    except CannotProduce as why:
        return str(why)
    longest_s = np.nanmax([*found.latency_s, *found.stale_s, found.settle_s])
    survey.delay_s = float(np.ceil(max(longest_s - 0.1, 0)))
    return found


def check_latency(survey: Survey) -> Findings:
    found = timing(survey)
    if isinstance(found, str):
        yield NotTested("latency and stale samples after start", found)
        return
    most_ms, most_stale_ms = survey.required("latency_ms"), survey.required("stale_ms")
    slack_ms = 0 if survey.rig.knows_timing else 1000 * BENCH_SLACK_S
    note = f"a bench is allowed {slack_ms:g} ms more for its own delays" if slack_ms else ""
    for column, latency_s in enumerate(found.latency_s):
        size = "more than " * int(latency_s > LISTEN_S - 0.5) + about(latency_s)
        wording = f"{{}} has a latency of {size} s; the limit is {most_ms / 1000:g} s"
        cause = Cause.LATENCY
        if np.isnan(latency_s):
            cause = Cause.SILENT_START if np.isnan(found.latency_s).all() else cause
            wording = f"{{}} has a latency of more than {LISTEN_S:g} s: no sine came in that time"
        high_ms = most_ms + slack_ms
        yield survey.symptom(
            column, "latency_ms", 1000 * latency_s, "ms", cause, wording, high=high_ms, note=note
        )
    column = int(np.argmax(found.stale_s))
    stale_s = found.stale_s[column]
    channel = survey.channels[column]
    yield Symptom(
        Measurement("stale_ms", 1000 * stale_s, "ms", high=most_stale_ms, channel=channel),
        Cause.STALE,
        f"The device sends about {about(stale_s)} s of stale samples after start",
        survey.channels,
    )


def _by_sample_count(survey: Survey) -> Timing:
    """The simulator starts with a flat line after a sine, and stops a sine at a known sample."""
    survey.capture(SINE_S, SINE, whole=True)  # so that what the device keeps is not flat
    flat_mv = survey.capture(SINE_S + LISTEN_S, waves.FLAT, whole=True).signal_mv
    settle_s = _settle_s(survey, flat_mv)
    ending = {**SINE, "timeline": [{"at_s": settle_s + SINE_S - 0.01, **waves.FLAT}]}
    signal_mv = survey.capture(settle_s + SINE_S + LISTEN_S, ending, whole=True).signal_mv
    ended_s = _end_of_sine_s(survey, signal_mv[survey.samples(settle_s) :])
    latency_s = np.maximum(ended_s - SINE_S, 0)
    stale_s = [_stale_s(survey, *pair) for pair in zip(flat_mv.T, latency_s, strict=True)]
    return Timing(latency_s, np.array(stale_s), settle_s)


def _settle_s(survey: Survey, flat_mv: np.ndarray) -> float:
    """A simulated device starts anew for each wave, so its high-pass meets an offset each time."""
    levels_mv, rail_mv = block_medians(flat_mv, survey.samples(1))[2:], 0.9 * survey.range_mv[1]
    if np.ptp(levels_mv, axis=0).max() < SETTLED_MV and np.abs(levels_mv).max() < rail_mv:
        return 0.0
    long_mv = survey.capture(LONGEST_SETTLING_S + 10, waves.FLAT, whole=True).signal_mv
    levels_mv = block_medians(long_mv, survey.samples(1))
    is_away = np.abs(levels_mv - levels_mv[-1]) > SETTLED_MV
    # A baseline that drifts or wanders never settles, and waiting does not help.
    settles = np.ptp(levels_mv[-10:], axis=0) < SETTLED_MV
    settles &= np.abs(levels_mv[-1]) < rail_mv
    return float(np.flatnonzero(is_away[:, settles].any(axis=1)).max(initial=0))


def _stale_s(survey: Survey, flat_mv: np.ndarray, latency_s: float) -> float:
    """Until when a channel moves although its input is flat."""
    late_mv, lag = flat_mv[-survey.samples(SINE_S) :], survey.samples(STEP_S)
    threshold_mv = max(LEAST_STALE_MV * survey.scale, 1.5 * np.ptp(late_mv))
    steps_mv = np.maximum(
        np.abs(flat_mv[lag:] - flat_mv[:-lag]), np.abs(np.diff(flat_mv))[: 1 - lag or None]
    )
    moving = np.flatnonzero(steps_mv > threshold_mv)
    if not len(moving):
        return 0.0
    early_mv = flat_mv[: moving[-1] + 1]
    if np.mean(np.abs(early_mv - np.median(late_mv)) > threshold_mv / 4) < LEAST_STALE_SHARE:
        return 0.0
    end_s = len(early_mv) / survey.fs_hz
    # An offset makes one step as the filters and buffers fill. Old signal moves before that.
    moves_early = (moving[0] + 2 * lag) / survey.fs_hz < np.nan_to_num(latency_s) - STEP_S
    return end_s if moves_early else max(end_s - np.nan_to_num(latency_s) - STEP_S, 0)


def _by_the_clock(survey: Survey) -> Timing:
    """The stimulus is switched off once while the device streams, and once while it is stopped."""
    survey.rig.switch(waves.FLAT)  # refuses at once if its timing is unknown
    live = _listen(survey, SINE, SINE_S + LISTEN_S, switch_at_s=SINE_S)
    times_s, signal_s = live.arrivals.T
    pace = np.polyfit(times_s[len(times_s) // 2 :], signal_s[len(times_s) // 2 :], 1)[0]
    if abs(pace - 1) > PACE_TOLERANCE_SHARE:
        raise CannotProduce("the samples do not arrive in real time")
    first_due_s = np.min(times_s - signal_s / pace)  # the host is often late, and never early
    ended_s = first_due_s + _end_of_sine_s(survey, live.signal_mv) / pace
    latency_s = np.maximum(ended_s - live.switched_s, 0)
    wait_s = float(np.nanmax([*latency_s, 0]))

    least_mv = envelope_mv(live.signal_mv, SINE_HZ / survey.fs_hz).max(axis=0) / 2
    _listen(survey, SINE, SINE_S + wait_s)
    survey.rig.switch(waves.FLAT)
    restarted = _listen(survey, {}, SINE_S + wait_s)
    old_s = _end_of_sine_s(survey, restarted.signal_mv, least_mv) - latency_s - BENCH_SLACK_S
    times_s, signal_s = restarted.arrivals[
        restarted.arrivals[:, 0] <= max(BURST_S, restarted.arrivals[0, 0])
    ].T
    ahead_s = np.max(signal_s - pace * times_s)  # more has come than there was time to sample
    if survey.rig.kind == "simulated":  # which draws its samples at least this far ahead
        latency_s = np.maximum(latency_s - READ_AHEAD_S, 0)
    return Timing(latency_s, np.fmax(old_s, max(ahead_s, 0)))


def _listen(
    survey: Survey, settings: waves.Settings, seconds: float, switch_at_s: float = np.inf
) -> _Listened:
    """Stream from the very first sample. Times count from before the port was opened."""
    blocks: list[Recording] = []
    arrivals, samples, switched_s, opened_s = [], 0, np.nan, time.monotonic()
    if settings:
        survey.rig.switch(settings)  # a generator would otherwise wait to be started
    with survey.rig.session(seconds=seconds, real_time=True) as session:
        session.connection.start()
        if session.hookup.on_started is not None:
            session.hookup.on_started()
        while samples < survey.samples(seconds):
            blocks.append(session.connection.read())
            samples += len(blocks[-1])
            arrivals.append((time.monotonic() - opened_s, samples / survey.fs_hz))
            if np.isnan(switched_s) and samples >= switch_at_s * survey.fs_hz:
                survey.rig.switch(waves.FLAT)
                switched_s = time.monotonic() - opened_s
        session.connection.stop()
    whole = Recording(
        np.vstack([block.signal_mv for block in blocks]), survey.fs_hz, blocks[0].leads
    )
    return _Listened(
        survey.bridged(whole, survey.channels).signal_mv, np.array(arrivals), switched_s
    )


def _end_of_sine_s(
    survey: Survey, signal_mv: np.ndarray, least_mv: np.ndarray | None = None
) -> np.ndarray:
    """When each channel's sine last had half its size, or NaN if it never showed."""
    sizes_mv = envelope_mv(signal_mv, SINE_HZ / survey.fs_hz)
    if least_mv is None:
        least_mv = np.quantile(sizes_mv, 0.9, axis=0) / 2
    floor_mv = LEAST_SINE_SHARE if survey.profile.has_scale else survey.count_mv
    shown = sizes_mv > np.maximum(least_mv, floor_mv)
    # A spike fills one window. The sine fills several in a row.
    cycle = survey.samples(1 / SINE_HZ)
    lasting = shown[2 * cycle :] & shown[cycle:-cycle] & shown[: -2 * cycle]
    last = len(shown) - np.argmax(lasting[::-1], axis=0)
    return np.where(lasting.any(axis=0), last / survey.fs_hz + 0.5 / SINE_HZ, np.nan)
