"""What holds for each format that is read."""

import gzip
import io

import edfio
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import ecgdev
from ecgdev import InputError, Recording
from ecgdev.formats import gzip_file
from ecgdev.formats.writing import write
from firmware_proto.leads import CHANNELS
from tests.formats.clinical.machine_files import SIGNAL_MV, muse, philips, scp
from tests.formats.table.test_array_files import mat, npy, npz

LEAD_II = SIGNAL_MV[:, 1]
TIMED = np.column_stack([np.arange(len(LEAD_II)) / 500, LEAD_II])
WRITTEN = ["a.dcm", "aecg.xml", "a.edf", "a.csv"]
NEW = ["a.dcm", "aecg.xml", "a.edf", "muse.xml", "philips.xml", "a.scp", "a.bdf"]
NEW += ["a.npy", "a.npz", "a.mat", "a.csv.gz"]


@pytest.fixture(scope="module")
def contents(tmp_path_factory):
    folder = tmp_path_factory.mktemp("formats")
    for name in WRITTEN:
        write(folder / name, Recording(SIGNAL_MV, 500, CHANNELS), beats=[150, 550])
    signal = edfio.BdfSignal(1000 * LEAD_II, 500, label="ECG II", physical_dimension="uV")
    edfio.Bdf([edfio.BdfSignal(np.arange(40.0), 10, label="Status"), signal]).write(
        bdf := io.BytesIO()
    )
    return {name: (folder / name).read_bytes() for name in WRITTEN} | {
        "muse.xml": muse(),
        "philips.xml": philips(),
        "a.scp": scp(),
        "a.bdf": bdf.getvalue(),
        "a.npy": npy(TIMED),
        "a.npz": npz(ecg=LEAD_II, fs=500),
        "a.mat": mat(fs=500, ecg=LEAD_II),
        "a.csv.gz": gzip.compress((folder / "a.csv").read_bytes()),
    }


@pytest.mark.parametrize("name", [*NEW[:-1], "a.csv"])
def test_it_opens_in_gzip_and_under_any_name(read_saved, contents, name):
    recording = read_saved(gzip.compress(contents[name]), "download")
    lead = "II" if "II" in recording.leads else "ECG"
    assert recording.fs_hz == 500
    np.testing.assert_allclose(recording.lead(lead), LEAD_II, atol=1e-4)


@pytest.mark.parametrize("name", NEW)
@settings(max_examples=30, suppress_health_check=list(HealthCheck))
@given(data=st.data())
def test_a_cut_off_copy_gives_one_clear_line_or_a_note(read_saved, contents, name, data):
    size = len(contents[name])
    length = data.draw(
        st.integers(0, 600) | st.integers(0, size - 1) | st.integers(size - 40, size - 1)
    )
    try:
        recording = read_saved(contents[name][: min(length, size - 1)], name)
    except InputError as error:
        assert_clear(str(error), name)
    else:
        assert any("warning" in note for note in recording.notes)


@pytest.mark.parametrize("name", NEW)
@settings(max_examples=15, suppress_health_check=list(HealthCheck))
@given(at=st.integers(0, 900), byte=st.integers(0, 255))
def test_a_changed_byte_never_gives_a_traceback(read_saved, contents, name, at, byte):
    changed = bytearray(contents[name])
    changed[at % len(changed)] = byte
    try:
        assert len(read_saved(bytes(changed), name))
    except InputError as error:
        assert_clear(str(error), name)


def assert_clear(message, name):
    assert f"{name}: " in message
    assert not any(words in message for words in ("\n", "index out of", "Error", "unpack_from"))


def test_a_capture_in_gzip_keeps_its_sidecar(tmp_path):
    write(tmp_path / "a.bin", Recording(6 * SIGNAL_MV, 360, CHANNELS))
    (tmp_path / "a.bin.gz").write_bytes(gzip.compress((tmp_path / "a.bin").read_bytes()))
    recording = ecgdev.read(tmp_path / "a.bin.gz")
    assert recording.fs_hz == 360
    np.testing.assert_allclose(recording.signal_mv, 6 * SIGNAL_MV, atol=0.003)


def test_gzip_may_not_expand_without_bound(read_saved, monkeypatch):
    monkeypatch.setattr(gzip_file, "MAX_UNPACKED_BYTES", 2_000_000)
    with pytest.raises(InputError, match="expands past the limit of 2 MB"):
        read_saved(gzip.compress(b"0\n" * 2_000_000), "a.csv.gz")


FOREIGN = {
    "ISHNE": b"ISHNE1.0",
    "PDF": b"%PDF-1.7\n",
    "an image": b"\xff\xd8\xff\xe0",
    "xlsx": b"PK\x03\x04" + bytes(26) + b"xl/workbook.xml",
    "gzip inside gzip": gzip.compress(gzip.compress(b"1\n2\n")),
    "tar archive": bytes(257) + b"ustar\0",
}


@pytest.mark.parametrize(("name", "start"), FOREIGN.items(), ids=FOREIGN)
def test_known_formats_that_are_not_read_are_named_with_a_way_forward(read_saved, name, start):
    with pytest.raises(InputError, match=rf"{name}.*: (export|save|unpack) "):
        read_saved(start + bytes(500), "a.bin")
