import json
import os
from contextlib import suppress
from dataclasses import replace

import edfio
import numpy as np
import pytest
import wfdb
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import ecgdev
from ecgdev import InputError
from ecgdev.formats.reading import join_blocks, read_blocks
from ecgdev.formats.sidecar import write_sidecar
from ecgdev.formats.writing import write
from ecgdev.recording import LinkCounts
from firmware_proto.frames import encode_samples
from firmware_proto.leads import CHANNELS
from tests.formats.signals import PROFILE, device_counts, device_recording, one_lead_mv, table

COUNTS = device_counts(1)
WIRE = encode_samples(COUNTS, None, 0, PROFILE)


def dump(line, width=16):
    return "".join(line(at, WIRE[at : at + width]) + "\n" for at in range(0, len(WIRE), width))


def gutter(data):
    return "".join(chr(byte) if 32 <= byte < 127 else "." for byte in data)


HEX_DUMPS = {
    "plain": dump(lambda at, data: data.hex(" ").upper()),
    "one line": WIRE.hex(" "),
    "unbroken": dump(lambda at, data: data.hex(), 30),
    "colons": dump(lambda at, data: data.hex(":"), 22),
    "c array": dump(lambda at, data: "".join(f"{byte:#x}, " for byte in data)),
    "brackets": dump(lambda at, data: "".join(f"<{byte:02X}>" for byte in data)),
    "xxd": dump(lambda at, data: f"{at:08x}: {data.hex(' ', -2):39}  {gutter(data)}"),
    "hexdump -C": dump(
        lambda at, d: f"{at:08x}  {d[:8].hex(' '):23}  {d[8:].hex(' '):23}  |{gutter(d)}|"
    )
    + f"{len(WIRE):08x}\n",
    "hexdump": dump(lambda at, d: f"{at:07x} " + " ".join(d[::-1].hex(" ", 2).split()[::-1])),
    "od": dump(lambda at, data: f"{at:07o} {data.hex(' ')}"),
    "short offsets": dump(lambda at, data: f"{at:04X}  {data.hex(' '):47}   {gutter(data)}"),
    "text column": dump(lambda at, data: f"{data.hex(' '):47}   {gutter(data)}"),
    "terminal log": "Log of COM3, 05 Feb 2024\n"
    + dump(lambda at, data: f"[2024-02-05 12:00:01.{at % 1000:03}] RX: {data.hex(' ')}", 31),
    "frame and stamp": dump(lambda at, data: f"12:00:01 {data.hex(' ')}", 22),
}


@pytest.mark.parametrize("text", HEX_DUMPS.values(), ids=HEX_DUMPS)
def test_hex_dumps_give_the_capture(read_saved, text):
    recording = read_saved(text.encode("utf-16"), "log.txt")
    assert recording.link == LinkCounts(frames=len(COUNTS))
    np.testing.assert_array_equal(recording.signal_mv, PROFILE.to_mv(COUNTS))


def test_a_capture_is_known_by_its_content(read_saved):
    recording = read_saved(
        b"boot\xff" + WIRE[:220] + WIRE[242:], "putty.log", gain=640, fs_hz=502.1
    )
    assert (recording.link.lost, recording.fs_hz, recording.notes) == (1, 502.1, ())
    np.testing.assert_array_equal(recording.signal_mv[11:], 2 * PROFILE.to_mv(COUNTS[11:]))


@pytest.mark.parametrize("name", ["old.bin", "old.txt"])
def test_the_older_text_format_is_wire_input(read_saved, name):
    recording = read_saved("48 2051\r\n" + table("", *COUNTS.T, delimiter=" "), name)
    assert recording.link.frames == len(COUNTS)
    np.testing.assert_array_equal(recording.signal_mv[-len(COUNTS) :], PROFILE.to_mv(COUNTS))


def test_blocks_add_up_to_the_whole(tmp_path):
    path = tmp_path / "long.bin"
    write(path, device_recording(130))
    shares = []
    blocks = list(read_blocks(path, on_progress=shares.append))
    assert len(blocks) > 2
    assert shares[-1] == 1
    np.testing.assert_array_equal(join_blocks(blocks).signal_mv, device_recording(130).signal_mv)


def test_the_sidecar_gives_gain_and_measured_rate_until_overruled(tmp_path):
    path = tmp_path / "unit.bin"
    path.write_bytes(WIRE)
    write_sidecar(path, replace(PROFILE, counts_per_mv=400), measured_fs_hz=502.1)
    kept = ecgdev.read(path)
    assert (kept.fs_hz, kept.profile.counts_per_mv) == (502.1, 400)
    overruled = ecgdev.read(path, profile=replace(PROFILE, counts_per_mv=640))
    assert (overruled.fs_hz, overruled.profile.counts_per_mv) == (502.1, 640)
    assert ecgdev.read(path, fs_hz=499).fs_hz == 499


def device_json(rate, **other_leads):
    leads = {name: [0] * 40 + COUNTS[:, n].tolist() for n, name in enumerate(CHANNELS)}
    return json.dumps({"timestamp": "2024", "sampling_rate": rate, "leads": leads | other_leads})


def test_device_json_is_read_at_the_profiles_rate_without_its_padding(read_saved):
    wrongly_derived = [0] * 40 + (-COUNTS[:, 0].astype(int)).tolist()
    recording = read_saved(device_json(437.2, aVR=wrongly_derived), "report.json")
    assert (recording.fs_hz, recording.leads) == (500, CHANNELS)
    np.testing.assert_array_equal(recording.signal_mv, PROFILE.to_mv(COUNTS))
    warnings = [note for note in recording.notes if note.startswith("warning")]
    assert "40 zeros" in warnings[0]
    assert "437.2 Hz" in warnings[1]


