import json
import warnings

import numpy as np
import pydicom
import pytest
from defusedxml import ElementTree

import ecgdev
from ecgdev import Recording
from ecgdev.cli.app import run
from ecgdev.file_analysis import analyze_file
from ecgdev.formats.writing import convert, write
from firmware_proto.leads import LEADS, derive_leads
from tests.formats.clinical.machine_files import NAME, muse, philips, scp
from tests.formats.signals import device_recording, one_lead_mv

HL7 = {"": "urn:hl7-org:v3"}


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated")
    for name in ("a.dcm", "a.xml", "a.hea"):
        options = ["--seconds", "6", "--hr", "80", "--truth", str(folder / f"{name}.json")]
        assert run(["simulate", "-o", str(folder / name), *options]) == 0
    return folder


def first_true_beat(folder):
    return json.loads((folder / "a.dcm.json").read_text())["beats"][0]


def test_pydicom_gets_the_samples_and_the_true_points_without_complaint(simulated):
    with warnings.catch_warnings(action="error"):
        dataset = pydicom.dcmread(simulated / "a.dcm")
        text = str(dataset)
    expected_mv = derive_leads(ecgdev.read(simulated / "a.hea").signal_mv)
    np.testing.assert_allclose(dataset.waveform_array(0) / 1000, expected_mv, atol=1e-9)
    assert dataset.SOPClassUID.name == "12-lead ECG Waveform Storage"
    assert dataset.PatientName.family_name == "SIMULATED"
    assert "Lead aVF" in text
    points = {
        item.ConceptNameCodeSequence[0].CodeMeaning: item.ReferencedSamplePositions
        for item in dataset.WaveformAnnotationSequence
        if item.AnnotationGroupNumber == 2
    }
    beat = first_true_beat(simulated)
    assert points["QRS Onset"] - 1 == pytest.approx(500 * beat["qrs_on_s"], abs=0.51)
    assert points["T Offset"] - 1 == pytest.approx(500 * beat["t_off_s"], abs=0.51)


def test_aecg_has_twelve_leads_and_the_true_edges(simulated):
    root = ElementTree.parse(simulated / "a.xml").getroot()
    codes = [code.get("code") for code in root.findall(".//sequence/code", HL7)]
    assert codes == ["TIME_ABSOLUTE", *(f"MDC_ECG_LEAD_{lead.upper()}" for lead in LEADS)]
    assert root.findtext("text", namespaces=HL7).startswith("Simulated")
    qrs = root.find(".//value[@code='MDC_ECG_WAVC_QRSWAVE']/..//low", HL7)
    true_ms = 1000 * first_true_beat(simulated)["qrs_on_s"]
    assert float(qrs.get("value")) == pytest.approx(true_ms, abs=0.1)


@pytest.mark.parametrize(
    ("source", "target"), [("a.dcm", "b.xml"), ("a.xml", "b.dcm"), ("a.hea", "c.dcm")]
)
def test_the_true_intervals_survive_a_conversion(simulated, source, target):
    convert(simulated / source, simulated / target)
    beat, stated = first_true_beat(simulated), analyze_file(simulated / target).machine
    true_ms = 1000 * np.diff([beat["p_on_s"], beat["qrs_on_s"], beat["t_off_s"]])
    assert [stated["pr_ms"], stated["qt_ms"]] == pytest.approx(true_ms, abs=2)
    assert stated["hr_bpm"] == pytest.approx(80, abs=0.1)
    assert b"simulated" in (simulated / target).read_bytes().lower()


@pytest.mark.parametrize("suffix", [".dcm", ".xml", ".edf", ".hea", ".csv"])
def test_no_name_and_no_machine_value_is_copied(tmp_path, suffix):
    for index, content in enumerate((muse(), philips(), scp())):
        (tmp_path / "in").write_bytes(content)
        target = tmp_path / f"out{index}{suffix}"
        _, notes = convert(tmp_path / "in", target)
        result = analyze_file(target)
        assert NAME.encode() not in target.read_bytes() + repr((notes, result.to_dict())).encode()
        assert not result.machine
        assert b"not from a person" not in target.read_bytes()


@pytest.mark.parametrize("suffix", [".dcm", ".xml"])
def test_the_same_signal_gives_the_same_bytes_and_another_gives_another_patient(tmp_path, suffix):
    for name, seconds in (("a", 2), ("b", 2), ("c", 3)):
        write(tmp_path / f"{name}{suffix}", device_recording(seconds), beats=[150], simulated=True)
    a, b, c = ((tmp_path / f"{name}{suffix}").read_bytes() for name in "abc")
    assert a == b
    assert a[a.index(b"SIMULATED-") :][:18] not in c


@pytest.mark.parametrize(
    ("seconds", "fs_hz", "storage", "note_count"),
    [(40, 500, "General", 0), (4, 125, "Ambulatory", 0), (4, 2000, "General", 1)],
)
def test_dicom_takes_a_class_whose_limits_fit(tmp_path, seconds, fs_hz, storage, note_count):
    notes = write(tmp_path / "a.dcm", Recording(one_lead_mv(seconds, fs_hz), fs_hz, ("II",)))
    assert pydicom.dcmread(tmp_path / "a.dcm").SOPClassUID.name.startswith(storage)
    assert len(notes) == note_count
