"""Arrays as NumPy (.npy, .npz) and MATLAB (.mat) save them."""

import re
import struct
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ecgdev.formats.assembly import assemble
from ecgdev.formats.contents import MAX_VALUES, Column, Request, require_room
from ecgdev.formats.labels import (
    MV_PER_UNIT,
    S_PER_UNIT,
    is_time,
    lead_in,
    mentions_ecg,
    names_ecg,
    says_other_quantity,
    unit_in,
    unit_named,
    words_of,
)
from ecgdev.formats.registry import Format, Opened, Source
from ecgdev.formats.table.delimited import timed_contents
from ecgdev.formats.text import MEGABYTE, damaged, parsing
from ecgdev.recording import MAX_LEADS
from firmware_proto.errors import InputError

MAX_ARRAY_BYTES = 8 * MAX_VALUES
MAX_DEPTH = 32  # of MATLAB's structs and cells
MAX_VARIABLES = 100_000
MAT_HEADER_BYTES = 128
MAT_MATRIX, MAT_COMPRESSED = 14, 15
MAT_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 14, 15, 16, 17, 18}

_RATE = re.compile(
    r"(?:ecg)?(?:fs|sr|srate|sfreq|freq|sampl(?:e|ing)(?:rate|freq(?:uency)?))(?:hz)?"
)
_NAMES = re.compile(r"(?:leads?|channels?|ch|sig|signal|columns?)(?:names?|labels?)?|labels|names")

Variables = dict[str, np.ndarray]


def _read_npy(source: Source) -> Opened:
    if re.search(rb"'descr': [^\n]*'\|O'", source.head[:1000]):
        raise InputError("holds Python objects, which are not safe to load: save plain numbers")
    with parsing("NumPy file"):
        mapped = np.load(source.path, mmap_mode="r")  # refuses a shape that the file cannot fill
        array = np.array(mapped)
    return _from_variables(dict(_flattened("", array)), source.request)


def _is_npz(source: Source) -> bool:
    return bool(re.match(rb"PK\x03\x04.{26}[^\0]{0,200}?\.npy", source.head, re.DOTALL))


def _read_npz(source: Source) -> Opened:
    variables: Variables = {}
    with parsing("NumPy archive"), zipfile.ZipFile(source.path) as archive:
        _require_unpacked_size(sum(member.file_size for member in archive.infolist()))
        for name in (name for name in archive.namelist() if name.endswith(".npy")):
            with archive.open(name) as member:
                if b"'|O'" not in member.read(1000).partition(b"\n")[0]:  # never unpickle
                    member.seek(0)
                    array = np.lib.format.read_array(member)
                    variables.update(_flattened(name.removesuffix(".npy"), array))
    return _from_variables(variables, source.request)


def _is_mat(source: Source) -> bool:
    if source.head.startswith(b"MATLAB"):
        return not source.head.startswith(b"MATLAB 7.3")
    return source.suffix == ".mat" and b"\0" in source.head[:4]  # version 4 has no signature


def _read_mat(source: Source) -> Opened:
    from scipy.io import loadmat

    with parsing("MATLAB file"):
        if source.head.startswith(b"MATLAB"):
            _check_elements(source.path.read_bytes())
        stored = loadmat(str(source.path), appendmat=False, simplify_cells=True)
        stored = {name: value for name, value in stored.items() if not name.startswith("__")}
        variables = dict(_flattened("", stored))
    return _from_variables(variables, source.request)


def _check_elements(raw: bytes) -> None:
    """SciPy trusts a file's sizes, types and nesting, and a bad one can end the process."""
    order = {b"IM": "<", b"MI": ">"}[raw[MAT_HEADER_BYTES - 2 : MAT_HEADER_BYTES]]
    pending = [(memoryview(raw)[MAT_HEADER_BYTES:], 0)]
    unpacked_bytes = count = 0
    while pending:
        data, depth = pending.pop()
        at = 0
        while at < len(data):
            kind, size = struct.unpack_from(f"{order}II", data, at)
            if kind >> 16:  # a small element, with its data in the tag
                kind, size = kind & 0xFFFF, 0
            body = data[at + 8 : at + 8 + size]
            if kind not in MAT_TYPES or len(body) < size:
                raise damaged("MATLAB file")
            at += 8 + size + (0 if kind == MAT_COMPRESSED else -size % 8)
            if kind == MAT_COMPRESSED:
                room = MAX_ARRAY_BYTES - unpacked_bytes + 1
                body = memoryview(zlib.decompressobj().decompress(body, room))
                unpacked_bytes += len(body)
                _require_unpacked_size(unpacked_bytes)
            if kind in (MAT_MATRIX, MAT_COMPRESSED):
                pending.append((body, depth + 1))
                count += 1
            if depth > MAX_DEPTH or count > MAX_VARIABLES:
                raise InputError(
                    f"is nested over {MAX_DEPTH} deep, or has over {MAX_VARIABLES} arrays: "
                    "save the ECG on its own"
                )


def _require_unpacked_size(size_bytes: int) -> None:
    if size_bytes > MAX_ARRAY_BYTES:
        raise InputError(
            f"expands past the limit of {MAX_ARRAY_BYTES // MEGABYTE} MB: save the ECG on its own"
        )


