"""Version 2 of the profile: a board described in TOML, or by a class."""

import binascii
from pathlib import Path

import numpy as np
import pytest

from ecgdev import InputError
from ecgdev.formats.profile_file import load_profile, profile_text
from ecgdev.formats.sidecar import read_sidecar
from firmware_proto.decoder import Decoder
from firmware_proto.frames import encode_samples
from tests.firmware_proto.boards import BOARDS, described
from tests.firmware_proto.streams import decode

SAMPLES = Path(__file__).parents[1] / "samples"
SMALLEST = """
fs_hz = 250
[frame]
length = 6
sync = "A5"
[samples]
at = 1
bits = 16
leads = ["II"]
"""


@pytest.fixture
def profile_of(tmp_path):
    def read(text):
        (tmp_path / "p.toml").write_text(text, encoding="utf-8")
        return load_profile(tmp_path / "p.toml")

    return read


def test_the_second_version_opens():
    profile = load_profile(SAMPLES / "profile-v2.toml")
    assert (profile.name, profile.channels, profile.fs_hz) == ("sample", ("I", "II"), 400)
    assert profile.to_mv(np.array([[5100, 5100]])).tolist() == [[-1, 1]]
    # By hand: lead II before lead I, low byte first, the sign repeated above 18 bits.
    body = bytes.fromhex("0201 0000" + "FEFFFF 010000" * 4)
    frame = b"\x55\xaa" + body + bytes.fromhex("0584") + b"\r"
    assert encode_samples(np.array([[1, -2]] * 4), None, 0x102, profile) == frame


def test_the_second_sidecar_opens_and_serves_as_a_profile():
    sidecar = read_sidecar(SAMPLES / "sidecar-v2.bin")
    assert (sidecar.profile, sidecar.measured_fs_hz) == (load_profile("ads1292r"), 124.8)
    assert load_profile(SAMPLES / "sidecar-v2.bin.toml") == load_profile("ads1292r", fs_hz=124.8)


@pytest.mark.parametrize("name", BOARDS)
def test_a_profile_is_written_as_it_was_read(profile_of, name):
    assert profile_of(profile_text(BOARDS[name])) == BOARDS[name]


def test_a_base_is_changed_key_by_key(profile_of):
    profile = profile_of('base = "cyton"\ncounts_per_mv = 1864\nsamples.leads = ["-", "II"]')
    assert (profile.channels, profile.counts_per_mv, profile.fs_hz) == (("II",), 1864, 250)
    assert profile.protocol.frame_bytes == 33


@pytest.mark.parametrize(
    ("checksum", "check"),
    [
        ('kind = "sum"', "DD"),
        ('kind = "sum", negated = true', "23"),
        ('kind = "sum", bytes = 2', "01DD"),
        ('kind = "xor"', "31"),
        ('kind = "crc8"', "F4"),
        ('kind = "crc8", polynomial = 0x31, reflected = true', "A1"),
        ('kind = "CRC-16"', "29B1"),
        ('kind = "crc16", initial = 0', f"{binascii.crc_hqx(b'123456789', 0):04X}"),
        ('kind = "crc16", polynomial = 0x8005, reflected = true, byte_order = "LSB"', "374B"),
        ('kind = "crc16", reflected = true, final_xor = 0xFFFF', "906E"),
    ],
)
def test_checksums_give_the_catalogues_check_values(checksum, check):
    frame = b"\xa5123456789" + bytes.fromhex(check)
    profile = described(f"""
        frame = {{ length = {len(frame)}, sync = "A5", checksum = {{ {checksum}, first = 1 }} }}
        samples = {{ at = 1, bits = 8, leads = ["II"], per_frame = 9 }}
    """)
    assert encode_samples(np.arange(0x31, 0x3A)[:, None], None, 0, profile) == frame
    assert decode(frame * 200, decoder=Decoder(profile))[1] == (1800, 0, 0)


def test_a_packet_of_any_length_is_skipped_with_what_looks_like_frames_in_it():
    profile, counts = BOARDS["sample"], np.arange(160).reshape(80, 2)
    data = encode_samples(counts, None, 0, profile)
    packet = b"\x55\xac\x23" + data[:33] + b"??"
    decoded, link = decode(data[:330] + packet + data[330:], decoder=Decoder(profile))
    assert link == (80, 0, 0)
    assert np.array_equal(decoded.counts, counts)


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("length", "lenght", "unknown key 'frame.lenght': did you mean 'length'"),
        ("sync", "header", "unknown key 'frame.header': did you mean 'sync'"),
        ("[samples]", "[sample]", "did you mean 'samples'"),
        ("at = 1", "at = 1\nbaud = 9600", "'samples.baud': it belongs at the top"),
        ("fs_hz = 250", "", "fs_hz is missing"),
        ("at = 1", "", "samples.at is missing"),
        ("at = 1", "at = 5", "samples reaches byte 6, but frame.length is 6"),
        ("at = 1", "at = 0", "samples and frame.sync both use byte 0"),
        ("bits = 16", "bits = 40", "samples.bits must be less than or equal to 32"),
        ('"A5"', '"G5"', "frame.sync must be bytes in hex"),
        ('"II"', '"ECG"', 'name a single lead "II"'),
        ('"A5"', '"A5"\nchecksum = "crc32"', "frame.checksum.kind must be"),
        ("fs_hz = 250", 'fs_hz = 250\nchecksum = "sum8"', "it belongs in .frame."),
        ("fs_hz = 250", 'base = "cytn"', "base must be one of"),
    ],
)
def test_mistakes_are_named_by_their_key(profile_of, old, new, complaint):
    with pytest.raises(InputError, match=complaint):
        profile_of(SMALLEST.replace(old, new))


def test_a_misspelt_preset_gets_the_nearest():
    with pytest.raises(InputError, match="did you mean 'cyton'"):
        load_profile("cython")


def test_the_example_class_reads_frames_made_by_hand():
    # 0x2AB, counters 5 to 14, and the CRC as BITalino's own client works it out.
    def frame(counter):
        data, crc = bytes([0xAC, 0x0A, counter << 4]), 0
        for bit in np.unpackbits(np.frombuffer(data, np.uint8)).tolist():
            crc = (crc << 1 ^ (0x03 if crc & 0x08 else 0) ^ bit) & 0x0F
        return data[:2] + bytes([data[2] | crc])

    data = b"".join(map(frame, range(5, 15)))
    decoded, link = decode(data, decoder=Decoder(BOARDS["bitalino"]))
    assert (decoded.counts.ravel().tolist(), link) == ([0x2AB] * 10, (10, 0, 0))


def test_a_sidecar_does_not_run_the_class_that_it_names(tmp_path):
    (tmp_path / "uninvited.py").write_text("raise SystemExit('it ran')")
    (tmp_path / "x.bin.toml").write_text('protocol = "uninvited:Board"\nfs_hz = 250')
    with pytest.raises(InputError, match="only on request"):
        read_sidecar(tmp_path / "x.bin").profile.protocol.decoder()
    with pytest.raises(InputError, match="it ran"):
        load_profile(tmp_path / "x.bin.toml")
