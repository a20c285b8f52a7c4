"""EDF and EDF+. The format has no missing value, so annotations say where those are."""

import re
import warnings
from dataclasses import replace
from pathlib import Path

import edfio
import numpy as np

from ecgdev.formats.assembly import assemble
from ecgdev.formats.choosing import choose_leads
from ecgdev.formats.contents import MAX_VALUES, Column, Contents, Request, require_room, spans_of
from ecgdev.formats.labels import lead_in, unit_named
from ecgdev.formats.text import require_size
from ecgdev.recording import Recording
from firmware_proto.errors import InputError

MISSING = "Signal missing: "
LEAD_OFF = "Lead off: "
END = "Recording ends"
LABEL_CHARS = 16
MAX_COUNT = 32767


def read_edf(path: Path, request: Request) -> Recording:
    require_size(path, 2 * MAX_VALUES)
    try:
        with warnings.catch_warnings(record=True) as complaints:
            warnings.simplefilter("always")
            raw = path.read_bytes()
            edf = edfio.read_edf(raw, header_encoding="latin-1")
            columns = [_column(edf, index, raw) for index in range(len(edf.signals))]
            annotations = edf.annotations
    except InputError:
        raise
    except Exception as error:  # edfio lets through whatever a bad header causes
        raise InputError(f"the EDF file is damaged or cut off: {error}") from error
    if not columns or not edf.num_data_records:
        raise InputError("holds no samples: it may be cut off")
    chosen = list(choose_leads(columns, request)[0].values())
    rates = {edf.signals[column.number - 1].sampling_frequency for column in chosen}
    if len(rates) > 1:
        raise InputError("its ECG signals have different rates: choose some with --column")
    fs_hz = rates.pop()
    detached = _apply(annotations, chosen, fs_hz)
    length = _true_length(annotations, len(chosen[0].values), fs_hz, edf.data_record_duration)
    columns = [replace(column, values=column.values[:length]) for column in columns]
    notes = [f"warning: {complaint.message}" for complaint in complaints[:1]]
    recording = assemble(Contents(columns, round(fs_hz, 3), notes), request)
    if not detached:
        return recording
    attached = np.zeros(len(chosen[0].values), bool)
    by_lead = [detached.get(lead, attached)[:length] for lead in recording.leads]
    return replace(recording, detached=np.column_stack(by_lead))


def _column(edf: edfio.Edf, index: int, raw: bytes) -> Column:
    signal = edf.signals[index]
    values = np.array(signal.data)
    if edf.reserved.startswith("EDF+D"):
        values = _spread_out(values, edf, signal.sampling_frequency, raw)
    return Column(index + 1, signal.label, values, unit_named(signal.physical_dimension))


def _spread_out(values: np.ndarray, edf: edfio.Edf, fs_hz: float, raw: bytes) -> np.ndarray:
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


def _apply(
    annotations: tuple[edfio.EdfAnnotation, ...], columns: list[Column], fs_hz: float
) -> dict[str, np.ndarray]:
    """Blank the samples that are marked as missing, and return those of detached leads."""
    by_lead = {lead_in(column.label) or column.label: column.values for column in columns}
    detached: dict[str, np.ndarray] = {}
    for onset_s, duration_s, text in annotations:
        if not (text.startswith((MISSING, LEAD_OFF)) and duration_s and onset_s >= 0):
            continue
        span = slice(round(onset_s * fs_hz), round((onset_s + duration_s) * fs_hz))
        names = text.partition(": ")[2].split(", ")
        for lead in by_lead if names == ["all"] else by_lead.keys() & names:
            by_lead[lead][span] = np.nan
            if text.startswith(LEAD_OFF):
                detached.setdefault(lead, np.zeros(len(by_lead[lead]), bool))[span] = True
    return detached


def _true_length(
    annotations: tuple[edfio.EdfAnnotation, ...], length: int, fs_hz: float, record_s: float
) -> int:
    """The last data record is padded to its full size."""
    ends = [round(note.onset * fs_hz) for note in annotations if note.text == END]
    return next((end for end in ends if 0 <= length - end < record_s * fs_hz), length)


def write_edf(path: Path, recording: Recording, beats: list[tuple[float, str]]) -> None:
    """`beats` are (seconds, text). Records last about a second, and exactly so at whole rates."""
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
    annotations = [edfio.EdfAnnotation(onset_s, None, text) for onset_s, text in beats]
    annotations += _missing_spans(recording, fs_hz)
    annotations.append(edfio.EdfAnnotation(len(recording) / fs_hz, None, END))
    edfio.Edf(signals, data_record_duration=record_s, annotations=annotations).write(path)


def _label(lead: str) -> str:
    return lead.encode("ascii", "replace").decode()[:LABEL_CHARS]


def _missing_spans(recording: Recording, fs_hz: float) -> list[edfio.EdfAnnotation]:
    missing = np.isnan(recording.signal_mv)
    detached = np.zeros_like(missing) if recording.detached is None else recording.detached
    leads_by_span: dict[tuple[str, int, int], list[str]] = {}
    for kind, marked in ((LEAD_OFF, detached), (MISSING, missing & ~detached)):
        for lead, column in zip(recording.leads, marked.T, strict=True):
            for start, stop in spans_of(column):
                leads_by_span.setdefault((kind, start, stop), []).append(_label(lead))
    return [
        edfio.EdfAnnotation(
            round(start / fs_hz, 6),
            round((stop - start) / fs_hz, 6),
            kind + ("all" if len(leads) == len(recording.leads) else ", ".join(leads)),
        )
        for (kind, start, stop), leads in leads_by_span.items()
    ]
