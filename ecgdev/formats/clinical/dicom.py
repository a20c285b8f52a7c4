"""DICOM waveforms (PS3.3, C.10.9 and C.10.10), through pydicom."""

import re
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from ecgdev.formats.clinical.dicom_writing import MEASUREMENTS, write_dicom
from ecgdev.formats.clinical.identity import MAKER, SIMULATED
from ecgdev.formats.clinical.strips import (
    Strip,
    machine_values,
    numbered_strip,
    opened_strips,
)
from ecgdev.formats.contents import require_room
from ecgdev.formats.foreign import EXPORT
from ecgdev.formats.labels import words_of
from ecgdev.formats.registry import Format, Opened, Source
from ecgdev.formats.text import MAX_TEXT_BYTES, MEGABYTE, damaged, parsing
from firmware_proto.errors import InputError

WHAT = "DICOM file"
PREAMBLE_BYTES = 132
UNDEFINED_LENGTH = 0xFFFFFFFF
DEFLATED = b"1.2.840.10008.1.2.1.99"

_KEYS = {
    **{value: key for key, (value, _, _) in MEASUREMENTS.items()},
    **{"".join(words_of(meaning)): key for key, (_, _, meaning) in MEASUREMENTS.items()},
    **{"2:16168": "rr_ms", "2:15872": "pr_ms", "2:16156": "qrs_ms", "2:16160": "qt_ms"},
    **{"2:15876": "qtc_ms", "2:15880": "qtc_ms", "2:15892": "qtcf_ms", "pduration": "p_ms"},
    **dict.fromkeys(("ventricularheartrate", "ventricularrate", "ventrate"), "hr_bpm"),
}
_LEAD_CODE = re.compile(r"(?:5\.6\.3-9-|2:)(\d{1,3})")


def _is_dicom(source: Source) -> bool:
    is_named = source.suffix in (".dcm", ".dicom") and not source.is_text
    return is_named or source.head[128:PREAMBLE_BYTES] == b"DICM"


def _read(source: Source) -> Opened:
    import pydicom

    with parsing(WHAT):
        _require_bounded_deflation(source)
        dataset = pydicom.dcmread(source.path, force=True)
        _require_whole(dataset)
        groups = list(dataset.get("WaveformSequence", []))
        if not groups:
            _refuse_without_waveform(dataset)
        strips = [_strips(dataset, index) for index in range(len(groups))]
        rhythms = [found for found, group in zip(strips, groups, strict=True) if _is_rhythm(group)]
        if not rhythms:
            raise InputError("holds only a median beat: export it with its rhythm strip")
        machine = machine_values(_measurements(dataset))
        is_ours = dataset.get("Manufacturer") == MAKER
        simulated = is_ours and str(dataset.get("PatientID")).startswith(SIMULATED)
    every = [strip for group in rhythms for strip in group]
    return opened_strips(every, source.request, machine, simulated=simulated)


def _require_bounded_deflation(source: Source) -> None:
    if DEFLATED in source.head[:1000]:
        (meta_bytes,) = struct.unpack_from("<I", source.head, PREAMBLE_BYTES + 8)
        packed = source.path.read_bytes()[PREAMBLE_BYTES + 12 + meta_bytes :]
        if len(zlib.decompressobj(-15).decompress(packed, MAX_TEXT_BYTES)) == MAX_TEXT_BYTES:
            raise InputError(f"expands past the limit of {MAX_TEXT_BYTES // MEGABYTE} MB")


def _require_whole(dataset: Any) -> None:
    """pydicom takes an element that the file ends in for a short one."""
    for element in dataset.elements():
        is_sized = element.is_raw and element.length != UNDEFINED_LENGTH
        if is_sized and len(element.value or b"") < element.length:
            raise damaged(WHAT)


def _refuse_without_waveform(dataset: Any) -> None:
    for keyword, what in (("PixelData", "an image"), ("EncapsulatedDocument", "a document")):
        if keyword in dataset:
            raise InputError(f"is DICOM that holds {what} and no waveform: {EXPORT}")
    raise InputError("is DICOM without a waveform, or is cut off before it")


def _is_rhythm(group: Any) -> bool:
    label = str(group.get("MultiplexGroupLabel", "")).lower()
    return not re.search("median|represent|average|template", label)


def _strips(dataset: Any, index: int) -> list[Strip]:
    from pydicom.waveforms import multiplex_array

    group = dataset.WaveformSequence[index]
    require_room(group.NumberOfWaveformChannels * group.NumberOfWaveformSamples)
    counts = multiplex_array(dataset, index, as_raw=True)
    values = (counts.byteswap() if dataset.original_encoding[1] is False else counts).astype(float)
    padding = group.get("WaveformPaddingValue")
    if isinstance(padding, bytes) and any(padding):  # some writers name 0, which is a real value
        values[counts == np.frombuffer(padding, counts.dtype, 1)] = np.nan
    start_s = float(group.get("MultiplexGroupTimeOffset") or 0) / 1000
    strips: list[Strip] = []
    for channel, stored in zip(group.ChannelDefinitionSequence, values.T, strict=True):
        scale = float(channel.get("ChannelSensitivity") or 1)
        scale *= float(channel.get("ChannelSensitivityCorrectionFactor") or 1)
        code, meaning = _code_in(channel, "ChannelSourceSequence")
        number = int(match[1]) if (match := _LEAD_CODE.fullmatch(code)) else None
        label = str(channel.get("ChannelLabel") or meaning.partition("(")[0])
        strip = Strip(
            label if number is None or re.match("ECG", label) else f"ECG{len(strips) + 1}",
            stored * scale + float(channel.get("ChannelBaseline") or 0),
            _code_in(channel, "ChannelSensitivityUnitsSequence")[0],
            float(group.SamplingFrequency),
            start_s,
        )
        strips.append(numbered_strip(number, strip))
    return strips


def _code_in(item: Any, keyword: str) -> tuple[str, str]:
    """The value and the meaning."""
    code = (item.get(keyword) or [{}])[0]
    return str(code.get("CodeValue", "")), str(code.get("CodeMeaning", ""))


def _measurements(dataset: Any) -> Iterator[tuple[str | None, object, str]]:
    """Those of all the leads come before those of a single one."""

    def is_of_one_lead(item: Any) -> bool:
        channels = np.ravel(item.get("ReferencedWaveformChannels") or [])
        return len(channels) == 2 and channels[1] != 0

    for item in sorted(dataset.get("WaveformAnnotationSequence", []), key=is_of_one_lead):
        if "NumericValue" in item:
            code, meaning = _code_in(item, "ConceptNameCodeSequence")
            key = _KEYS.get(code) or _KEYS.get("".join(words_of(meaning)))
            yield key, item.NumericValue, _code_in(item, "MeasurementUnitsCodeSequence")[0]


FORMATS = [Format("DICOM", _is_dicom, _read, write=write_dicom, suffixes=(".dcm",))]
