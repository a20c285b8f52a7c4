"""Write HL7 aECG, with elements in the order of its schema, PORT_MT020001."""

from datetime import timedelta
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import numpy as np

from ecgdev.formats.assembly import with_limb_leads
from ecgdev.formats.beat_marks import Annotations, MarkedBeat, marked_beats
from ecgdev.formats.calibration import sixteen_bit_counts
from ecgdev.formats.clinical.identity import MAKER, START, Identity
from ecgdev.formats.clinical.strips import LEADS_BY_NUMBER
from ecgdev.formats.clinical.xml_tree import MAX_ELEMENTS
from ecgdev.formats.contents import spans_of
from ecgdev.formats.printable import printable
from ecgdev.formats.safe_write import replacing
from ecgdev.recording import Recording
from firmware_proto.errors import InputError

MAX_VALUES = 20_000_000  # as text, these stay within the size that is read
LEAD = "MDC_ECG_LEAD_"
NO_SIGNAL = "MDC_ECG_NOISE_NOSIGNAL"
MEASUREMENTS = {
    "hr_bpm": "MDC_ECG_HEART_RATE",
    "rr_ms": "MDC_ECG_TIME_PD_RR",
    "p_ms": "MDC_ECG_TIME_PD_P",
    "pr_ms": "MDC_ECG_TIME_PD_PR",
    "qrs_ms": "MDC_ECG_TIME_PD_QRS",
    "qt_ms": "MDC_ECG_TIME_PD_QT",
    "qtc_ms": "MDC_ECG_TIME_PD_QTc",
    "p_axis_deg": "MDC_ECG_ANGLE_P_FRONT",
    "qrs_axis_deg": "MDC_ECG_ANGLE_QRS_FRONT",
    "t_axis_deg": "MDC_ECG_ANGLE_T_FRONT",
}
_BEATS = {
    "N": "_NORMAL",
    "V": "_V_P_C",
    "A": "_ATR_P_C",
    "E": "_V_ESC",
    "L": "_LBB_BLK_COMP",
    "R": "_RBB_BLK_COMP",
}
_WAVES = {
    "PWAVE": {"low": "p_on_s", "high": "p_off_s"},
    "QRSWAVE": {"low": "qrs_on_s", "high": "qrs_off_s"},
    "TWAVE": {"high": "t_off_s"},
}
_MDC = {"codeSystem": "2.16.840.1.113883.6.24", "codeSystemName": "MDC"}
_ACT = {"codeSystem": "2.16.840.1.113883.5.4", "codeSystemName": "ActCode"}
_CPT = {"codeSystem": "2.16.840.1.113883.6.12", "codeSystemName": "CPT-4"}
_NAMESPACES = {"xmlns": "urn:hl7-org:v3", "xmlns:xsi": "http://www.w3.org/2001/XMLSchema-instance"}


def write_aecg(
    path: Path, recording: Recording, annotations: Annotations, force: bool
) -> list[str]:
    recording = with_limb_leads(recording)
    if recording.signal_mv.size > MAX_VALUES:
        most_s = MAX_VALUES / len(recording.leads) / recording.fs_hz
        raise InputError(f"{path}: aECG takes at most {most_s:.0f} s of this: write .dcm or .edf")
    identity = Identity.of(recording, annotations)
    root = Element("AnnotatedECG", _NAMESPACES)
    _add(root, "id", root=str(identity.uuid("document")))
    _add(root, "code", code="93000", **_CPT)
    _add(root, "text").text = identity.remark
    _add_times(root, recording)
    _add_subject(root, identity)
    series = _add(root, "component/series")
    _add(series, "id", root=str(identity.uuid("series")))
    _add(series, "code", code="RHYTHM", **_ACT)
    _add_times(series, recording)
    _add(series, "author/seriesAuthor/manufacturedSeriesDevice/manufacturerModelName").text = MAKER
    _add_samples(_add(series, "component/sequenceSet"), recording)
    _add_annotations(series, recording, annotations)
    if sum(1 for _ in root.iter()) > MAX_ELEMENTS:
        raise InputError(f"{path}: there are too many beats or gaps for aECG: write .dcm or .edf")
    indent(root, " ")
    with replacing(path, force) as scratch:
        ElementTree(root).write(scratch, encoding="utf-8", xml_declaration=True)
    return []


def _add(parent: Element, path: str, **attributes: str) -> Element:
    """Make each element of the path anew. The last gets the attributes, `type` as its xsi:type."""
    for name in path.split("/"):
        parent = SubElement(parent, name)
    parent.attrib = {"xsi:type" if key == "type" else key: text for key, text in attributes.items()}
    return parent


def _clock(time_s: float) -> str:
    return f"{START + timedelta(seconds=time_s):%Y%m%d%H%M%S.%f}"[:-3]


def _add_times(parent: Element, recording: Recording) -> None:
    times = _add(parent, "effectiveTime")
    _add(times, "low", value=_clock(0))
    _add(times, "high", value=_clock(recording.duration_s))


