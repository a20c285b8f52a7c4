"""The C and the Python device put the same bytes on the wire."""

from types import SimpleNamespace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from ecgdev.harness.rigs.qemu_converter import encode_for_converter
from firmware_proto.frames import COMMANDS, Opcode, encode_command, encode_samples
from firmware_proto.profile import DeviceProfile
from simulator.device import Device

PLAIN = DeviceProfile()
profiles = st.builds(
    DeviceProfile,
    byte_order=st.sampled_from(["msb", "lsb"]),
    checksum=st.sampled_from(["none", "sum8"]),
)
samples = st.integers(1, 70).flatmap(
    lambda n: st.tuples(
        arrays(np.uint16, (n, 8), elements=st.integers(0, 4095)), arrays(bool, (n, 9))
    )
)
commands = st.sampled_from(COMMANDS)
versions = st.text(st.characters(min_codepoint=32, max_codepoint=126), max_size=16)


def from_host(data):
    return b"".join(b"b" + bytes([byte]) for byte in data)


def from_converter(counts, attached):
    rows = zip(counts[:, None], attached[:, None], strict=True)
    return b"".join(b"s" + encode_for_converter(*row) for row in rows)


def command(opcode, profile=PLAIN):
    return from_host(encode_command(opcode, profile))


def c_device(sanitized, data, profile=PLAIN, version="v"):
    settings = int(profile.byte_order == "lsb"), int(profile.checksum == "sum8")
    return sanitized("device", *settings, version, data=data)


def test_the_worked_example(sanitized):
    counts = np.tile([2100, 3243, 0, 4095, 2048, 2048, 2048, 2048], (6, 1))
    data = command(Opcode.START) + from_converter(counts, np.ones((6, 9), bool))
    assert c_device(sanitized, data)[-22:] == bytes.fromhex(
        "E8 05 11 20 00  30 34  79 2B  20 00  3F 7F  30 00  30 00  30 00  30 00  8E"
    )


@given(profiles, samples)
def test_samples_are_encoded_alike(sanitized, profile, block):
    sent = c_device(sanitized, command(Opcode.START, profile) + from_converter(*block), profile)
    assert sent[22:] == encode_samples(*block, 0, profile)


@given(profiles, versions, st.lists(st.tuples(commands, st.integers(0, 150)), max_size=8))
def test_a_conversation_gives_the_same_bytes(sanitized, profile, version, turns):
    def read(count):
        return SimpleNamespace(counts=np.full((count, 8), 1234), attached=np.ones((count, 9), bool))

    python = Device(SimpleNamespace(read=read), profile, version=version)
    data = expected = b""
    for opcode, count in turns:
        data += command(opcode, profile) + from_converter(read(count).counts, read(count).attached)
        expected += python.receive(encode_command(opcode, profile))
        if python.streaming and count:
            expected += python.emit(count)
    assert c_device(sanitized, data, profile, version) == expected


@given(profiles, st.binary(max_size=60), st.integers(0, 21), commands)
def test_a_command_is_found_after_garbage_and_a_cut_frame(sanitized, profile, garbage, cut, opcode):
    noise = garbage + encode_command(Opcode.START, profile)[:cut]
    answer = c_device(sanitized, from_host(noise) + command(opcode, profile), profile)
    assert answer == c_device(sanitized, command(opcode, profile), profile) != b""


def test_a_wrong_checksum_is_ignored_only_under_sum8(sanitized):
    frame = bytearray(encode_command(Opcode.STOP, PLAIN))
    frame[4] = 0xE8
    assert len(c_device(sanitized, from_host(frame))) == 22
    assert c_device(sanitized, from_host(frame), DeviceProfile(checksum="sum8")) == b""


def test_an_echo_of_its_own_frames_gets_no_answer(sanitized):
    echo = b"".join(command(opcode) for opcode in Opcode if opcode not in COMMANDS)
    assert c_device(sanitized, echo) == b""


def test_what_does_not_fit_is_cut_and_spills_nowhere(sanitized):
    detached = np.zeros((1, 9), bool)
    data = command(Opcode.START) + from_converter(np.full((1, 8), 0xFFFF), detached)
    sent = c_device(sanitized, data + command(Opcode.VERSION), version="0123456789abcdefXYZ")
    assert sent[22:44] == encode_samples(np.full((1, 8), 4095), detached, 0, PLAIN)
    assert sent[-17:] == b"0123456789abcdef\x8e"
