import gzip

import numpy as np
import pytest
import wfdb
from scipy.io import savemat

import ecgdev
from ecgdev.file_analysis import analyze_file
from ecgdev.formats.writing import convert
from tests.formats.signals import one_lead_mv


def save(folder, signals, frame_hz=125, tail="", name="a"):
    """`signals` maps (label, unit) to values. The longer ones get more samples in each frame."""
    frames = min(map(len, signals.values()))
    counts = [np.rint(1000 * values).reshape(frames, -1) for values in signals.values()]
    np.hstack(counts).astype("<i2").tofile(folder / f"{name}.dat")
    lines = [f"{name} {len(signals)} {frame_hz} {frames} {tail}"]
    for (label, unit), values in signals.items():
        lines.append(f"{name}.dat 16x{len(values) // frames} 1000/{unit} 16 0 0 0 0 {label}")
    (folder / f"{name}.hea").write_text("\n".join(lines) + "\n")
    return folder / f"{name}.hea"


def test_each_signal_is_read_at_its_own_rate(tmp_path):
    signals = {("ABP", "mmHg"): np.ones(250), ("II", "mV"): one_lead_mv(4, 500)}
    recording = ecgdev.read(save(tmp_path, signals | {("V", "mV"): one_lead_mv(4, 250)}, 62.5))
    assert (recording.fs_hz, recording.leads) == (500, ("II", "V"))
    np.testing.assert_allclose(recording.lead("II"), one_lead_mv(), atol=1e-9)
    np.testing.assert_allclose(recording.lead("V"), one_lead_mv(), atol=0.005)
    assert "interpolated V from 250 to 500 Hz" in recording.notes


def test_annotations_that_count_frames_keep_their_times(tmp_path):
    header = save(tmp_path, {("Resp", "NU"): np.ones(500), ("II", "mV"): one_lead_mv()})
    wfdb.wrann("a", "atr", np.array([38, 138]), ["N", "V"], write_dir=str(tmp_path))
    convert(header, tmp_path / "b.hea")
    assert wfdb.rdann(str(tmp_path / "b"), "atr").sample.tolist() == [152, 552]


@pytest.mark.parametrize("tail", ["0:0:0 1994", "12:00:00 0/0/0", "25:61:00", "9:30 2020-01-31"])
def test_the_time_and_date_do_not_matter(tmp_path, tail):
    header = save(tmp_path, {("II", "mV"): one_lead_mv()}, 500, tail)
    np.testing.assert_allclose(ecgdev.read(header).lead("II"), one_lead_mv(), atol=1e-9)


def test_a_matlab_file_is_not_taken_for_a_record_that_only_shares_its_name(tmp_path):
    save(tmp_path, {("V", "mV"): np.ones(500)})
    savemat(tmp_path / "a.mat", {"II": one_lead_mv(), "fs": 500})
    np.testing.assert_allclose(ecgdev.read(tmp_path / "a.mat").lead("II"), one_lead_mv())


def test_segments_are_joined_with_their_gaps(tmp_path):
    (tmp_path / "layout.hea").write_text("layout 1 250 0\n~ 0x2 1000/mV 16 0 0 0 0 II\n")
    for name in ("s1", "s2"):
        np.rint(1000 * one_lead_mv()).astype("<i2").tofile(tmp_path / f"{name}.dat")
        lines = f"{name} 1 250 1000 0:0:0 2006\n{name}.dat 16x2 1000/mV 16 0 0 0 0 II\n"
        (tmp_path / f"{name}.hea").write_text(lines)
    (tmp_path / "a.hea").write_text("a/4 1 250 2100\nlayout 0\ns1 1000\n~ 100\ns2 1000\n")
    expected = np.concatenate([one_lead_mv(), np.full(200, np.nan), one_lead_mv()])
    np.testing.assert_allclose(ecgdev.read(tmp_path / "a").lead("II"), expected, atol=1e-9)


@pytest.mark.parametrize("packed", [["a.dat"], ["a.hea"], ["a.hea", "a.dat"]])
def test_any_part_of_a_record_may_be_in_gzip(tmp_path, packed):
    save(tmp_path, {("II", "mV"): one_lead_mv()}, 500)
    for name in packed:
        (tmp_path / f"{name}.gz").write_bytes(gzip.compress((tmp_path / name).read_bytes()))
        (tmp_path / name).unlink()
    for name in ("a", f"{packed[-1]}.gz"):
        np.testing.assert_allclose(
            ecgdev.read(tmp_path / name).lead("II"), one_lead_mv(), atol=1e-9
        )


@pytest.mark.parametrize("lead", ["V", "MCL", "MCL1", "CM5", "CC5", "ML5", "D3", "V2-V3", "E-S"])
def test_a_monitor_lead_gives_the_rate_when_lead_ii_is_flat(tmp_path, lead):
    signals = {("II", "mV"): np.zeros(2000), (lead, "mV"): one_lead_mv(8, 250)}
    result = analyze_file(save(tmp_path, signals | {("RESP", "mV"): np.arange(2000) % 2}, 250))
    assert result.recording.leads == ("II", lead.replace("-", ""))
    assert result.hr_bpm == pytest.approx(75, abs=0.2)
