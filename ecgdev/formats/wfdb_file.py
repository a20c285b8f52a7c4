"""PhysioNet's WFDB format: a header, signal files and annotation files."""

import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from ecgdev.formats.assembly import assemble
from ecgdev.formats.beat_marks import (
    BEATS_SUFFIX,
    WAVES_SUFFIX,
    Annotations,
    read_marks,
    write_marks,
)
from ecgdev.formats.calibration import sixteen_bit_counts
from ecgdev.formats.choosing import obeys_einthoven
from ecgdev.formats.contents import Column, Contents, require_room
from ecgdev.formats.gzip_file import unpack, unpacked, without_gz
from ecgdev.formats.labels import (
    MV_PER_UNIT,
    lead_in,
    mentions_ecg,
    monitor_lead_in,
    names_ecg,
    unit_named,
)
from ecgdev.formats.registry import Format, Opened, Source
from ecgdev.formats.safe_write import replacing
from ecgdev.formats.text import MEGABYTE, damaged, parsing, read_text
from ecgdev.recording import Recording
from firmware_proto.errors import InputError

MISSING_COUNT = -32768
RECORD = "WFDB record"
RECORD_FIELDS = 4  # name, signals, rate and length; the time and the date that follow are not used
_SIZE = re.compile(r"\A(?:[ \t]*(?:#.*)?\n)*[ \t]*\S+ +(\d{1,9}) +\S+ +(\d{1,18})\b")
_FILE_NAME = re.compile(r"[-\w][-\w.]*")


def _read(source: Source) -> Opened:
    record = _record(source)
    columns = [
        Column(index + 1, name or "", values, unit_named(unit or ""), record.fs * per_frame)
        for index, (name, values, unit, per_frame) in enumerate(
            zip(
                record.sig_name,
                record.e_p_signal,
                record.units,
                record.samps_per_frame,
                strict=True,
            )
        )
    ]
    columns, notes = _without_rescaling(columns, record.adc_gain)
    labels = [column.label for column in columns]
    is_named = any(names_ecg(x) or mentions_ecg(x) or monitor_lead_in(x) for x in labels)
    if not is_named and not source.request.columns:
        columns = [
            replace(column, label=f"ECG{column.number}") if column.unit in MV_PER_UNIT else column
            for column in columns
        ]
        notes.append("no signal is named as an ECG: took those in volts")
    recording = assemble(Contents(columns, None, notes), source.request)
    frame_hz = recording.fs_hz * record.sig_len / len(recording)
    header = without_gz(source.origin)
    return Opened(recording, marks=lambda: read_marks(header, frame_hz, record.fs))


def _record(source: Source) -> Any:
    import wfdb  # it brings pandas, which takes longer to import than most files take to analyse

    if not source.is_text:
        raise damaged(RECORD, "its header is not text")
    if size := _SIZE.search(source.head_text):
        require_room(int(size[1]) * int(size[2]))
    with _readable_header(source) as header, parsing(RECORD):
        name = str(header.absolute().with_suffix(""))
        fields = wfdb.rdheader(name)
        per_frame = getattr(fields, "samps_per_frame", None) or [1] * fields.n_sig
        require_room((fields.sig_len or 0) * sum(count or 1 for count in per_frame))
        record = wfdb.rdrecord(name, smooth_frames=False)
    if not record.e_p_signal or not len(record.e_p_signal[0]):
        raise InputError("holds no samples")
    if not (np.isfinite(record.adc_gain or 1).all() and record.fs > 0):
        raise damaged(RECORD, "a gain or the rate is not a number")
    return record


@contextmanager
def _readable_header(source: Source) -> Iterator[Path]:
    """The header itself, or that of a copy of the record which the library can open.

    The library reads no gzip, and refuses a date in any but its own form.
    """
    folder = source.origin.parent
    header = without_gz(source.origin).name
    texts = {header: read_text(source.path, MEGABYTE)}
    if "/" in "".join(_first_words(texts[header])[:1]):
        for name in (f"{segment}.hea" for segment in _parts(texts[header])):
            with unpacked(_beside(folder, name)) as plain:
                texts[name] = read_text(plain, MEGABYTE)
    signals = {
        name: _beside(folder, name)
        for text in list(texts.values())[len(texts) > 1 :]
        for name in _parts(text)
    }
    is_plain = all((folder / name).is_file() for name in (*texts, *signals))
    if is_plain and source.path == source.origin and all(_opens(folder / n) for n in texts):
        yield source.path
        return
    with TemporaryDirectory(prefix="ecgdev-", ignore_cleanup_errors=True) as copy:
        for name, text in texts.items():
            Path(copy, name).with_suffix(".hea").write_text(_undated(text), encoding="utf-8")
        for name, path in signals.items():
            (shutil.copyfile if path.name == name else unpack)(path, Path(copy, name))
        yield Path(copy, header)


