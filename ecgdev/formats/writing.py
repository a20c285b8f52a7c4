"""Save a recording in the format that the file's suffix names."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from ecgdev.formats.beat_marks import BEATS_SUFFIX, WAVES_SUFFIX, Mark, marks_of, write_marks
from ecgdev.formats.capture import write_capture
from ecgdev.formats.contents import spans_of
from ecgdev.formats.delimited import write_csv
from ecgdev.formats.safe_write import replacing, require_writable
from ecgdev.formats.sidecar import sidecar_path, write_sidecar
from ecgdev.recording import Recording
from firmware_proto.errors import InputError
from firmware_proto.leads import CHANNELS, LEADS, derive_leads
from firmware_proto.profile import DeviceProfile

__all__ = ["require_output", "write"]

WFDB_SUFFIXES = (".hea", ".dat")
SUFFIXES = (".bin", ".csv", ".tsv", ".edf", *WFDB_SUFFIXES)


def require_output(path: Path, force: bool) -> None:
    """Refuse early what `write` would refuse, before a recording is made for it."""
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{path}: end the name in .bin, .csv, .tsv, .edf or .hea (WFDB)")
    targets = [path]
    if path.suffix.lower() in WFDB_SUFFIXES:
        from ecgdev.formats.wfdb_file import require_record_name

        require_record_name(path)
        targets = _record_files(path)
    for target in targets:
        require_writable(target, force)


def write(
    path: str | Path,
    recording: Recording,
    *,
    beats: Iterable[Any] | None = None,
    force: bool = False,
) -> list[str]:
    """Write it whole or not at all, and return notes on whatever the format could not hold.

    `beats` are sample indices or the simulator's true beats. WFDB and EDF+ keep them.
    """
    path = Path(path)
    require_output(path, force)
    if not len(recording):
        raise InputError(f"{path}: there are no samples to write")
    suffix = path.suffix.lower()
    if suffix == ".bin":
        with replacing(path, force) as scratch:
            profile, notes = write_capture(scratch, recording)
        write_sidecar(path, profile)
        return notes
    marks = marks_of(() if beats is None else beats, recording.fs_hz, len(recording))
    recording = _with_all_leads(recording)
    if suffix in WFDB_SUFFIXES:
        path = path.with_suffix(".hea")
        _write_record(path, recording, marks, force)
    else:
        with replacing(path, force) as scratch:
            _write_single_file(scratch, recording, marks)
    _keep_profile(path, recording)
    return []


def _with_all_leads(recording: Recording) -> Recording:
    """Other programs expect twelve leads, and do not derive the four that a device omits."""
    if recording.leads != CHANNELS or recording.profile is None:
        return recording
    detached = recording.detached
    if detached is not None:
        detached = np.isnan(derive_leads(np.where(detached, np.nan, 0.0)))
    signal_mv = derive_leads(recording.signal_mv)
    return replace(recording, signal_mv=signal_mv, leads=LEADS, detached=detached)


def _write_single_file(path: Path, recording: Recording, marks: list[Mark]) -> None:
    if path.suffix.lower() == ".edf":
        from ecgdev.formats.edf_file import write_edf

        beats = [(round(m.time_s, 4), f"Beat {m.symbol}") for m in marks if m.wave is None]
        write_edf(path, recording, beats)
    else:
        write_csv(path, recording, "\t" if path.suffix.lower() == ".tsv" else ",")


def _record_files(path: Path) -> list[Path]:
    return [path.with_suffix(suffix) for suffix in (".dat", BEATS_SUFFIX, WAVES_SUFFIX, ".hea")]


def _write_record(header: Path, recording: Recording, marks: list[Mark], force: bool) -> None:
    """Every file of the record is finished before the first one is moved into place."""
    from ecgdev.formats.wfdb_file import write_wfdb

    with (
        replacing(header, force) as scratch,
        TemporaryDirectory(prefix=".ecgdev-", dir=header.parent) as name,
    ):
        folder = Path(name)
        write_wfdb(folder, header.stem, recording)
        write_marks(folder, header.stem, marks, recording.fs_hz)
        (folder / header.name).replace(scratch)
        for target in _record_files(header)[:-1]:
            if (folder / target.name).exists():
                (folder / target.name).replace(target)
            else:
                target.unlink(missing_ok=True)  # the old record's beats are not this one's


def _keep_profile(path: Path, recording: Recording) -> None:
    profile: DeviceProfile | None = recording.profile
    if profile is None:
        sidecar_path(path).unlink(missing_ok=True)
        return
    leads_off = {}
    if recording.detached is not None:
        spans = zip(recording.leads, map(spans_of, recording.detached.T), strict=True)
        leads_off = {lead: found for lead, found in spans if found}
    write_sidecar(path, replace(profile, fs_hz=recording.fs_hz), leads_off=leads_off)
