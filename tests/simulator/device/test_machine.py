import numpy as np
import pytest
from pydantic import ValidationError

from firmware_proto.decoder import Decoder
from firmware_proto.errors import InputError
from firmware_proto.frames import COMMANDS, Opcode, encode_command
from firmware_proto.text import TextDecoder
from simulator import Simulator, scenario
from simulator.device import Device, InjectedFault, LineFaults, write_stream
from simulator.device.faults import FRAME_FAULTS
from simulator.device.transmitter import MAX_LISTED_ENDLESS
from tests.firmware_proto.streams import PROFILE, SUM8, TEXT, Ramp, assert_in_place, decode, ramp

EVERYTHING = dict.fromkeys(FRAME_FAULTS, 0.01) | {
    "burst_ms": 16,
    "stall_s": 0.05,
    "stall_at_s": 0.3,
    "disconnect_s": 0.1,
    "disconnect_at_s": 0.7,
    "repeat_s": 1,
}


def device_with(profile=PROFILE, seed=0, max_samples=None, **faults):
    return Device(Ramp(), profile, faults=LineFaults(**faults), seed=seed, max_samples=max_samples)


def ask(device, command, now_s=0.0):
    return decode(device.receive(encode_command(command, PROFILE), now_s))[0].messages


def in_blocks(device, size):
    return b"".join(device.emit(size) for _ in range(0, device.max_samples, size))


def test_commands_are_obeyed_and_acknowledged():
    device = Device(Ramp(), PROFILE, version="v2")
    for command, streaming in [("START", True), ("STOP", False), ("START", True), ("CLOSE", False)]:
        assert [answer.acknowledged for answer in ask(device, Opcode[command])] == [Opcode[command]]
        assert device.streaming == streaming
    ack, version = ask(device, Opcode.VERSION)
    assert (ack.acknowledged, version.text) == (Opcode.VERSION, "v2")


@pytest.mark.parametrize("command", COMMANDS)
def test_an_ignored_command_does_nothing(command):
    device = device_with(ignores=[command.name.lower()])
    device.streaming = before = command != Opcode.START
    assert ask(device, command) == ()
    assert device.streaming == before


def test_acknowledgements_can_be_late_or_missing():
    late, mute = device_with(ack_delay_ms=300), device_with(lost_acks=1)
    assert ask(late, Opcode.START, now_s=5.0) == ask(mute, Opcode.START) == ()
    assert late.streaming
    assert mute.streaming
    assert (len(late.receive(b"", 5.29)), len(late.receive(b"", 5.31))) == (0, 22)
    assert [fault.kind for fault in late.injected + mute.injected] == ["ack_delay", "lost_acks"]


@pytest.mark.parametrize("profile", [PROFILE, TEXT], ids=["frames", "text"])
def test_a_seed_gives_the_same_bytes_and_truth_at_any_block_size(profile):
    devices = [device_with(profile, seed, 2000, **EVERYTHING) for seed in (1, 1, 1, 2)]
    streams = [in_blocks(d, size) for d, size in zip(devices, (1, 137, 2000, 2000), strict=True)]
    assert streams[0] == streams[1] == streams[2] != streams[3]
    assert devices[0].injected == devices[1].injected == devices[2].injected
    assert set(devices[0].fault_counts) == {*FRAME_FAULTS, "burst", "stall", "disconnect"}


def test_faults_on_a_timeline_begin_at_their_sample_at_any_block_size():
    timeline = [{"at_s": 1.01, "line": {"stall_s": 0.1, "lost_frames": 0.1}}]
    plan = scenario(timeline=timeline)
    small, large = (Device(Simulator(plan), PROFILE, max_samples=1500) for _ in range(2))
    assert in_blocks(small, 7) == in_blocks(large, 1500)
    assert small.injected[0] == InjectedFault("stall", 505, lost=50)


@pytest.mark.parametrize("profile", [PROFILE, SUM8], ids=["none", "sum8"])
@pytest.mark.parametrize("kind", [kind for kind in FRAME_FAULTS if kind != "counter_skips"])
def test_the_host_loses_exactly_what_the_truth_lists(kind, profile):
    device = device_with(profile, **{kind: 0.01})
    decoded, (_, lost, _) = decode(b"".join(write_stream(device, 30_000)), (), Decoder(profile))
    assert len(device.injected) == pytest.approx(300, rel=0.2)
    assert (len(decoded), lost) == (30_000, device.samples_lost)
    assert np.flatnonzero(~decoded.present).tolist() == [
        f.sample for f in device.injected if f.lost
    ]
    if kind != "flipped_bits" or profile == SUM8:
        assert_in_place(decoded)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("flat", [False, True])
def test_mixed_faults_never_shift_time_and_only_crowded_ones_are_in_doubt(seed, flat):
    kinds = ("lost_frames", "cut_frames", "lost_bytes", "flipped_bits", "garbage", "duplicates")
    faults = LineFaults(**dict.fromkeys(kinds, 0.002))
    source = Simulator(scenario()) if flat else Ramp()
    device = Device(source, PROFILE, faults=faults, seed=seed)
    decoded, (_, lost, _) = decode(b"".join(write_stream(device, 100_000)))
    assert len(decoded) == 100_000
    assert abs(lost - device.samples_lost) <= device.crowded_faults < len(device.injected) / 20


def test_counter_skips_look_like_losses_though_every_sample_arrives():
    device = device_with(counter_skips=0.01)
    _, (frames, lost, _) = decode(b"".join(write_stream(device, 3000)))
    assert (frames, lost) == (3000, len(device.injected))
    assert lost > 0


def test_bursts_hold_frames_back_and_lose_none():
    device = device_with(burst_ms=10, max_samples=12)
    assert [len(device.emit(1)) // 22 for _ in range(12)] == [0, 0, 0, 0, 5, 0, 0, 0, 0, 5, 0, 2]


def test_an_overrun_shows_in_the_counter():
    device = device_with()
    data = device.emit(10) + device.emit(3, overrun=True) + device.emit(4, overrun=True)
    assert decode(data + device.emit(10))[1] == (20, 7, 0)
    assert device.injected == [InjectedFault("overrun", 10, lost=7)]


def test_an_endless_run_keeps_totals_but_not_every_fault():
    device = device_with(stall_s=0.002, repeat_s=0.004)
    device.injected += [InjectedFault("garbage", 0)] * MAX_LISTED_ENDLESS
    device.emit(100)
    assert len(device.injected) < MAX_LISTED_ENDLESS
    assert device.samples_lost == device.fault_counts["stall"] == 50


def test_the_older_firmware_sends_text_and_no_answers():
    device = device_with(TEXT)
    assert device.receive(encode_command(Opcode.START, TEXT)) == b""
    assert np.array_equal(decode(device.emit(50), (), TextDecoder())[0].counts, ramp(50))


def test_the_stream_ends_with_its_source():
    device = Device(Simulator(scenario(seconds=1)), PROFILE)
    assert len(b"".join(write_stream(device, 10_000))) == 500 * 22
    assert device.finished


def test_impossible_settings_are_refused():
    with pytest.raises(ValidationError, match="more than 1"):
        LineFaults(lost_frames=0.6, garbage=0.6)
    with pytest.raises(ValidationError, match="repeat_s"):
        LineFaults(stall_s=2, repeat_s=1)
    with pytest.raises(InputError, match="16 bytes"):
        Device(Ramp(), PROFILE, version="x" * 17)
