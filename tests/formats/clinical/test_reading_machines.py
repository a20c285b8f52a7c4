import io
import re

import numpy as np
import pydicom
import pytest
from pydicom.uid import DeflatedExplicitVRLittleEndian

import ecgdev
from ecgdev import InputError, Recording
from ecgdev.file_analysis import analyze_file
from ecgdev.formats.writing import write
from firmware_proto.leads import CHANNELS, LEADS
from tests.formats.clinical.machine_files import SIGNAL_MV, muse, philips, scp

HL7_EXAMPLE = (148, 120, 420)
BUILT = {
    "muse": muse(),
    "muse with a decimal comma": muse(scale="5,0"),
    "philips": philips(),
    "philips uncompressed": philips("Uncompressed"),
    "scp": scp(),
    "scp with its own table": scp("own", order=1),
    "scp plain": scp("none", order=0),
    "scp less its reference beat": scp(subtract=True),
}


@pytest.mark.parametrize("content", BUILT.values(), ids=BUILT)
def test_the_content_gives_leads_rate_millivolts_and_the_machines_values(tmp_path, content):
    (tmp_path / "export").write_bytes(content)
    result = analyze_file(tmp_path / "export")
    recording = result.recording
    assert recording.fs_hz == 500
    np.testing.assert_allclose(np.column_stack([recording.lead(n) for n in CHANNELS]), SIGNAL_MV)
    np.testing.assert_allclose(recording.lead("aVF"), SIGNAL_MV[:, :2] @ [-0.5, 1], atol=0.005)
    assert (result.machine["hr_bpm"], result.machine["pr_ms"]) == (75, 158)
    assert "qt_ms" not in result.machine  # each file has its maker's mark for "not measured"


def test_the_machines_values_never_reach_the_analysis(tmp_path):
    results = []
    for pr in ("120", "300"):
        (tmp_path / "a.xml").write_bytes(muse(pr=pr))
        results.append(analyze_file(tmp_path / "a.xml").to_dict())
    assert [result.pop("machine")["pr_ms"] for result in results] == [120, 300]
    assert results[0] == results[1]


def test_muse_gives_its_own_rate_and_warns_of_a_changed_lead(read_saved):
    changed = re.sub(rb"CRC32>\d+", b"CRC32>7", muse(fs_hz=250))
    recording = read_saved(changed, "a.xml")
    assert recording.fs_hz == 250
    assert "lead I fails its checksum" in recording.notes[0]


@pytest.mark.parametrize(
    ("name", "leads", "machine"),
    [
        ("muse-example1.xml", CHANNELS, (138, 96, 452)),
        ("muse-example2.xml", CHANNELS, (184, 100, 420)),
        ("aecg-subject1_0.xml", LEADS, HL7_EXAMPLE),
        ("dicom-example.dcm", LEADS, HL7_EXAMPLE),
        ("scp-example.scp", LEADS, HL7_EXAMPLE),
        ("philips-1.04-demo.xml", LEADS, (144, 84, 352)),
    ],
)
def test_real_files_are_measured_within_20_ms_of_their_machines(data_dir, name, leads, machine):
    result = analyze_file(data_dir / "clinical" / name)
    assert (result.fs_hz, result.recording.leads, result.flags) == (500, leads, ())
    assert tuple(result.machine[key] for key in ("pr_ms", "qrs_ms", "qt_ms")) == machine
    assert (result.pr_ms, result.qrs_ms) == pytest.approx(machine[:2], abs=20)
    if machine == HL7_EXAMPLE:
        # At its stated QT, V4's terminal T wave is still 0.05 mV deep. It is flat by 500 ms.
        assert machine[2] - 20 < result.qt_ms < 500
    else:
        assert result.qt_ms == pytest.approx(machine[2], abs=20)


def test_one_recording_in_three_formats_has_the_same_samples(data_dir):
    dicom = data_dir / "clinical" / "dicom-example.dcm"
    expected_mv = pydicom.dcmread(dicom).waveform_array(0) / 1000
    for name in (dicom.name, "aecg-subject1_0.xml", "scp-example.scp"):
        np.testing.assert_allclose(ecgdev.read(dicom.with_name(name)).signal_mv, expected_mv)


def test_the_cardiograph_file_that_comes_with_pydicom():
    from pydicom import examples

    result = analyze_file(examples.get_path("waveform"))
    assert (result.fs_hz, result.recording.leads, result.machine["qt_ms"]) == (1000, LEADS, 368)
    assert result.hr_bpm == pytest.approx(result.machine["hr_bpm"], abs=0.5)