def test_json_far_from_the_devices_rate_needs_the_flag(read_saved):
    with pytest.raises(InputError, match=r"250 Hz.*--fs"):
        read_saved(device_json(250), "report.json")
    assert read_saved(device_json(250), "report.json", fs_hz=250).fs_hz == 250


def test_json_in_millivolts_keeps_its_own_rate(read_saved):
    text = json.dumps({"sampling_rate": 360, "leads": {"II": one_lead_mv().tolist()}})
    assert read_saved(text, "other.json").fs_hz == 360


def test_edf_takes_the_ecg_from_among_other_signals_and_spaces_out_a_discontinuous_file(read_saved):
    signals = [
        edfio.EdfSignal(np.arange(40.0), 10, label="Resp"),
        edfio.EdfSignal(one_lead_mv() * 1000, 500, label="EKG II", physical_dimension="uV"),
    ]
    raw = edfio.Edf(signals, annotations=[]).to_bytes()
    np.testing.assert_allclose(read_saved(raw, "a.rec").lead("II"), one_lead_mv(), atol=1e-4)
    paused = raw.replace(b"EDF+C", b"EDF+D").replace(b"+3\x14\x14", b"+5\x14\x14")
    expected = np.insert(one_lead_mv(), 1500, np.full(1000, np.nan))
    np.testing.assert_allclose(read_saved(paused, "a.edf").lead("II"), expected, atol=1e-4)


@pytest.mark.parametrize(
    "name", ["mitdb/114", "mitdb/101.dat", "ptbxl/HR00001.mat", "aami-ec13/aami3a.hea"]
)
def test_wfdb_agrees_with_the_library(data_dir, name):
    record = wfdb.rdrecord(str((data_dir / name).with_suffix("")))
    recording = ecgdev.read(data_dir / name)
    assert recording.fs_hz == record.fs
    np.testing.assert_array_equal(recording.signal_mv, record.p_signal)


def test_leads_that_a_header_rescaled_obey_einthoven_again(data_dir):
    for header in sorted((data_dir / "ludb").glob("*.hea"))[::5]:
        recording = ecgdev.read(header)
        error_mv = recording.lead("II") - recording.lead("I") - recording.lead("III")
        assert np.ptp(error_mv) < 0.005, header.name


NOISE = np.random.default_rng(0).bytes(50_000)
REFUSED = [
    ("a.csv", b"", "empty"),
    ("a.csv", b"\xef\xbb\xbf\n\n", "no rows of numbers"),
    ("a.csv", b"time,II\n", "no rows of numbers"),
    ("a.txt", b"Dear all,\nthe 2 units came on 3 May.\nRegards\n", "no rows of numbers"),
    ("a.csv", b"1e999ms", "no samples"),
    ("a.csv", NOISE, "binary"),
    ("a.csv", bytes(5000), "binary"),
    ("a.xlsx", b"PK\x03\x04" + NOISE, "spreadsheet"),
    ("a.bin", NOISE, "no sample frames"),
    ("a.bin", WIRE[:15], "no sample frames"),
    ("a.edf", NOISE, "damaged"),
    ("a.hea", b"a 1 500 100\na.dat 16 200 12 0 0 0 0 II\n", "needs a.dat"),
    ("a.hea", b"a 1 500 999999999\na.dat 16\n", "over the limit"),
    ("a.hea", NOISE, "damaged"),
    ("a.json", device_json(500)[:-300].encode(), "cut off"),
    ("a.json", b"[" * 100_000, "damaged"),
    ("a.json", b'{"ecg": [1, 2]}', "looks like"),
    ("a.json", device_json(500, V6=[2048] * 9).encode(), "differ in length"),
]


@pytest.mark.parametrize(("name", "content", "cause"), REFUSED, ids=[case[2] for case in REFUSED])
def test_bad_input_is_refused_by_name_and_cause(read_saved, name, content, cause):
    with pytest.raises(InputError, match=rf"{name}: .*{cause}"):
        read_saved(content, name)


@pytest.mark.parametrize("suffix", [".csv", ".bin", ".edf"])
def test_oversized_input_is_refused_unread(tmp_path, suffix):
    path = tmp_path / f"big{suffix}"
    write(path, device_recording(10))
    os.truncate(path, 3_000_000_000)
    with pytest.raises(InputError, match="3000 MB is over the limit"):
        ecgdev.read(path)


def test_a_cut_off_wfdb_record_is_refused(tmp_path):
    write(tmp_path / "a.hea", device_recording())
    os.truncate(tmp_path / "a.dat", 1001)
    with pytest.raises(InputError, match="cut off"):
        ecgdev.read(tmp_path / "a")


PIECES = [
    "1",
    "20",
    "0.5",
    "-3",
    "1e999",
    "9" * 400,
    ",",
    ";",
    " ",
    "\t",
    '"',
    "#",
    "nan",
    "\n",
    "\n",
]
PIECES += ["II", "time", "ms", "ECG", "12:00:01", "fs=", "e8", "(", "t:"]


@settings(max_examples=200, suppress_health_check=list(HealthCheck))
@given(st.lists(st.sampled_from(PIECES), max_size=40).map("".join), st.sampled_from([None, 500]))
def test_any_text_is_read_or_refused(read_saved, text, fs_hz):
    with suppress(InputError):
        assert len(read_saved(text, fs_hz=fs_hz)) > 0
