"""EDF, EDF+ and BDF. They have no missing value, so annotations say where those are."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ecgdev.formats.assembly import assemble
from ecgdev.formats.beat_marks import BEAT_SYMBOLS, Annotations, Mark
from ecgdev.formats.calibration import MAX_COUNT
from ecgdev.formats.choosing import Leads, choose_leads
from ecgdev.formats.contents import MAX_VALUES, Column, Contents, require_room, spans_of
from ecgdev.formats.labels import lead_in, unit_named
from ecgdev.formats.registry import Format, Opened, Source
from ecgdev.formats.safe_write import replacing
from ecgdev.formats.text import damaged, parsing
from ecgdev.recording import Recording
from firmware_proto.errors import InputError

MISSING = "Signal missing: "
LEAD_OFF = "Lead off: "
END = "Recording ends"
BEAT = "Beat "
LABEL_CHARS = 16
HEADER_BYTES = 256  # for the file, and as many again for each signal

_BDF_SIGNATURE = b"\xffBIOSEMI"
_EDF_HEADER = re.compile(rb"0 {7}.{160}\d\d\D\d\d\D", re.DOTALL)


def _is_bdf(source: Source) -> bool:
    is_named = source.suffix == ".bdf" and not _EDF_HEADER.match(source.head)
    return is_named or source.head.startswith(_BDF_SIGNATURE)


def _is_edf(source: Source) -> bool:
    return not _is_bdf(source) and (source.suffix == ".edf" or bool(_EDF_HEADER.match(source.head)))


def _read(source: Source) -> Opened:
    import edfio

    is_bdf = _is_bdf(source)
    what, parse = ("BDF file", edfio.read_bdf) if is_bdf else ("EDF file", edfio.read_edf)
    raw = source.path.read_bytes()
    with parsing(what) as complaints:
        _require_a_record(raw, 3 if is_bdf else 2, what)
        edf = parse(raw, header_encoding="latin-1")
        columns = [_column(edf, index, raw) for index in range(len(edf.signals))]
        annotations = edf.annotations
    if not columns:
        raise InputError("holds no samples, only annotations")
    leads = choose_leads(columns, source.request)[0]
    _blank(annotations, leads)
    columns = [_unpadded(column, annotations, edf.data_record_duration) for column in columns]
    notes = [f"warning: {complaint.message}" for complaint in complaints[:1]]
    recording = assemble(Contents(columns, None, notes), source.request)
    own_hz = max(column.fs_hz or 0 for column in leads.values())
    marks = [
        Mark(onset_s * own_hz / recording.fs_hz, text.removeprefix(BEAT))
        for onset_s, _, text in annotations
        if text.startswith(BEAT) and text.removeprefix(BEAT) in BEAT_SYMBOLS
    ]
    return Opened(_with_leads_off(recording, annotations, own_hz), marks=lambda: marks)


def _require_a_record(raw: bytes, sample_bytes: int, what: str) -> None:
    count = int(raw[HEADER_BYTES - 4 : HEADER_BYTES]) if len(raw) >= HEADER_BYTES else 0
    if len(raw) < HEADER_BYTES * (count + 1):
        raise damaged(what, "it ends inside its header")
    first = HEADER_BYTES + 216 * count  # where each signal's samples per record are listed
    samples = sum(int(raw[at : at + 8]) for at in range(first, first + 8 * count, 8))
    if len(raw) < HEADER_BYTES * (count + 1) + sample_bytes * samples:
        raise damaged(what, "it ends before its first data record is complete")


def _column(edf: Any, index: int, raw: bytes) -> Column:
    signal = edf.signals[index]
    values = np.array(signal.data)
    if edf.reserved.startswith(("EDF+D", "BDF+D")):
        values = _spread_out(values, edf, signal.sampling_frequency, raw)
    unit = unit_named(signal.physical_dimension)
    return Column(index + 1, signal.label, values, unit, signal.sampling_frequency)


def _spread_out(values: np.ndarray, edf: Any, fs_hz: float, raw: bytes) -> np.ndarray:
    """In a discontinuous file each data record says when it starts."""
    onsets_s = np.array([float(t) for t in re.findall(rb"\+(\d+(?:\.\d+)?)\x14\x14", raw)])
    if len(onsets_s) != edf.num_data_records or np.any(np.diff(onsets_s) <= 0):
        raise InputError("the start times of its discontinuous records cannot be read")
    require_room((onsets_s[-1] - onsets_s[0]) * fs_hz * len(edf.signals))
    records = values.reshape(len(onsets_s), -1)
    starts = np.rint((onsets_s - onsets_s[0]) * fs_hz).astype(np.int64)
    spread = np.full(starts[-1] + records.shape[1], np.nan)
    spread[starts[:, None] + np.arange(records.shape[1])] = records
    return spread


def _spans(annotations: Any, kinds: tuple[str, ...], lead: str, fs_hz: float) -> Iterator[slice]:
    """The samples of this lead that annotations of these kinds cover."""
    for onset_s, duration_s, text in annotations:
        if text.startswith(kinds) and duration_s and onset_s >= 0:
            names = text.partition(": ")[2].split(", ")
            if names == ["all"] or _ascii(lead) in names:
                yield slice(round(onset_s * fs_hz), round((onset_s + duration_s) * fs_hz))


def _blank(annotations: Any, leads: Leads) -> None:
    for lead, column in leads.items():
        for name in {lead, lead_in(column.label) or column.label.removeprefix("ECG ")}:
            for span in _spans(annotations, (MISSING, LEAD_OFF), name, column.fs_hz or 0):
                column.values[span] = np.nan


def _with_leads_off(recording: Recording, annotations: Any, fs_hz: float) -> Recording:
    detached = np.zeros(recording.signal_mv.shape, bool)
    for index, lead in enumerate(recording.leads):
        for span in _spans(annotations, (LEAD_OFF,), lead, fs_hz):
            detached[span, index] = True
    return replace(recording, detached=detached) if detached.any() else recording


def _unpadded(column: Column, annotations: Any, record_s: float) -> Column:
    """The last data record is padded to its full size."""
    length, fs_hz = len(column.values), column.fs_hz or 0
    ends = [round(note.onset * fs_hz) for note in annotations if note.text == END]
    end = next((end for end in ends if 0 <= length - end < record_s * fs_hz), length)
    return replace(column, values=column.values[:end])


def _write(path: Path, recording: Recording, marked: Annotations, force: bool) -> list[str]:
    """Records last about a second, and exactly so at whole rates."""
    import edfio

    per_record = max(1, round(recording.fs_hz))
    record_s = round(per_record / recording.fs_hz, 6)
    fs_hz = per_record / record_s
    padding = -len(recording) % per_record
    signal_mv = np.pad(np.nan_to_num(recording.signal_mv), ((0, padding), (0, 0)), mode="edge")
    limit_mv = max(1.0, float(np.ceil(np.abs(signal_mv).max())))
    signals = [
        edfio.EdfSignal(
            values,
            fs_hz,
            label=_label(lead),
            physical_dimension="mV",
            physical_range=(-limit_mv, limit_mv),
            digital_range=(-MAX_COUNT, MAX_COUNT),
        )
        for lead, values in zip(recording.leads, signal_mv.T, strict=True)
    ]
    beats = [(round(m.time_s, 4), None, BEAT + m.symbol) for m in marked.marks if m.wave is None]
    notes = [*beats, *_missing_spans(recording, fs_hz), (len(recording) / fs_hz, None, END)]
    annotations = [edfio.EdfAnnotation(*note) for note in notes]
    with replacing(path, force) as scratch:
        edfio.Edf(signals, data_record_duration=record_s, annotations=annotations).write(scratch)
    return []


def _label(lead: str) -> str:
    """EDF+ labels a signal by its type, a space, and then the lead: "ECG II"."""
    name = lead[3:].strip() if lead.upper().startswith("ECG") else lead
    return _ascii(f"ECG {name}".strip())


def _ascii(text: str) -> str:
    return text.encode("ascii", "replace").decode()[:LABEL_CHARS]


def _missing_spans(recording: Recording, fs_hz: float) -> list[tuple[float, float, str]]:
    missing = np.isnan(recording.signal_mv)
    detached = np.zeros_like(missing) if recording.detached is None else recording.detached
    leads_by_span: dict[tuple[str, int, int], list[str]] = {}
    for kind, marked in ((LEAD_OFF, detached), (MISSING, missing & ~detached)):
        for lead, column in zip(recording.leads, marked.T, strict=True):
            for start, stop in spans_of(column):
                leads_by_span.setdefault((kind, start, stop), []).append(_ascii(lead))
    return [
        (
            round(start / fs_hz, 6),
            round((stop - start) / fs_hz, 6),
            kind + ("all" if len(leads) == len(recording.leads) else ", ".join(leads)),
        )
        for (kind, start, stop), leads in leads_by_span.items()
    ]


FORMATS = [
    Format("EDF+", _is_edf, _read, max_bytes=2 * MAX_VALUES, write=_write, suffixes=(".edf",)),
    Format("BDF", _is_bdf, _read, max_bytes=3 * MAX_VALUES),
]
