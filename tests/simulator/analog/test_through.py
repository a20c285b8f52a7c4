import math
import sys

import numpy as np
import pytest

from ecgdev.link.connection import Connection
from firmware_proto.errors import InputError
from firmware_proto.profile import DeviceProfile
from simulator import Simulator, scenario
from simulator.device import Device, serve


def test_the_path_is_made_once_and_gets_every_sample_in_order():
    rates, seen = [], []

    def halve(fs_hz):
        rates.append(fs_hz)
        return lambda block: seen.append(block) or block / 2

    plain = Simulator(scenario(seconds=2)).read(1000)
    simulator = Simulator(scenario(seconds=2), through=halve)
    counts = np.vstack([simulator.read(100).counts for _ in range(10)])
    assert rates == [500]
    assert np.allclose(np.vstack(seen), plain.signal_mv)
    assert np.array_equal(counts, DeviceProfile().to_counts(np.vstack(seen) / 2))


@pytest.mark.parametrize(
    ("process", "says"),
    [
        (lambda block: block[1:], "shape"),
        (lambda block: None, "NoneType"),
        (lambda block: block.astype(str), "not an array of numbers"),
        (lambda block: block * np.nan, "NaN"),
        (lambda block: 1 / 0, "ZeroDivisionError"),
        (lambda block: sys.exit(0), "SystemExit"),
        (None, "must return a function"),
    ],
)
def test_a_broken_path_is_one_input_error(process, says):
    with pytest.raises(InputError, match=says):
        Simulator(scenario(), through=lambda fs_hz: process).read(10)


def test_the_error_reaches_the_caller_from_the_server_thread():
    simulator = Simulator(scenario(), through=lambda fs_hz: lambda block: sys.exit(0))

    def stream():
        with (
            serve(Device(simulator, simulator.profile), speed=math.inf) as server,
            Connection(server.port, simulator.profile) as link,
        ):
            link.start()
            link.read()

    with pytest.raises(InputError, match="SystemExit"):
        stream()
