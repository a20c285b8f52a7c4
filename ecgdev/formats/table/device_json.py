"""The JSON that the device's own software saves."""

import json
import re
from typing import Any

import numpy as np

from ecgdev.formats.assembly import assemble
from ecgdev.formats.choosing import device_channels, fits_converter, is_unused, middle
from ecgdev.formats.contents import Column, Contents, Request
from ecgdev.formats.labels import lead_in, unit_in, words_of
from ecgdev.formats.registry import Format, Opened, Rank, Source
from ecgdev.formats.table.cells import is_missing, is_number, to_numbers
from ecgdev.formats.text import read_text
from ecgdev.recording import Recording
from firmware_proto.errors import InputError
from firmware_proto.leads import CHANNELS, DERIVED_LEADS

HOST_RATE_ERROR = 0.2  # its estimate has been seen 14 % off; beyond this it means another rate
SHAPE = '{"sampling_rate": 500, "leads": {"I": [counts…], …}}'


def read_device_json(text: str, request: Request) -> Recording:
    fields = _fields(text)
    columns = [
        Column(index + 1, label, _samples(label, values), unit_in(label))
        for index, (label, values) in enumerate(fields["leads"].items())
        if values
    ]
    if not columns:
        raise InputError("holds no samples")
    contents = _unpadded(columns)
    stated_hz = _stated_rate(fields)
    if not _is_device(contents.columns, request):
        contents.fs_hz = stated_hz
        return assemble(contents, request, sort_leads=True)
    if {"I", "II"} <= {lead_in(column.label) for column in columns} and not request.columns:
        # The software derives these from counts with their offset still in.
        contents.columns = [c for c in contents.columns if lead_in(c.label) not in DERIVED_LEADS]
    if stated_hz is not None and request.fs_hz is None:
        fs_hz = request.device.fs_hz
        if abs(stated_hz / fs_hz - 1) > HOST_RATE_ERROR and not request.names_device:
            raise InputError(f"states {stated_hz:g} Hz, far from the device's {fs_hz:g}: pass --fs")
        contents.notes.append(
            f"warning: ignored the stated {stated_hz:g} Hz, which is only the host's estimate"
        )
    return assemble(contents, request, sort_leads=True, from_device=True)


def _fields(text: str) -> dict[str, Any]:
    try:
        document = json.loads(text)
    except RecursionError:
        raise InputError("the JSON is damaged: it is nested too deeply") from None
    except ValueError as error:
        raise InputError(f"the JSON is damaged or cut off: {error}") from None
    if isinstance(document, list) and len(document) == 1:
        document = document[0]
    items = document.items() if isinstance(document, dict) else ()
    fields = {"".join(words_of(key)): value for key, value in items}
    if not isinstance(fields.get("leads"), dict):
        raise InputError(f"is not the device software's JSON, which looks like {SHAPE}")
    return fields


def _samples(label: str, values: object) -> np.ndarray:
    if not isinstance(values, list):
        raise InputError(f"lead {label!r} must be a list of numbers")
    cells = [str(value) for value in values]
    for cell, value in zip(cells, values, strict=True):
        if type(value) not in (int, float) and not (is_missing(cell) or is_number(cell)):
            raise InputError(f"lead {label!r} holds {cell[:40]!r}, which is not a number")
    return to_numbers([cell.strip().replace(",", ".") for cell in cells], ".")


def _stated_rate(fields: dict[str, Any]) -> float | None:
    stated = str(fields.get("samplingrate") or fields.get("samplerate") or fields.get("fs"))
    fs_hz = to_numbers([stated.strip().lower().removesuffix("hz").replace(",", ".")], ".")[0]
    return float(fs_hz) if fs_hz > 0 else None


def _unpadded(columns: list[Column]) -> Contents:
    """The software saves a buffer that starts out as zeros, and fills from its end."""
    length = max(len(column.values) for column in columns)
    if length - min(len(column.values) for column in columns) > 1:
        sizes = ", ".join(f"{column.label} {len(column.values)}" for column in columns[:12])
        raise InputError(f"the leads differ in length ({sizes}), so they cannot be lined up")
    length = min(len(column.values) for column in columns)
    filled = np.any([column.values[:length] != 0 for column in columns], axis=0)
    if not filled.any():
        raise InputError("holds only zeros")
    start = int(filled.argmax())
    notes = [f"warning: dropped {start} zeros that pad the start"] if start else []
    return Contents(
        [Column(c.number, c.label, c.values[start:length], c.unit) for c in columns], notes=notes
    )


def _is_device(columns: list[Column], request: Request) -> bool:
    """Also when only some channels were saved, or as counts with a fraction."""
    channels = [c.values for c in columns if lead_in(c.label) in CHANNELS and c.unit is None]
    channels = [values for values in channels if not is_unused(values)]
    in_counts = [
        fits_converter(np.rint(values), request) and middle(values) > request.device.zero_counts / 2
        for values in channels
    ]
    return device_channels(columns, request) or 2 * sum(in_counts) > len(channels)


def _is_json(source: Source) -> bool:
    is_named = source.is_text and source.suffix == ".json"
    return is_named or bool(re.match(r'\s*\[?\s*\{\s*"', source.head_text))


def _read(source: Source) -> Opened:
    return Opened(read_device_json(read_text(source.path), source.request))


FORMATS = [Format("device JSON", _is_json, _read, Rank.TEXT)]