def _opens(header: Path) -> bool:
    import wfdb

    try:
        wfdb.rdheader(str(header.absolute().with_suffix("")))
    except Exception:  # wfdb raises all kinds, Exception itself included
        return False
    return True


def _lines(header_text: str) -> list[str]:
    lines = (line.strip() for line in header_text.split("\n"))
    return [line for line in lines if line and not line.startswith("#")]


def _first_words(header_text: str) -> list[str]:
    return [line.split()[0] for line in _lines(header_text)]


def _parts(header_text: str) -> list[str]:
    """The signal files or segments that a header lists. "~" stands for none."""
    names = [name for name in dict.fromkeys(_first_words(header_text)[1:]) if name != "~"]
    if not all(map(_FILE_NAME.fullmatch, names)):
        raise damaged(RECORD, "its header names a file that cannot lie beside it")
    return names


def _undated(header_text: str) -> str:
    first, *others = _lines(header_text) or [""]
    return "\n".join([" ".join(first.split()[:RECORD_FIELDS]), *others, ""])


def _beside(folder: Path, name: str) -> Path:
    for path in (folder / name, folder / f"{name}.gz"):
        if path.is_file():
            return path
    raise InputError(f"needs {name} beside it")


def _without_rescaling(
    columns: list[Column], gains: list[float] | None
) -> tuple[list[Column], list[str]]:
    """Some headers, as LUDB's, scale each lead to 1 mV. That bends the axes, so use the counts."""
    leads = [lead_in(column.label) for column in columns]
    at_one_rate = len({column.fs_hz for column in columns}) == 1
    if not ({"I", "II", "III"} <= set(leads) and gains and at_one_rate):
        return columns, []
    limbs = [leads.index(name) for name in ("I", "II", "III")]
    in_mv = [columns[index].values for index in limbs]
    in_counts = [columns[index].values * gains[index] for index in limbs]
    errors = [
        np.std(two - one - three) / (two.std() or 1) for one, two, three in (in_counts, in_mv)
    ]
    if not (obeys_einthoven(*in_counts) and errors[1] > 2 * errors[0] + 1e-6):
        return columns, []
    note = "the header's gains break III = II − I and the counts do not: assumed 1 µV a count"
    return [
        replace(column, values=column.values * gain * MV_PER_UNIT["uV"])
        for column, gain in zip(columns, gains, strict=True)
    ], [note]


def _files(path: Path) -> list[Path]:
    if not re.fullmatch(r"[-\w]+", path.stem, re.ASCII):
        raise InputError(f"{path}: a WFDB record's name has only letters, digits, - and _")
    return [path.with_suffix(suffix) for suffix in (".dat", BEATS_SUFFIX, WAVES_SUFFIX, ".hea")]


def _write(path: Path, recording: Recording, annotations: Annotations, force: bool) -> list[str]:
    """Every file of the record is finished before the first one is moved into place."""
    *parts, header = _files(path)
    with (
        replacing(header, force) as scratch,
        TemporaryDirectory(prefix=".ecgdev-", dir=header.parent) as name,
    ):
        folder = Path(name)
        _write_signal(folder, header.stem, recording)
        write_marks(folder, header.stem, annotations.marks, recording.fs_hz)
        (folder / header.name).replace(scratch)
        for target in parts:
            if (folder / target.name).exists():
                (folder / target.name).replace(target)
            else:
                target.unlink(missing_ok=True)  # the old record's beats are not this one's
    return []


def _write_signal(folder: Path, name: str, recording: Recording) -> None:
    import wfdb

    counts, gain = sixteen_bit_counts(recording, MISSING_COUNT)
    count = len(recording.leads)
    wfdb.wrsamp(
        name,
        fs=recording.fs_hz,
        units=["mV"] * count,
        sig_name=list(recording.leads),
        d_signal=counts,
        fmt=["16"] * count,
        adc_gain=[gain] * count,
        baseline=[0] * count,
        write_dir=str(folder),
    )


FORMATS = [
    Format(
        "WFDB",
        lambda source: source.suffix == ".hea",
        _read,
        max_bytes=MEGABYTE,
        write=_write,
        suffixes=(".hea", ".dat"),
        files=_files,
    )
]
