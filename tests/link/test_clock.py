"""Rate detection and loss detection, on a made-up clock so that load cannot matter."""

from itertools import product

import numpy as np
import pytest

from ecgdev.link.rate import RateEstimator
from ecgdev.link.receiver import Receiver
from tests.firmware_proto.streams import PROFILE, assert_in_place, frames_of, ramp

TRUE_FS_HZ = 502.1


def sent_s(seconds, fs_hz=TRUE_FS_HZ):
    return np.arange(round(seconds * fs_hz)) / fs_hz


def delivered(times_s, edges_s):
    """Each sample waits for the next edge."""
    return edges_s[np.searchsorted(edges_s, times_s)]


def random_edges_s(seed, shortest_s, longest_s):
    return np.cumsum(np.random.default_rng(seed).uniform(shortest_s, longest_s, 8000))


def fetches(arrivals_s, seed=0):
    """When a busy host reads, and how many samples it has by then."""
    read_s = delivered(arrivals_s, random_edges_s(seed + 99, 0.05, 0.06))
    last = np.flatnonzero(np.diff(read_s, append=np.inf))
    return list(zip(read_s[last].tolist(), (last + 1).tolist(), strict=True))


def receive(arrivals_s, lost=slice(0)):
    frames = frames_of(ramp(len(arrivals_s)))
    frames[lost] = [b""] * len(frames[lost])
    receiver, done = Receiver(PROFILE), 0
    for now_s, samples in fetches(arrivals_s):
        receiver.feed(b"".join(frames[done:samples]), now_s)
        done = samples
    receiver.flush(arrivals_s[-1] + 0.1)
    return receiver.take(), receiver.link


def usb(times_s):
    return delivered(times_s, np.arange(5000) * 0.016)


@pytest.mark.parametrize("fs_hz", [250, 499.5, TRUE_FS_HZ, 1000])
@pytest.mark.parametrize("burst_s", [(0.016, 0.016), (0.005, 0.1), (0.2, 0.2), (0.1, 0.6)])
def test_the_rate_is_found_to_a_thousandth_in_30_s(fs_hz, burst_s):
    for seed in range(5):
        arrivals_s = delivered(sent_s(30, fs_hz), random_edges_s(seed, *burst_s))
        arrivals_s[(arrivals_s > 9) & (arrivals_s < 10.5)] = 10.5  # the host stalls
        estimator = RateEstimator()
        for fetch in fetches(arrivals_s, seed):
            estimator.update(*fetch)
        assert estimator.settled
        assert estimator.fs_hz == pytest.approx(fs_hz, rel=0.001)


@pytest.mark.parametrize("pause_s", [0.08, 0.5, 4])
def test_a_pause_does_not_bend_the_rate(pause_s):
    times_s = sent_s(30)
    times_s[7000:] += pause_s
    estimator = RateEstimator()
    for fetch in fetches(usb(times_s)):
        estimator.update(*fetch)
    assert estimator.fs_hz == pytest.approx(TRUE_FS_HZ, rel=0.001)


def test_there_is_no_rate_at_first():
    estimator = RateEstimator()
    for fetch in fetches(sent_s(2)):
        estimator.update(*fetch)
    assert (estimator.fs_hz, estimator.settled) == (None, False)


@pytest.mark.parametrize(
    ("gap", "start"), [*product([30, 63, 64, 65, 128, 500, 640], [500, 3000]), (10_000, 3000)]
)
def test_the_clock_shows_what_the_counter_cannot(gap, start):
    arrivals_s = usb(sent_s(10 + gap / 500))
    decoded, link = receive(arrivals_s, lost=slice(start, start + gap))
    assert (link.lost, len(decoded)) == (gap, len(arrivals_s))
    assert_in_place(decoded)


def test_an_overflow_while_the_host_stalls_is_put_where_it_happened():
    arrivals_s = usb(sent_s(14))
    arrivals_s[(arrivals_s > 5) & (arrivals_s < 9)] = 9
    decoded, link = receive(arrivals_s, lost=slice(3400, 4500))
    assert link.lost == 1100
    assert_in_place(decoded)


def _stalled(times_s, stall_s):
    return np.where((times_s > 5) & (times_s < 5 + stall_s), 5 + stall_s, times_s)


def _backlog(times_s, stall_s):
    """A real line is only 4.5 % faster than the device, so it catches up slowly."""
    return np.where(times_s > 5, np.maximum(times_s, 5 + stall_s + (times_s - 5) * 0.955), times_s)


DELAYS = {
    "host stall": lambda t: _stalled(t, 1.28),
    "short host stall": lambda t: _stalled(t, 0.128),
    "bursts of 64 frames": lambda t: delivered(t, np.arange(999) * 64 / TRUE_FS_HZ),
    "uneven bursts": lambda t: delivered(t, random_edges_s(0, 0.01, 1.4)),
    "backlog": lambda t: _backlog(t, 0.256),
    "long backlog": lambda t: _backlog(t, 1.0),
    "half speed": lambda t: t * 2,
    "slightly slow": lambda t: t * 1.05,
    "slows down": lambda t: np.where(t > 5, 5 + (t - 5) * 1.5, t),
    "flat out, then held up": lambda t: t / 5 + 0.128 * (t > 10),
}


@pytest.mark.parametrize("delay", DELAYS)
def test_delay_is_not_taken_for_loss(delay):
    arrivals_s = usb(DELAYS[delay](sent_s(25)))
    decoded, link = receive(arrivals_s)
    assert (link.lost, len(decoded)) == (0, len(arrivals_s))
