"""Philips' XML, versions 1.03 and 1.04, also called Sierra ECG.

The sierraecg library undoes the XLI compression. Its own file reader is not used, because that
gives neither the scale nor the measurements, and sets no limits.
"""

import base64
from xml.etree.ElementTree import Element

import numpy as np

from ecgdev.formats.choosing import obeys_einthoven
from ecgdev.formats.clinical.strips import Strip, machine_values, opened_strips
from ecgdev.formats.clinical.xml_tree import parse_xml, root_name
from ecgdev.formats.foreign import EXPORT
from ecgdev.formats.registry import Format, Opened, Source
from ecgdev.formats.text import damaged, parsing
from firmware_proto.errors import InputError
from firmware_proto.leads import LEADS

WHAT = "Philips file"
XLI_HEADER_BYTES = 8
MAX_XLI_BYTES = 400_000  # five times an 11 s ECG; the decoder is plain Python
_MEASUREMENTS = {
    "hr_bpm": ("heartrate", "meanventrate"),
    "rr_ms": ("rrint", "meanrrint"),
    "p_ms": ("pdur",),
    "pr_ms": ("print", "meanprint"),
    "qrs_ms": ("qrsdur", "meanqrsdur"),
    "qt_ms": ("qtint", "meanqtint"),
    "qtc_ms": ("qtcb", "meanqtc"),
    "qtcf_ms": ("qtcf",),
    "p_axis_deg": ("pfrontaxis",),
    "qrs_axis_deg": ("qrsfrontaxis",),
    "t_axis_deg": ("tfrontaxis",),
}


def _read(source: Source) -> Opened:
    root = parse_xml(source)
    waveforms = root.find(".//parsedwaveforms")
    if waveforms is None or not (waveforms.text or "").strip():
        raise InputError("holds no waveforms: export it with them")

    def setting(attribute: str, *elements: str) -> float:
        texts = [root.findtext(f".//signalcharacteristics/{name}") for name in elements]
        if not (text := waveforms.get(attribute) or next(filter(None, texts), None)):
            raise damaged(WHAT, f"it gives no {elements[0]}")
        return float(text)

    with parsing(WHAT):
        fs_hz = setting("samplespersecond", "samplingrate")
        uv_per_count = setting("resolution", "resolution", "signalresolution")
        length = round(float(waveforms.attrib["durationperchannel"]) * fs_hz / 1000)
        labels = waveforms.get("leadlabels", "").split() or list(LEADS)
        counts = _counts(waveforms, labels[: int(waveforms.get("numberofleads", 99))], length)
    ecg = _without_calibration_pulse(counts)
    strips = [
        Strip(label, values * uv_per_count, "uV", fs_hz)
        for label, values in zip(labels, ecg, strict=False)
    ]
    cut_s = (counts.shape[1] - ecg.shape[1]) / fs_hz
    notes = [f"dropped {cut_s:.1f} s that hold the calibration pulse"] if cut_s else []
    stated = [
        (key, element.text, None)
        for key, names in _MEASUREMENTS.items()
        for place in ("interpretation", "*")  # what the report showed comes first
        for name in names
        for element in root.iterfind(f".//{place}/globalmeasurements/{name}")
    ]
    return opened_strips(strips, source.request, machine_values(stated), notes)


def _counts(waveforms: Element, labels: list[str], length: int) -> np.ndarray:
    """Shaped (leads, samples)."""
    text, encoding = waveforms.text or "", waveforms.get("dataencoding", "Base64")
    method = waveforms.get("compression") or waveforms.get("compressmethod") or "Uncompressed"
    if waveforms.get("compressflag", "").lower() == "false":
        method = "Uncompressed"
    if encoding not in ("Base64", "Plain") or method not in ("XLI", "Uncompressed"):
        raise InputError(f"is Philips XML packed as {encoding[:20]}, {method[:20]}: {EXPORT}")
    if method == "XLI":
        leads = _unpacked(base64.b64decode(text), labels)
    else:
        is_plain = encoding == "Plain"
        flat = (
            np.array(text.split(), int)
            if is_plain
            else np.frombuffer(base64.b64decode(text), "<i2")
        )
        leads = [flat[index * length : (index + 1) * length] for index in range(len(labels))]
    if len(leads) < len(labels) or any(len(lead) < length for lead in leads[: len(labels)]):
        raise damaged(WHAT, "it has fewer samples than it states")
    counts = np.array([lead[:length] for lead in leads[: len(labels)]], np.float64)
    if tuple(labels[:6]) == LEADS[:6] and (method == "XLI" or _holds_residues(counts)):
        _restore_limb_leads(counts)
    return counts


def _unpacked(data: bytes, labels: list[str]) -> list[np.ndarray]:
    from sierraecg.xli import xli_decode

    end = 0
    for _ in labels:  # the decoder would go round for ever on a negative size
        size = int.from_bytes(data[end : end + 4], "little", signed=True)
        end += XLI_HEADER_BYTES + size
        if size <= 0 or end > len(data):
            raise damaged(WHAT, "it has fewer leads than it states")
    if end > MAX_XLI_BYTES:
        raise InputError(f"has more than the limit of {MAX_XLI_BYTES} bytes of packed samples")
    return list(xli_decode(data[:end], labels))


def _holds_residues(counts: np.ndarray) -> bool:
    """The calibration pulse is the same in every lead, so it breaks III = II − I in any file."""
    return not obeys_einthoven(*counts[:3, counts[0] != counts[1]])


def _restore_limb_leads(counts: np.ndarray) -> None:
    """III, aVR, aVL and aVF are stored as what is left after deriving them from I and II."""
    one, two = counts[:2]
    counts[2] = two - one - counts[2]
    counts[3] = -counts[3] - (one + two) // 2
    counts[4] = (one - counts[2]) // 2 - counts[4]
    counts[5] = (two + counts[2]) // 2 - counts[5]


def _without_calibration_pulse(counts: np.ndarray) -> np.ndarray:
    """A cardiograph ends every lead with the same 1 mV step, which would pass for beats."""
    differing = np.flatnonzero(np.ptp(counts[:6], axis=0))
    if not len(differing) or not counts[:, differing[-1] + 1 :].any():
        return counts
    return counts[:, : differing[-1] + 1]


FORMATS = [Format("Philips XML", lambda source: root_name(source) == "restingecgdata", _read)]
