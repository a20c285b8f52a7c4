"""The real device's recordings, encoded and sent through a port."""

import math
from contextlib import contextmanager
from dataclasses import replace
from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pytest

from ecgdev import Recording
from ecgdev.harness import Setup
from ecgdev.harness.expected import reference_table
from ecgdev.harness.rig import Hookup, Rig
from ecgdev.harness.suites.counts import is_clipped, stuck_bits
from ecgdev.harness.suites.device_signal import misplaced_channels
from firmware_proto.profile import DeviceProfile
from simulator.device import Device, serve

CAPTURES = (
    "040",
    "060",
    "080",
    "100",
    "100b",
    "120",
    "140",
    "160",
    "180",
    "200",
    "220",
    "250",
    "300",
)
PROFILE = DeviceProfile()


class CaptureRig(Rig):
    def __init__(self, counts, fs_hz):
        super().__init__(Setup(replace(PROFILE, fs_hz=fs_hz)))
        self.unread = counts

    def read(self, samples):
        counts, self.unread = self.unread[:samples], self.unread[samples:]
        return SimpleNamespace(counts=counts, attached=np.ones((len(counts), 9), bool))

    @contextmanager
    def connect(self, settings, real_time):
        device = Device(self, self.profile, max_samples=len(self.unread))
        with serve(device, speed=math.inf) as server:
            yield Hookup(server.port, device=device, server=server)


def play(counts, fs_hz=500.0):
    run = CaptureRig(counts, fs_hz).play(seconds=len(counts) / fs_hz)
    assert (run.link.frames, run.link.lost, run.link.corrupt) == (len(counts), 0, 0)
    return run


def rates_shown(run):
    """From the first number on the display, gaps included."""
    rates = [reading.hr_bpm for reading in run.readings]
    return set(rates[next(index for index, rate in enumerate(rates) if rate) :])


def rate_of(name):
    return int(name[:3])


@pytest.fixture(scope="module")
def counts(data_dir):
    folder = data_dir / "bench"
    return {
        name: np.loadtxt(folder / f"nsr-{name}.csv", np.uint16, delimiter=",", skiprows=1)
        for name in CAPTURES
    }


@pytest.fixture(scope="module")
def runs(counts):
    return {name: play(counts[name]) for name in CAPTURES}


@pytest.mark.parametrize("name", CAPTURES)
def test_the_rate_is_within_1_percent_and_does_not_flicker(runs, name):
    assert list(rates_shown(runs[name])) == [pytest.approx(rate_of(name), rel=0.01)]


@pytest.mark.parametrize("name", ["100", "100b"])
def test_100_bpm_reads_as_the_table_says(runs, counts, name):
    at_true_rate = play(counts[name], fs_hz=502.1)
    assert rates_shown(at_true_rate) == {100}
    for last in (runs[name].measured, at_true_rate.measured):
        measured = (last.pr_ms, last.qrs_ms, last.qt_ms, last.qtc_ms)
        assert measured == pytest.approx((161, 86, 315, 407), abs=5)


def test_the_undisputed_cells_are_met(runs):
    table, errors_ms = reference_table(with_disputed=False), {}
    for name, run in runs.items():
        for interval in ("pr_ms", "qrs_ms", "qt_ms"):
            if expected_ms := getattr(table.get(rate_of(name)), interval, None):
                errors_ms[name, interval] = (getattr(run.measured, interval) or 0) - expected_ms
    beyond_5 = {cell: round(error, 1) for cell, error in errors_ms.items() if abs(error) > 5}
    assert len(errors_ms) == 35
    assert len(beyond_5) <= 0.1 * len(errors_ms), beyond_5
    assert max(map(abs, errors_ms.values())) <= 10, beyond_5


@pytest.mark.parametrize("name", CAPTURES)
def test_the_device_suite_finds_no_defect_in_the_real_device(counts, name):
    for channel in counts[name][:1000].T.astype(int):
        assert not is_clipped(channel, (0, 4095))
        assert not stuck_bits(channel)


def test_any_two_channels_of_the_real_device_swapped_are_noticed(counts):
    signal_mv = PROFILE.to_mv(counts["060"][:1000])
    assert misplaced_channels(Recording(signal_mv, 500)) == []
    for pair in map(list, combinations(range(8), 2)):
        swapped_mv = signal_mv.copy()
        swapped_mv[:, pair] = signal_mv[:, pair[::-1]]
        assert misplaced_channels(Recording(swapped_mv, 500)), pair
