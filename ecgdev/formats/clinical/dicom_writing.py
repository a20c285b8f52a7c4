"""Write a DICOM ECG, with its annotations."""

import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ecgdev.formats.assembly import with_limb_leads
from ecgdev.formats.beat_marks import Annotations, marked_beats
from ecgdev.formats.calibration import sixteen_bit_counts
from ecgdev.formats.clinical.identity import MAKER, START, Identity
from ecgdev.formats.clinical.strips import (
    LEADS_BY_NUMBER,
)
from ecgdev.formats.safe_write import replacing
from ecgdev.recording import Recording

PADDING = -32768
TWELVE_LEAD_ECG = "1.2.840.10008.5.1.4.1.1.9.1.1"
GENERAL_ECG = "1.2.840.10008.5.1.4.1.1.9.1.2"
AMBULATORY_ECG = "1.2.840.10008.5.1.4.1.1.9.1.3"

Code = tuple[str, str, str]  # value, scheme, meaning

# Cardiographs write the SCP-ECG codes, so the software that takes their files knows those best.
MEASUREMENTS: dict[str, Code] = {
    "hr_bpm": ("8867-4", "LN", "Heart rate"),
    "rr_ms": ("5.10.2.1-3", "SCPECG", "RR Interval"),
    "p_ms": ("2:16184", "MDC", "P duration global"),
    "pr_ms": ("5.13.5-7", "SCPECG", "PR Interval"),
    "qrs_ms": ("5.13.5-9", "SCPECG", "QRS Duration"),
    "qt_ms": ("5.13.5-11", "SCPECG", "QT Interval"),
    "qtc_ms": ("5.10.2.5-5", "SCPECG", "QTc Interval"),
    "p_axis_deg": ("5.10.3-11", "SCPECG", "P Axis"),
    "qrs_axis_deg": ("5.10.3-13", "SCPECG", "QRS Axis"),
    "t_axis_deg": ("5.10.3-15", "SCPECG", "T Axis"),
}
_POINTS: dict[str, Code] = {
    "p_on_s": ("5.10.3-1", "SCPECG", "P Onset"),
    "p_off_s": ("5.10.3-2", "SCPECG", "P Offset"),
    "qrs_on_s": ("5.10.3-3", "SCPECG", "QRS Onset"),
    "r_s": ("5.7.1-3", "SCPECG", "Fiducial Point"),
    "qrs_off_s": ("5.10.3-4", "SCPECG", "QRS Offset"),
    "t_off_s": ("5.10.3-5", "SCPECG", "T Offset"),
}
_UNITS: dict[str, Code] = {
    "bpm": ("{H.B.}/min", "UCUM", "beats per minute"),
    "ms": ("ms", "UCUM", "millisecond"),
    "deg": ("deg", "UCUM", "degree"),
    "uV": ("uV", "UCUM", "microvolt"),
}


def write_dicom(
    path: Path, recording: Recording, annotations: Annotations, force: bool
) -> list[str]:
    from pydicom.dataset import FileMetaDataset
    from pydicom.uid import ExplicitVRLittleEndian

    recording = with_limb_leads(recording)
    identity = Identity.of(recording, annotations)
    storage_class, notes = _storage_class(recording)
    date, time = f"{START:%Y%m%d}", f"{START:%H%M%S}"
    dataset = _item(
        SOPClassUID=storage_class,
        SOPInstanceUID=f"2.25.{identity.uuid('instance').int}",
        StudyInstanceUID=f"2.25.{identity.uuid('study').int}",
        SeriesInstanceUID=f"2.25.{identity.uuid('series').int}",
        Modality="ECG",
        Manufacturer=MAKER,
        PatientName=f"{identity.name}^PATIENT",
        PatientID=identity.patient_id,
        PatientComments=identity.remark,
        StudyDescription=identity.remark,
        QualityControlSubject="YES",
        StudyDate=date,
        StudyTime=time,
        ContentDate=date,
        ContentTime=time,
        AcquisitionDateTime=date + time,
        StudyID="1",
        SeriesNumber=1,
        InstanceNumber=1,
        # The standard wants these present, and lets them be empty.
        PatientBirthDate="",
        PatientSex="",
        AccessionNumber="",
        ReferringPhysicianName="",
        AcquisitionContextSequence=[],
        WaveformAnnotationSequence=[
            _annotation(0, UnformattedTextValue=identity.remark),
            *_annotations(annotations, recording.fs_hz),
        ],
        WaveformSequence=[_group(recording)],
    )
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
    with replacing(path, force) as scratch:
        dataset.save_as(scratch, enforce_file_format=True)
    return notes


