"""Save a recording in the format that the file's suffix names."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ecgdev.formats.assembly import with_limb_leads
from ecgdev.formats.beat_marks import Annotations, marks_of, true_values
from ecgdev.formats.contents import spans_of
from ecgdev.formats.profile_file import load_profile
from ecgdev.formats.reading import opening, whole_recording
from ecgdev.formats.registry import Format, all_formats
from ecgdev.formats.safe_write import require_writable
from ecgdev.formats.sidecar import sidecar_path, write_sidecar
from ecgdev.recording import Recording
from firmware_proto.errors import InputError

__all__ = ["convert", "require_output", "write"]


def require_output(path: Path, force: bool) -> None:
    """Refuse early what `write` would refuse, before a recording is made for it.

    Args:
        path: The file that is to be written.
        force: Whether a file that exists may be replaced.

    Raises:
        InputError: No format has this suffix, the folder is missing, or the file exists.
    """
    for target in _format_for(path).files(path):
        require_writable(target, force)


def write(
    path: str | Path,
    recording: Recording,
    *,
    beats: Iterable[Any] | None = None,
    force: bool = False,
    simulated: bool | None = None,
) -> list[str]:
    """Write a recording, whole or not at all.

    Args:
        path: Ends in .bin (a capture), .csv, .tsv, .edf (EDF+), .hea (WFDB), .dcm (DICOM) or
            .xml (HL7 aECG).
        recording: The samples in mV.
        beats: Sample indices, or the simulator's true beats. WFDB, EDF+, DICOM and aECG keep them,
            and the last two also get the rate and the intervals that true beats have.
        force: Whether to replace a file that exists.
        simulated: Whether a DICOM or aECG file calls its patient simulated. By default it does so
            if `beats` are the simulator's, and otherwise it calls itself test data.

    Returns:
        Notes on whatever the format could not hold.

    Raises:
        InputError: The suffix is unknown, the file exists or cannot be written, or the recording
            is empty or too long for the format.
    """
    if not isinstance(recording, Recording):
        raise InputError("write takes a path, then a Recording: make one with ecgdev.Recording")
    beats = [] if beats is None else list(beats)
    if simulated is None:
        simulated = any(hasattr(beat, "kind") for beat in beats)
    marks = marks_of(beats, recording.fs_hz, len(recording))
    return _write(Path(path), recording, Annotations(marks, true_values(marks), simulated), force)


def convert(
    source: str | Path, target: str | Path, *, force: bool = False, **options: Any
) -> tuple[Recording, list[str]]:
    """Save a recording in another format, with its beats and without any name or identifier.

    Args:
        source: Any file that `read` opens.
        target: Any file that `write` makes.
        force: Whether to replace a file that exists.
        **options: The keyword arguments of `read`.

    Returns:
        The recording, and the notes from reading and writing it.

    Raises:
        InputError: As for `read` and `write`.
    """
    require_output(Path(target), force)
    with opening(Path(source), options, whole=True) as opened:
        recording = whole_recording(opened)
        marks = marks_of(opened.marks(), recording.fs_hz, len(recording))
    # A machine's measurements are its opinion. Only the simulator's are true, and are passed on.
    is_true = opened.simulated and options.get("fs_hz") is None
    values = opened.machine if is_true else true_values(marks)
    if _format_for(Path(target)).writes_sidecar:  # a capture, in the frames of the board named
        asked = load_profile(options.get("profile"), gain=options.get("gain"))
        recording = recording if asked.board is None else replace(recording, profile=asked)
    notes = _write(Path(target), recording, Annotations(marks, values, opened.simulated), force)
    return recording, [*recording.notes, *notes]


def _format_for(path: Path) -> Format:
    by_suffix = {suffix: kind for kind in all_formats() for suffix in kind.suffixes}
    if path.suffix.lower() not in by_suffix:
        choices = (f"{suffix} ({kind.name})" for suffix, kind in sorted(by_suffix.items()))
        raise InputError(f"{path}: end the name in one of {', '.join(choices)}")
    return by_suffix[path.suffix.lower()]


def _write(path: Path, recording: Recording, annotations: Annotations, force: bool) -> list[str]:
    require_output(path, force)
    if not len(recording):
        raise InputError(f"{path}: there are no samples to write")
    if np.isinf(recording.signal_mv).any():
        raise InputError(f"{path}: a sample is infinite: make it NaN if it is missing")
    kind = _format_for(path)
    assert kind.write is not None
    if kind.writes_sidecar:
        return kind.write(path, recording, annotations, force)
    if recording.profile is not None:
        recording = with_limb_leads(recording)
    notes = kind.write(path, recording, annotations, force)
    _keep_profile(kind.files(path)[-1], recording)
    return notes


def _keep_profile(path: Path, recording: Recording) -> None:
    if recording.profile is None:
        sidecar_path(path).unlink(missing_ok=True)
        return
    leads_off = {}
    if recording.detached is not None:
        spans = zip(recording.leads, map(spans_of, recording.detached.T), strict=True)
        leads_off = {lead: found for lead, found in spans if found}
    write_sidecar(path, replace(recording.profile, fs_hz=recording.fs_hz), leads_off=leads_off)