def _flattened(name: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    """Arrays of numbers or of text, with the fields of structs named as in "ecg.data"."""
    if isinstance(value, np.ndarray) and value.dtype.names:
        value = {field: value[field] for field in value.dtype.names}
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        items = value if isinstance(value, list) else list(value.flat)
        is_text = all(isinstance(item, str) for item in items)
        value = np.array(items) if is_text else dict(enumerate(items, 1))
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _flattened(f"{name}.{key}" if name else str(key), item)
    elif (array := np.squeeze(value)).size and array.dtype.kind in "iufUS":
        yield name, array


def _from_variables(variables: Variables, request: Request) -> Opened:
    signals = _signals(variables, request)
    require_room(sum(array.size for array in signals.values()))
    stated = {_key(name): array for name, array in variables.items() if name not in signals}
    columns = _columns(signals, stated)
    contents = timed_contents(columns, _stated_rates(stated), request)
    matrices = [array for array in signals.values() if array.ndim == 2]
    is_unnamed = not any(names_ecg(column.label) for column in contents.columns)
    if is_unnamed and len(matrices) == 1 and not request.columns:
        # Whoever saves a matrix has picked its columns already, unlike a logger with its table.
        leads = [column for column in contents.columns if column.label.endswith("]")]
        if len(leads) > 1:
            contents.columns = [replace(column, label=f"ECG{column.number}") for column in leads]
            contents.notes.append("took each column of the matrix for a lead (--column chooses)")
    return Opened(assemble(contents, request, sort_leads=True))


def _stated_rates(stated: Variables) -> set[float]:
    """In Hz. BIOPAC's export gives the interval between samples instead, as `isi`."""
    numbers = {k: float(a) for k, a in stated.items() if not a.ndim and a.dtype.kind in "iuf"}
    rates = {value for key, value in numbers.items() if _RATE.fullmatch(key)}
    unit = unit_named(str(stated.get("isiunits", "")))
    if unit in S_PER_UNIT and numbers.get("isi", 0) > 0:
        rates.add(1 / S_PER_UNIT[str(unit)] / numbers["isi"])
    return rates


def _key(name: str) -> str:
    return "".join(words_of(name.rpartition(".")[2]))


def _signals(variables: Variables, request: Request) -> Variables:
    """The arrays that are as long as the ECG, each shaped (samples,) or (samples, columns)."""
    numeric = {n: a for n, a in variables.items() if a.dtype.kind in "iuf" and a.ndim}
    usable = {
        name: array.T if len(array) < array.shape[-1] else array
        for name, array in numeric.items()
        if array.ndim == 1 or (array.ndim == 2 and min(array.shape) <= MAX_LEADS)
    }
    unusable = [array for name, array in numeric.items() if name not in usable]
    if unusable and unusable[0].size > max((array.size for array in usable.values()), default=0):
        raise InputError(
            f"holds an array shaped {unusable[0].shape}: save one recording, as (samples, leads) "
            f"with at most {MAX_LEADS} leads"
        )
    if not usable:
        raise InputError("holds no array of real numbers")
    wished = {_key(wish.partition("=")[0]) for wish in request.columns}

    def likelihood(name: str) -> tuple[bool, bool, int]:
        is_ecg = (names_ecg(_key(name)) or mentions_ecg(name)) and not says_other_quantity(name)
        is_long = len(usable[name]) * 10 > max(map(len, usable.values()))
        return _key(name) in wished, is_ecg and is_long, len(usable[name])

    length = len(usable[max(usable, key=likelihood)])
    return {name: array for name, array in usable.items() if len(array) == length}


def _columns(signals: Variables, stated: Variables) -> list[Column]:
    texts = {
        key: [text.strip() for text in np.atleast_1d(array).astype(str).ravel().tolist()]
        for key, array in stated.items()
        if array.dtype.kind == "U" or (array.dtype.kind == "S" and array.tobytes().isascii())
    }
    columns: list[Column] = []
    for name, array in signals.items():
        width = array.size // len(array)
        field = name.rpartition(".")[2]
        own = field if lead_in(field) or is_time(field) else name
        labels = [own] if array.ndim == 1 else [f"{name}[{n + 1}]" for n in range(width)]
        if array.ndim == 2 or len(signals) == 1:
            named = (x for key, x in texts.items() if _NAMES.fullmatch(key) and len(x) == width)
            labels = next(named, labels)
        units = texts.get("units") or texts.get("unit") or []
        units = units if len(units) == width else (units[:1] or [""]) * width
        for label, unit, values in zip(labels, units, array.reshape(len(array), -1).T, strict=True):
            stated_unit = unit_named(unit) if unit_named(unit) in (*MV_PER_UNIT, "counts") else None
            values = np.where(np.isfinite(values), values, np.nan).astype(np.float64)
            found = unit_in(label) or unit_in(name) or stated_unit
            columns.append(Column(len(columns) + 1, label, values, found))
    return columns


FORMATS = [
    Format(
        "NumPy",
        lambda source: source.head.startswith(b"\x93NUMPY"),
        _read_npy,
        max_bytes=MAX_ARRAY_BYTES,
    ),
    Format("NumPy archive", _is_npz, _read_npz, max_bytes=MAX_ARRAY_BYTES),
    Format("MATLAB", _is_mat, _read_mat, max_bytes=MAX_ARRAY_BYTES),
]
