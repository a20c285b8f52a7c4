from dataclasses import replace
from types import SimpleNamespace

import edfio
import numpy as np
import pytest
import wfdb

import ecgdev
from ecgdev import InputError, Recording
from ecgdev.formats.beat_marks import read_marks
from ecgdev.formats.writing import write
from firmware_proto.leads import CHANNELS, LEADS, derive_leads
from tests.formats.signals import PROFILE, device_recording, one_lead_mv

SUFFIXES = [".bin", ".csv", ".tsv", ".hea", ".edf", ".dcm", ".xml"]
HALF_A_COUNT_MV = 0.5 / PROFILE.counts_per_mv


def troubled(fs_hz):
    """Frames lost, one electrode off and then all of them, and a length that is not round."""
    recording = device_recording(fs_hz=fs_hz).cut(0, 1777)
    detached = np.zeros(recording.signal_mv.shape, bool)
    detached[400:900, 3] = detached[1000:1100] = True
    signal_mv = np.where(detached, np.nan, recording.signal_mv)
    signal_mv[100] = signal_mv[200:225] = np.nan
    return replace(recording, signal_mv=signal_mv, detached=detached)


@pytest.mark.parametrize("fs_hz", [500, 502.1, 360.037])
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_round_trip_keeps_samples_losses_and_lead_off(tmp_path, suffix, fs_hz):
    original = troubled(fs_hz)
    assert write(tmp_path / f"a{suffix}", original) == []
    back = ecgdev.read(tmp_path / f"a{suffix}")
    assert (back.fs_hz, back.leads) == (fs_hz, CHANNELS)
    assert back.profile.counts_per_mv == PROFILE.counts_per_mv
    np.testing.assert_allclose(back.signal_mv, original.signal_mv, atol=HALF_A_COUNT_MV)
    np.testing.assert_array_equal(back.detached, original.detached)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_tall_lead_from_elsewhere_is_not_clipped(tmp_path, suffix):
    signal_mv = 6 * one_lead_mv()
    signal_mv[300:500] = np.nan
    write(tmp_path / f"a{suffix}", Recording(signal_mv, 360.0, ("II",)))
    back = ecgdev.read(tmp_path / f"a{suffix}")
    assert back.fs_hz == 360
    np.testing.assert_allclose(back.lead("II"), signal_mv, atol=0.002)


def test_the_libraries_own_readers_agree(tmp_path):
    original = troubled(502.1)
    expected_mv = derive_leads(original.signal_mv)
    for suffix in (".csv", ".hea", ".edf"):
        write(tmp_path / f"a{suffix}", original)
    rows = np.genfromtxt(tmp_path / "a.csv", delimiter=",", skip_header=1)
    np.testing.assert_allclose(rows[:, 1:], expected_mv, atol=1e-6)
    record = wfdb.rdrecord(str(tmp_path / "a"))
    assert (record.fs, tuple(record.sig_name)) == (502.1, LEADS)
    np.testing.assert_allclose(record.p_signal, expected_mv, atol=1e-9)
    edf = edfio.read_edf(tmp_path / "a.edf")
    assert (edf.reserved, edf.labels) == ("EDF+C", tuple(f"ECG {lead}" for lead in LEADS))
    assert edf.signals[0].sampling_frequency == pytest.approx(502.1, rel=1e-6)
    samples_mv = np.column_stack([signal.data for signal in edf.signals])[: len(original)]
    np.testing.assert_allclose(samples_mv, np.nan_to_num(expected_mv), atol=HALF_A_COUNT_MV)
    assert "Lead off: V2" in [annotation.text for annotation in edf.annotations]


def test_true_beats_become_annotations(tmp_path):
    edges = ("p_on_s", "p_off_s", "qrs_on_s", "r_s", "qrs_off_s", "t_off_s")
    beats = [
        SimpleNamespace(kind=kind, **dict(zip(edges, times_s, strict=True)))
        for kind, times_s in [
            ("normal", (0.1, 0.2, 0.26, 0.3, 0.36, 0.66)),
            ("pvc", (None, None, 3.8, 3.9, 3.96, 4.3)),
        ]
    ]
    write(tmp_path / "a.hea", device_recording(), beats=beats)
    found = wfdb.rdann(str(tmp_path / "a"), "atr")
    assert (found.sample.tolist(), found.symbol) == ([150, 1950], ["N", "V"])
    waves = wfdb.rdann(str(tmp_path / "a"), "wave")
    assert waves.sample.tolist() == [50, 100, 130, 150, 180, 330, 1900, 1950, 1980]
    assert ("".join(waves.symbol), waves.num[:6].tolist()) == ("()(N))(V)", [0, 0, 1, 0, 1, 2])
    write(tmp_path / "a.edf", device_recording(), beats=read_marks(tmp_path / "a.hea", 500))
    assert edfio.read_edf(tmp_path / "a.edf").annotations[1] == (3.9, None, "Beat V")


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_nothing_is_replaced_without_force_or_by_a_failed_write(tmp_path, suffix):
    resource = pytest.importorskip("resource")
    path = tmp_path / f"a{suffix}"
    write(path, device_recording(1), beats=[150])
    before = {file.name: file.read_bytes() for file in tmp_path.iterdir()}
    with pytest.raises(InputError, match="--force"):
        write(path, device_recording())
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, limits[1]))  # as good as a full disk
    try:
        with pytest.raises(InputError, match="cannot write"):
            write(path, device_recording(), force=True)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert {file.name: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_a_new_record_does_not_inherit_the_old_ones_beats_or_profile(tmp_path):
    write(tmp_path / "a.hea", device_recording(), beats=np.array([150]))
    write(tmp_path / "a.dat", Recording(one_lead_mv(), 500.0), force=True)
    assert sorted(file.name for file in tmp_path.iterdir()) == ["a.dat", "a.hea"]


@pytest.mark.parametrize(
    ("name", "remedy"),
    [("a.xyz", "end the name in"), ("a b.hea", "only letters"), ("no/a.csv", "folder")],
)
def test_a_bad_name_is_refused(tmp_path, name, remedy):
    with pytest.raises(InputError, match=remedy):
        write(tmp_path / name, device_recording())


@pytest.mark.parametrize("leads", [("ECG",), ("ECG1", "ECG2"), ("II", "V", "MCL1", "ML5")])
@pytest.mark.parametrize("suffix", SUFFIXES[1:])
def test_leads_outside_the_twelve_keep_their_names_and_gaps(tmp_path, suffix, leads):
    signal_mv = np.outer(one_lead_mv(), np.arange(len(leads)) + 1.0)
    signal_mv[300:400, -1] = np.nan
    write(tmp_path / f"a{suffix}", Recording(signal_mv, 500, leads))
    back = ecgdev.read(tmp_path / f"a{suffix}")
    assert back.leads == leads
    np.testing.assert_allclose(back.signal_mv, signal_mv, atol=2e-4)


def test_edf_with_the_bare_labels_of_earlier_versions_still_opens(tmp_path):
    signals = [
        edfio.EdfSignal(one_lead_mv(), 500, label=lead, physical_dimension="mV")
        for lead in ("II", "V1")
    ]
    annotations = [edfio.EdfAnnotation(1, 0.5, "Lead off: V1")]
    edfio.Edf(signals, annotations=annotations).write(tmp_path / "a.edf")
    back = ecgdev.read(tmp_path / "a.edf")
    assert (back.leads, back.detached.sum(axis=0).tolist()) == (("II", "V1"), [0, 250])