def _add_subject(root: Element, identity: Identity) -> None:
    assignment = _add(root, "componentOf/timepointEvent/componentOf/subjectAssignment")
    subject = _add(assignment, "subject/trialSubject")
    _add(subject, "id", root=str(identity.uuid("subject")), extension=identity.patient_id)
    _add(subject, "subjectDemographicPerson/name").text = f"{identity.name} PATIENT"
    trial = _add(assignment, "componentOf/clinicalTrial")
    _add(trial, "id", root=str(identity.uuid("trial")), extension=identity.name)


def _add_samples(sequence_set: Element, recording: Recording) -> None:
    time = _add(sequence_set, "component/sequence")
    _add(time, "code", code="TIME_ABSOLUTE", **_ACT)
    steps = _add(time, "value", type="GLIST_TS")
    _add(steps, "head", value=_clock(0))
    _add(steps, "increment", value=_decimal(1 / recording.fs_hz), unit="s")
    counts, gain = sixteen_bit_counts(recording, missing=0)
    for lead, column in zip(recording.leads, counts.T, strict=True):
        sequence = _add(sequence_set, "component/sequence")
        _add_lead_code(sequence, lead)
        samples = _add(sequence, "value", type="SLIST_PQ")
        _add(samples, "origin", value="0", unit="uV")
        _add(samples, "scale", value=_decimal(1000 / gain), unit="uV")
        _add(samples, "digits").text = " ".join(map(str, column.tolist()))


def _decimal(number: float) -> str:
    return np.format_float_positional(number, precision=12, fractional=False, trim="-")


def _add_lead_code(parent: Element, lead: str) -> None:
    if lead in LEADS_BY_NUMBER.values():
        _add(parent, "code", code=LEAD + lead.upper(), **_MDC)
    else:
        label = printable(lead if lead.startswith("ECG") else f"ECG {lead}")
        _add(parent, "code", code=f"{LEAD}CONFIG", displayName=label, **_MDC)


def _add_annotations(series: Element, recording: Recording, annotations: Annotations) -> None:
    found = Element("annotationSet")
    _add_measurements(found, dict(annotations.values))
    for beat in marked_beats(annotations.marks):
        _add_beat(found, beat)
    leads_by_gap: dict[tuple[int, int], list[str]] = {}
    for lead, missing in zip(recording.leads, np.isnan(recording.signal_mv).T, strict=True):
        for span in spans_of(missing):
            leads_by_gap.setdefault(span, []).append(lead)
    for (start, stop), leads in leads_by_gap.items():
        gap = _add_annotation(found, "MDC_ECG_NOISE", NO_SIGNAL)
        region = _add_region(gap, {"low": start / recording.fs_hz, "high": stop / recording.fs_hz})
        for lead in leads if len(leads) < len(recording.leads) else ():
            _add_lead_code(_add(region, "component/boundary"), lead)
    if len(found):
        _add(series, "subjectOf").append(found)


def _add_measurements(parent: Element, values: dict[str, float]) -> None:
    for key, code in MEASUREMENTS.items():
        if key in values:
            annotation = _add(parent, "component/annotation")
            _add(annotation, "code", code=code, **_MDC)
            unit = key.rpartition("_")[2]
            _add(annotation, "value", type="PQ", value=f"{round(values[key], 1):g}", unit=unit)


def _add_beat(parent: Element, beat: MarkedBeat) -> None:
    annotation = _add_annotation(
        parent, "MDC_ECG_BEAT", f"MDC_ECG_BEAT{_BEATS.get(beat.symbol, '')}"
    )
    if not beat.edges_s:
        _add_region(annotation, {"center": beat.time_s})
    for wave, ends in _WAVES.items():
        if edges_s := {end: beat.edges_s[x] for end, x in ends.items() if x in beat.edges_s}:
            _add_region(
                _add_annotation(annotation, "MDC_ECG_WAVC", f"MDC_ECG_WAVC_{wave}"), edges_s
            )
    _add_measurements(annotation, beat.intervals_ms())


def _add_annotation(parent: Element, code: str, value: str) -> Element:
    annotation = _add(parent, "component/annotation")
    _add(annotation, "code", code=code, **_MDC)
    _add(annotation, "value", type="CE", code=value, **_MDC)
    return annotation


def _add_region(annotation: Element, ends_s: dict[str, float]) -> Element:
    region = _add(annotation, "support/supportingROI", classCode="ROIBND")
    _add(region, "code", code="ROIPS", **_ACT)
    boundary = _add(region, "component/boundary")
    _add(boundary, "code", code="TIME_RELATIVE", **_ACT)
    span = _add(boundary, "value", type="IVL_PQ")
    for end, time_s in ends_s.items():
        _add(span, end, value=_decimal(round(1000 * time_s, 3)), unit="ms")
    return region
