"""Open a recording, whatever its format. The content decides; the suffix only helps."""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ecgdev.formats.capture import capture_blocks
from ecgdev.formats.contents import MAX_VALUES, Request, require_room
from ecgdev.formats.delimited import read_delimited
from ecgdev.formats.device_json import read_device_json
from ecgdev.formats.hex_dump import MIN_FRAMES, SAMPLE_FRAME, hex_dump_bytes, is_hex_dump
from ecgdev.formats.labels import MV_PER_UNIT, unit_named
from ecgdev.formats.profile_file import read_profile
from ecgdev.formats.sidecar import read_sidecar
from ecgdev.formats.text import is_text, naming, read_head, read_text, require_size
from ecgdev.recording import Recording
from firmware_proto.errors import InputError
from firmware_proto.leads import CHANNELS
from firmware_proto.profile import FRAME_BYTES, DeviceProfile

__all__ = ["read", "read_blocks"]

BLOCK_SAMPLES = 30_000
MAX_WHOLE_CAPTURE_BYTES = MAX_VALUES // len(CHANNELS) * FRAME_BYTES

_EDF_HEADER = re.compile(rb"0 {7}.{160}\d\d\D\d\d\D", re.DOTALL)
_FOREIGN = {
    b"PK\x03\x04": "a spreadsheet or zip archive: save or unpack the samples as CSV",
    b"\xd0\xcf\x11\xe0": "a spreadsheet: save it as CSV",
    b"\x1f\x8b": "compressed: unpack it first",
    b"%PDF": "a PDF: export the samples as CSV",
    b"MATLAB": "a MATLAB file with no WFDB header (.hea) beside it: save it as CSV",
}

Columns = str | int | Iterable[str | int] | None
Profile = DeviceProfile | str | Path | None


def read(
    path: str | Path,
    *,
    fs_hz: float | None = None,
    gain: float | None = None,
    unit: str | None = None,
    columns: Columns = None,
    profile: Profile = None,
) -> Recording:
    """Read a capture, hex dump, text table, device JSON, WFDB record or EDF file.

    `gain` is in counts per mV, `unit` is V, mV, uV or counts, and `columns` are labels or numbers
    from 1. They outrank the file, as `profile` outranks the sidecar. What had to be assumed is in
    the result's `notes`; what cannot be told raises InputError.
    """
    with naming(Path(path)):
        source = locate(Path(path))
        request = _request(source, fs_hz, gain, unit, columns, profile)
        return _joined(_blocks(source, request, MAX_WHOLE_CAPTURE_BYTES, lambda share: None))


def read_blocks(
    path: str | Path, *, on_progress: Callable[[float], object] = lambda share: None, **options: Any
) -> Iterator[Recording]:
    """As `read`, with its options, but in pieces. A raw capture may then be of any length."""
    with naming(Path(path)):
        source = locate(Path(path))
        yield from _blocks(source, _request(source, **options), math.inf, on_progress)


def locate(path: Path) -> Path:
    """A WFDB record goes by its header, its signal file or its bare name."""
    if path.suffix.lower() in (".dat", ".mat") and path.with_suffix(".hea").is_file():
        return path.with_suffix(".hea")
    header = Path(f"{path}.hea")
    return header if not path.is_file() and header.is_file() else path


def _request(
    path: Path,
    fs_hz: float | None = None,
    gain: float | None = None,
    unit: str | None = None,
    columns: Columns = None,
    profile: Profile = None,
) -> Request:
    if unit is not None and unit_named(unit) not in (*MV_PER_UNIT, "counts"):
        raise InputError(f"--unit must be V, mV, uV or counts, not {unit!r}")
    wishes = [columns] if isinstance(columns, str | int) else columns or []
    return Request(
        fs_hz,
        gain,
        unit and unit_named(unit),
        tuple(name for wish in wishes for name in str(wish).split(",")),
        read_profile(profile) if isinstance(profile, str | Path) else profile,
        read_sidecar(path),
    )


def _blocks(
    path: Path, request: Request, max_capture_bytes: float, on_progress: Callable[[float], object]
) -> Iterator[Recording]:
    require_size(path, math.inf)
    head = read_head(path)
    if _is_capture(path, head, request):
        require_size(path, max_capture_bytes, "`ecgdev analyze` reads a capture of any length")
        yield from capture_blocks(_chunks(path, on_progress), request)
        return
    recording = _read_whole(path, head, request)
    for start in range(0, len(recording), BLOCK_SAMPLES):
        on_progress(start / len(recording))
        yield recording.cut(start, start + BLOCK_SAMPLES)


def _is_capture(path: Path, head: bytes, request: Request) -> bool:
    if _EDF_HEADER.match(head):
        return False
    if len(SAMPLE_FRAME.findall(head)) >= MIN_FRAMES:
        return True
    return path.suffix.lower() == ".bin" and (
        request.device.wire_format == "text" or not is_text(head)
    )


def _chunks(path: Path, on_progress: Callable[[float], object]) -> Iterator[bytes]:
    size = path.stat().st_size
    with path.open("rb") as file:
        while chunk := file.read(BLOCK_SAMPLES * FRAME_BYTES):
            on_progress(file.tell() / size)
            yield chunk


def _read_whole(path: Path, head: bytes, request: Request) -> Recording:
    # wfdb brings pandas with it, which takes longer to import than most files take to analyse.
    if path.suffix == ".hea":
        from ecgdev.formats.wfdb_file import read_wfdb

        return read_wfdb(path, request)
    if _EDF_HEADER.match(head) or path.suffix.lower() == ".edf":
        from ecgdev.formats.edf_file import read_edf

        return read_edf(path, request)
    for magic, what in _FOREIGN.items():
        if head.startswith(magic):
            raise InputError(f"is {what}")
    if not is_text(head):
        raise InputError(
            "holds binary data that is not a capture, EDF, or WFDB with its .hea file beside it"
        )
    text = read_text(path)
    if is_hex_dump(text):
        return _joined(capture_blocks([hex_dump_bytes(text)], request))
    if re.match(r'\s*\[?\s*\{\s*"', text) or path.suffix.lower() == ".json":
        return read_device_json(text, request)
    return read_delimited(text, request)


def join_blocks(blocks: list[Recording]) -> Recording:
    """One recording, with the link counts of the last block, which are the totals."""
    marks = [block.detached for block in blocks if block.detached is not None]
    return replace(
        blocks[-1],
        signal_mv=np.concatenate([block.signal_mv for block in blocks]),
        detached=np.concatenate(marks) if marks else None,
    )


def _joined(blocks: Iterable[Recording]) -> Recording:
    kept, value_count = [], 0
    for block in blocks:
        value_count += block.signal_mv.size
        require_room(value_count)
        kept.append(block)
    return join_blocks(kept)
