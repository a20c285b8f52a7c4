"""The resting ECG that GE's MUSE system exports as XML."""

import base64
import zlib
from xml.etree.ElementTree import Element

import numpy as np

from ecgdev.formats.clinical.strips import Strip, machine_values, opened_strips
from ecgdev.formats.clinical.xml_tree import parse_xml, root_name
from ecgdev.formats.registry import Format, Opened, Source
from ecgdev.formats.text import damaged, parsing
from firmware_proto.errors import InputError

WHAT = "MUSE file"
_MEASUREMENTS = {
    "VentricularRate": "hr_bpm",
    "PRInterval": "pr_ms",
    "QRSDuration": "qrs_ms",
    "QTInterval": "qt_ms",
    "QTCorrected": "qtc_ms",
    "QTcFrederica": "qtcf_ms",
    "PAxis": "p_axis_deg",
    "RAxis": "qrs_axis_deg",
    "TAxis": "t_axis_deg",
}


def _read(source: Source) -> Opened:
    root = parse_xml(source)
    rhythms = [w for w in root.findall("Waveform") if _text(w, "WaveformType").lower() != "median"]
    if not rhythms:
        raise InputError("holds no rhythm strip: export it from MUSE with its waveforms")
    notes: list[str] = []
    with parsing(WHAT):
        strips = [_strip(wave, lead, notes) for wave in rhythms for lead in wave.iter("LeadData")]
    stated = [
        (key, root.findtext(f"RestingECGMeasurements/{name}"), None)
        for name, key in _MEASUREMENTS.items()
    ]
    stated.append(("rr_ms", root.findtext("QRSTimesTypes/GlobalRR"), None))
    return opened_strips(strips, source.request, machine_values(stated), notes)


def _strip(waveform: Element, lead: Element, notes: list[str]) -> Strip:
    name = _text(lead, "LeadID")[:20]
    data = base64.b64decode(_text(lead, "WaveFormData"))
    counts = np.frombuffer(data, f"<i{int(_number(lead, 'LeadSampleSize', 2))}")
    if len(counts) < _number(lead, "LeadSampleCountTotal", 0):
        raise damaged(WHAT, f"lead {name} has fewer samples than it states")
    if _number(lead, "LeadDataCRC32", 0) % 2**32 not in (0, zlib.crc32(data)):
        notes.append(f"warning: lead {name} fails its checksum, so it was changed or damaged")
    if _text(lead, "LeadOff").upper() == "TRUE":
        notes.append(f"warning: the machine marked lead {name} as off")
    return Strip(
        name,
        counts * _number(lead, "LeadAmplitudeUnitsPerBit"),
        _text(lead, "LeadAmplitudeUnits") or "uV",
        _number(waveform, "SampleBase") * 10 ** _number(waveform, "SampleExponent", 0),
        (_number(waveform, "WaveformStartTime", 0) + _number(lead, "LeadTimeOffset", 0)) / 1000,
    )


def _text(element: Element, name: str) -> str:
    return (element.findtext(name) or "").strip()


def _number(element: Element, name: str, default: float | None = None) -> float:
    if text := _text(element, name):
        return float(text.replace(",", "."))  # MUSE follows the server's locale
    if default is None:
        raise damaged(WHAT, f"it gives no {name}")
    return default


FORMATS = [Format("GE MUSE", lambda source: root_name(source) == "RestingECG", _read)]
