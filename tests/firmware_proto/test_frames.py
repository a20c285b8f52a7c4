import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from firmware_proto.decoder import Decoder
from firmware_proto.errors import InputError
from firmware_proto.frames import (
    COMMANDS,
    Message,
    Opcode,
    encode_command,
    encode_samples,
)
from firmware_proto.leads import ELECTRODES
from firmware_proto.profile import DeviceProfile
from tests.firmware_proto.streams import PROFILE, SUM8, decode

EXAMPLE_COUNTS = np.array([[2100, 3243, 0, 4095, 2048, 2048, 2048, 2048]])
EXAMPLE = bytes.fromhex("E8 05 11 20 00 3034 792B 2000 3F7F 3000 3000 3000 3000 8E")

profiles = st.builds(
    DeviceProfile,
    byte_order=st.sampled_from(["msb", "lsb"]),
    checksum=st.sampled_from(["none", "sum8"]),
    honour_ll_bit=st.booleans(),
)


def test_the_documented_frame():
    assert encode_samples(EXAMPLE_COUNTS, None, 5, PROFILE) == EXAMPLE
    assert np.array_equal(decode(EXAMPLE)[0].counts, EXAMPLE_COUNTS)


def test_byte_order_and_checksum_follow_the_profile():
    lsb = encode_samples(EXAMPLE_COUNTS, None, 5, DeviceProfile(byte_order="lsb"))
    assert lsb[5:9] == bytes.fromhex("3430 2B79")
    assert encode_samples(EXAMPLE_COUNTS, None, 5, SUM8)[4] == sum(EXAMPLE[1:21]) % 256


@given(st.data(), profiles, st.integers(0, 150), st.integers(0, 10**9))
def test_round_trip(data, profile, length, first_counter):
    counts = data.draw(arrays(np.uint16, (length, 8), elements=st.integers(0, 4095)))
    attached = data.draw(arrays(bool, (length, 9)))
    stream = encode_samples(counts, attached, first_counter, profile)
    decoded, link = decode(stream, decoder=Decoder(profile))
    on = dict(zip(ELECTRODES, attached.T, strict=True))
    lead_ii = on["RA"] & on["LL"] if profile.honour_ll_bit else on["RA"]
    assert link == (length, 0, 0)
    assert np.array_equal(decoded.counts, counts)
    assert np.array_equal(decoded.attached, np.column_stack([on["LA"], lead_ii, attached[:, 3:]]))


@pytest.mark.parametrize("counts", [np.full((1, 8), 4096), np.full((1, 8), -1), np.zeros((8, 3))])
def test_counts_that_do_not_fit_are_refused(counts):
    with pytest.raises(InputError, match="counts must be"):
        encode_samples(counts, None, 0, PROFILE)


def test_a_command_has_a_zero_payload():
    assert encode_command(Opcode.START, PROFILE).hex() == "e800111000" + "00" * 16 + "8e"


@pytest.mark.parametrize("profile", [PROFILE, SUM8])
@pytest.mark.parametrize("step", [1, 7, 1000])
def test_commands_are_found_once_among_noise(profile, step):
    stream = b"".join(b"\xe8\x00\x11AT\r" + encode_command(code, profile) for code in COMMANDS)
    read = profile.protocol.command_reader()
    pieces = [stream[at : at + step] for at in range(0, len(stream), step)]
    assert tuple(code for piece in pieces for code in read(piece)) == COMMANDS


def test_a_checking_device_ignores_a_wrong_checksum():
    assert SUM8.protocol.command_reader()(encode_command(Opcode.START, PROFILE)) == []


def test_a_version_is_text_or_else_hex():
    assert Message(Opcode.VERSION_TEXT, b"v1.2\0\0").text == "v1.2"
    assert Message(Opcode.VERSION_TEXT, b"\xe8\x01\0").text == "e80100"