@pytest.fixture
def dataset(tmp_path):
    write(tmp_path / "made.dcm", Recording(SIGNAL_MV[:, :2], 500, ("I", "II")))
    return pydicom.dcmread(tmp_path / "made.dcm")


def saved(dataset):
    file = io.BytesIO()
    dataset.save_as(file)
    return file.getvalue()


def test_dicom_leads_go_by_their_codes_and_scales(read_saved, dataset):
    first, second = dataset.WaveformSequence[0].ChannelDefinitionSequence
    first.ChannelSourceSequence[0].CodeValue = "2:65"  # -aVR, as in the Cabrera order
    second.ChannelSensitivityUnitsSequence[0].CodeValue = "mV"
    second.ChannelSensitivity, second.ChannelSensitivityCorrectionFactor = "0.00005", "2"
    second.ChannelBaseline = "0.25"
    dataset.file_meta.TransferSyntaxUID = DeflatedExplicitVRLittleEndian
    recording = read_saved(saved(dataset), "IM0001")
    assert recording.leads == ("II", "aVR")
    np.testing.assert_allclose(recording.lead("aVR"), -SIGNAL_MV[:, 0], atol=1e-9)
    np.testing.assert_allclose(recording.lead("II"), SIGNAL_MV[:, 1] + 0.25, atol=1e-9)


def test_dicom_without_a_rhythm_says_what_it_holds(read_saved, dataset):
    dataset.WaveformSequence[0].MultiplexGroupLabel = "MEDIAN_BEAT"
    with pytest.raises(InputError, match="only a median beat"):
        read_saved(saved(dataset), "a.dcm")
    del dataset.WaveformSequence
    dataset.EncapsulatedDocument = b"%PDF"
    with pytest.raises(InputError, match="a document and no waveform"):
        read_saved(saved(dataset), "a.dcm")


def sequence_set(start_ms, leads):
    sequences = f"""<component><sequence><code code="TIME_RELATIVE"/><value>
    <head value="{start_ms}" unit="ms"/><increment value="4" unit="ms"/>
    </value></sequence></component>"""
    for name, values_mv in leads.items():
        digits = " ".join(str(round(value * 200) - 20) for value in values_mv)
        sequences += f"""<component><sequence><code code="MDC_ECG_LEAD_{name}"/><value>
        <origin value="0.1" unit="mV"/><scale value="5000" unit="nV"/><digits>{digits}</digits>
        </value></sequence></component>"""
    return f"<component><sequenceSet>{sequences}</sequenceSet></component>"


def test_aecg_strips_from_different_times_are_not_laid_side_by_side(read_saved):
    sets = sequence_set(0, {"I": SIGNAL_MV[:600, 0]}) + sequence_set(
        2400, {"V1": SIGNAL_MV[:600, 2]}
    )
    sets += sequence_set(0, {"II": SIGNAL_MV[:, 1]}) + sequence_set(0, {"V5": SIGNAL_MV[:, 6]})
    text = f"<AnnotatedECG><component><series>{sets}</series></component></AnnotatedECG>"
    recording = read_saved(text, "a.xml")
    assert (recording.fs_hz, recording.leads) == (250, ("II", "V5"))
    np.testing.assert_allclose(recording.signal_mv, SIGNAL_MV[:, [1, 6]], atol=1e-9)
    assert "left out strips of I, V1" in recording.notes[0]


REFUSED = {
    "entities": '<!DOCTYPE RestingECG [<!ENTITY a "aa">]><RestingECG>&a;</RestingECG>',
    "nested deeper": "<AnnotatedECG>" + "<a>" * 100_000,
    "kind <CardiologyXML>": '<?xml version="1.0"?><CardiologyXML/>',
    "no rhythm strip": muse().replace(b">Rhythm<", b">Median<"),
    "fewer samples": muse().replace(b"Total>2000<", b"Total>2500<"),
    "bimodal": scp(bimodal=True),
    "checksum": scp()[:-50] + bytes(50),
    "fewer leads": re.sub('5">.{8}', '5">+P///wAA', philips().decode("utf-16")).encode("utf-16"),
}


@pytest.mark.parametrize(("cause", "content"), REFUSED.items(), ids=REFUSED)
def test_what_cannot_be_read_is_refused_by_cause(read_saved, cause, content):
    with pytest.raises(InputError, match=cause):
        read_saved(content, "export")
