"""PhysioNet's WFDB format: a header, a signal file and annotation files."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import wfdb

from ecgdev.formats.assembly import assemble
from ecgdev.formats.choosing import obeys_einthoven
from ecgdev.formats.contents import Column, Contents, Request, require_room
from ecgdev.formats.labels import MV_PER_UNIT, lead_in, mentions_ecg, names_ecg, unit_named
from ecgdev.formats.text import MEGABYTE, require_size
from ecgdev.recording import Recording
from firmware_proto.errors import InputError

MISSING_COUNT = -32768
MAX_COUNT = 32767
FINEST_COUNTS_PER_MV = 10_000.0


def read_wfdb(header: Path, request: Request) -> Recording:
    require_size(header, MEGABYTE)
    record = _record(header)
    labels = [name or "" for name in record.sig_name]
    units = [unit_named(unit or "") for unit in record.units]
    notes = _undo_rescaling(record, labels)
    named = any(names_ecg(label) or mentions_ecg(label) for label in labels)
    if not named and not request.columns:
        labels = [
            f"ECG{n + 1}" if unit in MV_PER_UNIT else labels[n] for n, unit in enumerate(units)
        ]
        notes.append("no signal is named as an ECG: took those in volts")
    columns = [
        Column(index + 1, label, record.p_signal[:, index], unit)
        for index, (label, unit) in enumerate(zip(labels, units, strict=True))
    ]
    return assemble(Contents(columns, float(record.fs), notes), request)


def _record(header: Path) -> Any:
    name = str(header.absolute().with_suffix(""))
    try:
        fields = wfdb.rdheader(name)
        require_room((fields.sig_len or 0) * fields.n_sig)
        record = wfdb.rdrecord(name)
    except InputError:
        raise
    except FileNotFoundError as error:
        raise InputError(f"needs {Path(error.filename or '?').name} beside it") from None
    except Exception as error:  # wfdb raises all kinds, Exception itself included
        raise InputError(f"the WFDB record is damaged or cut off: {error}") from error
    if record.p_signal is None or not len(record.p_signal):
        raise InputError("holds no samples")
    if not np.isfinite(record.adc_gain or 1).all():
        raise InputError("the WFDB record is damaged: a gain is not a number")
    return record


def _undo_rescaling(record: Any, labels: list[str]) -> list[str]:
    """Some headers, as LUDB's, scale each lead to 1 mV. That bends the axes, so use the counts."""
    leads = [lead_in(label) for label in labels]
    if not ({"I", "II", "III"} <= set(leads) and record.adc_gain and record.baseline):
        return []
    limbs = [leads.index(name) for name in ("I", "II", "III")]
    counts = record.p_signal * record.adc_gain
    in_counts, in_mv = (values[:, limbs].T for values in (counts, record.p_signal))
    errors = [
        np.std(two - one - three) / (two.std() or 1) for one, two, three in (in_counts, in_mv)
    ]
    if not (obeys_einthoven(*in_counts) and errors[1] > 2 * errors[0] + 1e-6):
        return []
    record.p_signal = counts * MV_PER_UNIT["uV"]
    return ["the header's gains break III = II − I and the counts do not: assumed 1 µV a count"]


def require_record_name(header: Path) -> None:
    if not re.fullmatch(r"[-\w]+", header.stem, re.ASCII):
        raise InputError(f"{header}: a WFDB record's name has only letters, digits, - and _")


def write_wfdb(folder: Path, name: str, recording: Recording) -> None:
    """Sixteen bits a sample, with WFDB's own mark where one is missing."""
    peak_mv = np.max(np.abs(np.nan_to_num(recording.signal_mv)))
    # Twice the device's gain holds its counts exactly, and the half counts of derived leads.
    gain = 2 * recording.profile.counts_per_mv if recording.profile else FINEST_COUNTS_PER_MV
    while peak_mv * gain > MAX_COUNT:
        gain /= 2
    counts = np.nan_to_num(np.rint(recording.signal_mv * gain), nan=MISSING_COUNT)
    count = len(recording.leads)
    wfdb.wrsamp(
        name,
        fs=recording.fs_hz,
        units=["mV"] * count,
        sig_name=list(recording.leads),
        d_signal=counts.astype(np.int16),
        fmt=["16"] * count,
        adc_gain=[gain] * count,
        baseline=[0] * count,
        write_dir=str(folder),
    )
