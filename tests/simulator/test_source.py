import math
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle

import numpy as np
import pytest
import serial

from firmware_proto.decoder import Decoder
from firmware_proto.errors import InputError
from firmware_proto.frames import Opcode, encode_command
from firmware_proto.profile import FRAME_BYTES, DeviceProfile
from simulator import RHYTHMS, Simulator, scenario, source
from simulator.device import Device, serve

PROFILE = DeviceProfile()
EVERYTHING = {
    "patient": "random",
    "noise": {"preset": "iec", "muscle_mv": 0.02, "motion_mv": 0.05},
    "front_end": {"preset": "bench", "lowpass_hz": 100},
    "timeline": [
        {"at_s": 1.1, "over_s": 1, "hr_bpm": 110, "noise": {"mains_mv": 0.2}},
        {"at_s": 2.7, "front_end": {"leads_off": ["V2"]}, "line": {"flipped_bits": 0.02}},
    ],
}


def emitted(settings, sizes):
    simulator = Simulator(settings)
    device, data, sizes = Device(simulator, PROFILE, autostart=True), b"", cycle(sizes)
    while not device.finished:
        data += device.emit(next(sizes))
    return data, simulator.beats


@pytest.mark.parametrize("rhythm", RHYTHMS)
def test_the_same_seed_gives_the_same_bytes_at_any_block_size(rhythm):
    settings = scenario(rhythm=rhythm, seconds=6, seed=7, **EVERYTHING)
    assert emitted(settings, [10_000]) == emitted(settings, [1, 7, 333, 64])


def test_single_samples_are_the_same_as_one_long_read():
    settings = scenario(rhythm="afib", **EVERYTHING)
    simulator = Simulator(settings)
    singles = np.concatenate([simulator.read(1).counts for _ in range(9000)])
    assert np.array_equal(singles, Simulator(settings).read(9000).counts)


def test_another_seed_gives_other_bytes():
    first, second = (scenario(rhythm="afib", seconds=4, seed=seed) for seed in (1, 2))
    assert emitted(first, [500])[0] != emitted(second, [500])[0]


@pytest.mark.parametrize("rhythm", RHYTHMS)
def test_every_rhythm_streams_through_a_port(rhythm):
    settings = scenario(rhythm=rhythm, seconds=5)
    with (
        serve(Device(Simulator(settings), PROFILE), speed=math.inf) as server,
        serial.serial_for_url(server.port, timeout=20) as port,
    ):
        port.write(encode_command(Opcode.START, PROFILE))
        data = port.read((1 + 2500) * FRAME_BYTES)
    decoder = Decoder(PROFILE)
    counts = np.concatenate([decoder.feed(data).counts, decoder.finish().counts])
    assert np.array_equal(counts, Simulator(settings).read(2500).counts)


def test_it_ends_on_time_and_the_truth_does_not_run_ahead():
    simulator = Simulator(scenario(seconds=3))
    assert (len(simulator.read(700)), len(simulator.beats)) == (700, 1)
    assert (len(simulator.read(1000)), len(simulator.beats)) == (800, 3)
    assert len(simulator.read(10)) == 0


def test_a_running_simulator_takes_changes_from_another_thread():
    simulator = Simulator(scenario())
    with ThreadPoolExecutor(1) as pool:
        reading = pool.submit(lambda: [len(simulator.read(20)) for _ in range(2000)])
        for hr_bpm in range(61, 121):
            simulator.change(hr_bpm=hr_bpm, noise={"white_mv": hr_bpm / 1e4})
        assert set(reading.result(timeout=60)) == {20}
    simulator.read(2000)
    assert simulator.beats[-1].r_s - simulator.beats[-2].r_s == pytest.approx(0.5)


@pytest.mark.parametrize(
    "change", [{"hr_bpm": 200}, {"seed": 1}, {"front_end": {"lowpass_hz": 999}}]
)
def test_a_refused_change_changes_nothing(change):
    simulator = Simulator(scenario(qt_ms=500))
    with pytest.raises(InputError):
        simulator.change(st_mv=0.2, **change)
    assert simulator.scenario == scenario(qt_ms=500)


def test_the_timeline_keeps_live_changes_unless_they_are_in_its_way():
    settings = scenario(timeline=[{"at_s": 1, "hr_bpm": 70}, {"at_s": 2, "hr_bpm": 200}])
    simulator = Simulator(settings)
    simulator.change(qt_ms=500)
    simulator.read(750)
    assert (simulator.scenario.hr_bpm, simulator.scenario.qt_ms) == (70, 500)
    simulator.read(750)
    assert (simulator.scenario.hr_bpm, simulator.scenario.qt_ms) == (200, None)


def test_memory_is_flat_on_an_endless_run(monkeypatch):
    monkeypatch.setattr(source, "KEPT_BEATS", 100)
    simulator = Simulator(scenario(rhythm="afib", hr_bpm=150))
    tracemalloc.start()
    try:
        used = []
        for _ in range(100):
            simulator.read(5000)
            used.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert used[-1] - used[20] < 50_000  # the beats in between would take ten times that
