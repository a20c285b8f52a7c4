"""Frames typed in from each board's own layout, never made by our encoder."""

import numpy as np
import pytest

import ecgdev
from ecgdev.formats.profile_file import load_profile, preset_names
from firmware_proto.decoder import Decoder
from firmware_proto.frames import encode_command, encode_samples
from firmware_proto.messages import Opcode
from tests.firmware_proto.boards import BOARDS
from tests.firmware_proto.streams import decode

# NN stands for the counter. Counts are in the order of the profile's channels.
LITERAL = {
    "cyton": (
        "A0 NN 0003E8 FFFC18 7FFFFF 800000 000001 FFFFFF 123456 000000 000000000000 C0",
        [1000, -1000, 8388607, -8388608, 1, -1, 0x123456, 0],
    ),
    "ads1298": (
        "C00000 000006 000100 FFFF00 000002 000003 000004 000005 000001",
        [256, -256, 1, 2, 3, 4, 5, 6],
    ),
    "ads1292r": ("0A FA 09 00 02 18FC 0000 0000 0000 00 00 0B", [-1000]),
    "max30003": ("0A FA 0C 00 02 000018FC 00000000 00000000 00 0B", [-1000]),
    "olimex": ("A5 5A 02 NN 02BC 0000 0000 0000 0000 0000 00", [700]),
    "chords-uno-r4": ("C7 7C NN 0001 3FFF 2000 1234 0000 0C00 01", [1, 16383, 8192, 4660, 0, 3072]),
    "bmd101": ("AA AA 04 80 02 FC18 69", [-1000]),
    "ad8232": (b"617\r\n".hex(), [617]),
}


def stream(frame, frames=12):
    return b"".join(bytes.fromhex(frame.replace("NN", f"{n:02X}")) for n in range(frames))


def decoded_as(name, data):
    decoded, (frames, lost, corrupt) = decode(data, decoder=Decoder(BOARDS[name]))
    assert (frames, lost, corrupt) == (len(decoded), 0, 0)
    return decoded


@pytest.mark.parametrize("name", preset_names())
def test_a_literal_frame_is_read_and_written(name):
    frame, counts = LITERAL[name]
    assert decoded_as(name, stream(frame)).counts.tolist() == [counts] * 12
    sent = encode_samples(np.array([counts] * 12), None, 0, BOARDS[name])
    assert sent == stream(frame)
    BOARDS[name].require_rate_fits_baud()


@pytest.mark.parametrize(
    ("name", "frame", "count", "hr_bpm"),
    [
        ("cyton", "A0 NN 0003E8" + "00" * 21 + "0102 FFFE 8000 C6", 1000, None),
        ("olimex", "A5 5A 02 NN 02BC 03FF 0123 0200 0001 0300 0F", 700, None),
        ("ads1298", "C0000F 000006 000100" + "000000" * 6, 256, None),
        ("ads1292r", "0A FA 09 00 02 E803 34F2 0F00 4800 00 00 0B", 1000, 72),
        ("max30003", "0A FA 0C 00 02 C040E803 41030000 2C010000 00 0B", 1000, 300),
    ],
)
def test_the_fields_beside_the_samples(name, frame, count, hr_bpm):
    decoded = decoded_as(name, stream(frame))
    assert decoded.counts[:, 0].tolist() == [count] * 12
    assert decoded.attached.all()
    assert (decoded.device_hr_bpm is None) if hr_bpm is None else decoded.device_hr_bpm[0] == hr_bpm


@pytest.mark.parametrize(
    ("name", "count", "value_mv"),
    [("cyton", 1000, 0.022352), ("ads1298", -1000, -0.047684), ("olimex", 762, -1.0)],
)
def test_the_scale_and_the_polarity(name, count, value_mv):
    assert BOARDS[name].to_mv(np.array([[count]]))[0, 0] == pytest.approx(value_mv, rel=1e-4)


def test_only_boards_whose_sources_give_a_scale_have_one():
    assert [name for name in preset_names() if BOARDS[name].has_scale] == ["ads1298", "cyton"]
    assert load_profile("olimex", gain=300).has_scale


@pytest.mark.parametrize(("contact", "attached"), [(200, True), (0, False)])
def test_the_status_packet_of_the_bmd101(contact, attached):
    payload = bytes(
        [2, contact, 3, 67, *bytes.fromhex("84 05 00 F9 00 03 44 08 39 85 03 FF FF FF")]
    )
    status = b"\xaa\xaa\x12" + payload + bytes([~sum(payload) & 0xFF])
    samples = stream(LITERAL["bmd101"][0], 3)
    decoded = decoded_as("bmd101", samples + status + samples)
    assert np.array_equal(decoded.device_hr_bpm, [np.nan] * 3 + [67] * 3, equal_nan=True)
    assert decoded.attached[:, 0].tolist() == [True] * 3 + [attached] * 3


def test_lead_off_as_the_ads1298_and_the_ad8232_say_it():
    decoded = decoded_as("ads1298", stream("C80000" + "000100" * 8))  # the eighth positive input
    assert (~decoded.attached[-1]).tolist() == [n == "V1" for n in BOARDS["ads1298"].channels]
    lines = decoded_as("ad8232", b"512\r\n!\r\n!\r\n98\r\n1023\r\n")
    assert lines.attached[:, 0].tolist() == [True, False, False, True, True]


def test_the_commands():
    def sent(name):
        return [encode_command(Opcode[c], BOARDS[name]) for c in ("START", "STOP", "VERSION")]

    assert sent("cyton") == [b"b", b"s", b"v"]
    assert sent("chords-uno-r4") == [b"START\n", b"STOP\n", b"WHORU\n"]
    assert sent("default-text") == [b"1\r\n", b"0\r\n", b""]
    assert sent("olimex") == [b"", b"", b""]


@pytest.mark.parametrize(("name", "hr_bpm"), [("nsr", 72), ("s-brady", 40.5)])
def test_a_real_olimex_board(data_dir, name, hr_bpm):
    recording = ecgdev.read(data_dir / "olimex" / f"{name}.bin", profile="olimex", fs_hz=125)
    analysis = ecgdev.analyze(recording)
    assert analysis.hr_bpm == pytest.approx(hr_bpm, abs=1.5)
    lead_mv = recording.lead("II")
    assert np.nanmedian(lead_mv[analysis.beats]) > np.nanmedian(lead_mv) + 0.3, "R is upright"
    # The counter stands still for the first 375 frames, which must not read as 255 lost each.
    assert recording.link.lost < 300