def _storage_class(recording: Recording) -> tuple[str, list[str]]:
    """The narrowest class whose limits (PS3.3, A.34) the recording keeps."""
    lead_count, fs_hz = len(recording.leads), recording.fs_hz
    if 200 <= fs_hz <= 1000 and lead_count <= 24:
        is_short = lead_count <= 13 and len(recording) <= 16384
        return TWELVE_LEAD_ECG if is_short else GENERAL_ECG, []
    if 50 <= fs_hz <= 1000 and lead_count <= 12:
        return AMBULATORY_ECG, []
    note = "DICOM's ECG classes end at 1000 Hz and 24 leads, so other software may refuse this file"
    return GENERAL_ECG, [note]


def _group(recording: Recording) -> Any:
    counts, gain = sixteen_bit_counts(recording, PADDING)
    group = _item(
        MultiplexGroupTimeOffset=0,
        MultiplexGroupLabel="RHYTHM",
        WaveformOriginality="ORIGINAL",
        NumberOfWaveformChannels=len(recording.leads),
        NumberOfWaveformSamples=len(recording),
        SamplingFrequency=f"{recording.fs_hz:.10g}",
        ChannelDefinitionSequence=[_channel(lead, gain) for lead in recording.leads],
        WaveformBitsAllocated=16,
        WaveformSampleInterpretation="SS",
    )
    if (counts == PADDING).any():
        group.add_new("WaveformPaddingValue", "OW", struct.pack("<h", PADDING))
    group.add_new("WaveformData", "OW", counts.tobytes())
    return group


def _channel(lead: str, counts_per_mv: float) -> Any:
    number = next((number for number, name in LEADS_BY_NUMBER.items() if name == lead), 0)
    meaning = f"Lead {lead}" if number else "Unspecified lead"
    label = lead if number or lead.startswith("ECG") else f"ECG {lead}"
    return _item(
        ChannelLabel=re.sub(r"[^\w +-]", "_", label, flags=re.ASCII)[:16],
        ChannelSourceSequence=_coded((f"5.6.3-9-{number}", "SCPECG", meaning)),
        ChannelSensitivity=f"{1000 / counts_per_mv:.10g}",
        ChannelSensitivityUnitsSequence=_coded(_UNITS["uV"]),
        ChannelSensitivityCorrectionFactor=1,
        ChannelBaseline=0,
        ChannelSampleSkew=0,
        WaveformBitsStored=16,
    )


def _annotations(annotations: Annotations, fs_hz: float) -> Iterator[Any]:
    """Group 1 has the values of the whole recording, and each later group one beat's points."""
    for key, code in MEASUREMENTS.items():
        if key in annotations.values:
            yield _annotation(
                1,
                ConceptNameCodeSequence=_coded(code),
                NumericValue=f"{annotations.values[key]:g}",
                MeasurementUnitsCodeSequence=_coded(_UNITS[key.rpartition("_")[2]]),
            )
    for index, beat in enumerate(marked_beats(annotations.marks)):
        points_s = beat.edges_s | {"r_s": beat.time_s}
        for name in (name for name in _POINTS if name in points_s):
            yield _annotation(
                2 + index % 65_000,  # the number has 16 bits
                ConceptNameCodeSequence=_coded(_POINTS[name]),
                TemporalRangeType="POINT",
                ReferencedSamplePositions=round(points_s[name] * fs_hz) + 1,
            )


def _annotation(group: int, **elements: Any) -> Any:
    return _item(ReferencedWaveformChannels=[1, 0], AnnotationGroupNumber=group, **elements)


def _coded(code: Code) -> list[Any]:
    value, scheme, meaning = code
    version = {"CodingSchemeVersion": "1.3"} if scheme == "SCPECG" else {}
    return [_item(CodeValue=value, CodingSchemeDesignator=scheme, CodeMeaning=meaning, **version)]


def _item(**elements: Any) -> Any:
    from pydicom.dataset import Dataset

    item = Dataset()
    for keyword, value in elements.items():
        setattr(item, keyword, value)
    return item
