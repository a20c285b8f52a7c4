"""HL7 annotated ECG (aECG), the XML in which ECGs go to the FDA."""

import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from xml.etree.ElementTree import Element

import numpy as np

from ecgdev.formats.clinical.aecg_writing import LEAD, MEASUREMENTS, NO_SIGNAL, write_aecg
from ecgdev.formats.clinical.identity import MAKER, SIMULATED
from ecgdev.formats.clinical.strips import Strip, machine_values, opened_strips
from ecgdev.formats.clinical.xml_tree import parse_xml, root_name
from ecgdev.formats.contents import require_room
from ecgdev.formats.labels import MV_PER_UNIT, S_PER_UNIT, unit_named
from ecgdev.formats.registry import Format, Opened, Source
from ecgdev.formats.text import damaged, parsing
from firmware_proto.errors import InputError

WHAT = "aECG file"
_KEYS = {code.upper(): key for key, code in MEASUREMENTS.items()} | {
    "MDC_ECG_TIME_PD_QTCB": "qtc_ms",
    "MDC_ECG_TIME_PD_QTC_BAZETT": "qtc_ms",
    "MDC_ECG_TIME_PD_QTCF": "qtcf_ms",
    "MDC_ECG_TIME_PD_QTC_FREDERICIA": "qtcf_ms",
    "MDC_ECG_TIME_PD_PQ": "pr_ms",
}
_CLOCK = re.compile(r"(\d{8,14})(\.\d+)?")


def _read(source: Source) -> Opened:
    root = parse_xml(source)
    rhythms = [s for s in root.findall("component/series") if _code(s) != "REPRESENTATIVE_BEAT"]
    if not rhythms:
        raise InputError("holds no rhythm series: export it with its waveforms")
    series = rhythms[0]
    notes = [f"read the first of {len(rhythms)} rhythm series"] if len(rhythms) > 1 else []
    with parsing(WHAT):
        sets = series.findall("component/sequenceSet")
        strips = [strip for each in sets for strip in _strips(each)]
        _blank_missing(series, strips)
    is_ours = series.findtext(".//manufacturerModelName") == MAKER
    simulated = is_ours and (root.findtext(".//name") or "").startswith(SIMULATED)
    machine = machine_values(_measurements(series))
    return opened_strips(strips, source.request, machine, notes, simulated)


def _code(element: Element, child: str = "code") -> str:
    found = element.find(child)
    return "" if found is None else found.get("code", "").strip().upper()


def _strips(sequence_set: Element) -> Iterator[Strip]:
    sequences = sequence_set.findall("component/sequence")
    time = next((each for each in sequences if _code(each).startswith("TIME")), None)
    if time is None or (step_s := _quantity(time, "value/increment", S_PER_UNIT)) is None:
        raise damaged(WHAT, "it gives no time between samples")
    start_s = _seconds(time.find("value/head"))
    lengths = set()
    for index, sequence in enumerate(each for each in sequences if each is not time):
        if (digits := sequence.findtext("value/digits")) is None:
            raise InputError("keeps its samples in another form than <digits>: export it with them")
        require_room(len(sequences) * digits.count(" ") / 2)
        counts = np.array(digits.split(), np.float64)
        scale_mv = _quantity(sequence, "value/scale", MV_PER_UNIT)
        origin_mv = _quantity(sequence, "value/origin", MV_PER_UNIT) or 0.0
        values, unit = (counts, None) if scale_mv is None else (counts * scale_mv + origin_mv, "mV")
        lengths.add(len(values))
        strip = Strip(_label(sequence, index), values, unit, 1 / step_s, start_s)
        yield replace(strip, label="aVR", values=-values) if strip.label == "AVRNEG" else strip
    if len(lengths - {0}) > 1:
        raise damaged(WHAT, "leads that were recorded together differ in length")


def _label(element: Element, index: int) -> str:
    name = _code(element).removeprefix(LEAD)
    if name in ("", "CONFIG"):  # the code for an unspecified lead
        shown = element.find("code[@displayName]")
        label = "" if shown is None else shown.attrib["displayName"]
        return label if label.startswith("ECG") else f"ECG{index + 1}"
    return name


def _quantity(parent: Element, path: str, scales: dict[str, float]) -> float | None:
    """In mV or seconds, or None if it is absent or in another unit."""
    element = parent.find(path)
    if element is None or (unit := unit_named(element.get("unit", ""))) not in scales:
        return None
    return float(element.attrib["value"].replace(",", ".")) * scales[str(unit)]


def _seconds(instant: Element | None) -> float:
    """A relative time, or a clock time, of which only differences are used."""
    if instant is None:
        return 0.0
    if (relative_s := _quantity(instant, ".", S_PER_UNIT)) is not None:
        return relative_s
    if not (match := _CLOCK.match(instant.get("value", ""))):
        return 0.0
    try:
        clock = datetime.strptime(match[1].ljust(14, "0"), "%Y%m%d%H%M%S")
    except ValueError:  # blanked, to hide who it was
        return 0.0
    return (clock - datetime(2000, 1, 1)).total_seconds() + float(match[2] or 0)


def _blank_missing(series: Element, strips: list[Strip]) -> None:
    """The format has no missing value, so an annotation says where there was no signal."""
    for annotation in series.findall("subjectOf/annotationSet/component/annotation"):
        if _code(annotation, "value") != NO_SIGNAL:
            continue
        boundaries = annotation.findall("support/supportingROI/component/boundary")
        leads = {_label(each, 0) for each in boundaries if _code(each).startswith(LEAD)}
        for time in (each for each in boundaries if _code(each).startswith("TIME")):
            low_s, high_s = (_seconds(time.find(f"value/{end}")) for end in ("low", "high"))
            for strip in (strip for strip in strips if strip.label in leads or not leads):
                zero_s = strip.start_s if _code(time) == "TIME_ABSOLUTE" else 0.0
                low, high = (max(0, round((t - zero_s) * strip.fs_hz)) for t in (low_s, high_s))
                strip.values[low:high] = np.nan


def _measurements(series: Element) -> Iterator[tuple[str | None, object, str | None]]:
    """Those of the whole recording or its representative beat, not those of one beat or lead."""
    top = "subjectOf/annotationSet/component/annotation"
    derived = f"derivation/derivedSeries/{top}"
    for path in (top, derived, f"{derived}/component/annotation"):
        for annotation in series.findall(path):
            boundaries = annotation.findall("support//boundary")
            is_of_one_lead = sum(_code(each).startswith(LEAD) for each in boundaries) == 1
            if (value := annotation.find("value")) is not None and not is_of_one_lead:
                yield _KEYS.get(_code(annotation)), value.get("value"), value.get("unit")


FORMATS = [
    Format(
        "HL7 aECG",
        lambda source: root_name(source) == "AnnotatedECG",
        _read,
        write=write_aecg,
        suffixes=(".xml",),
    )
]
