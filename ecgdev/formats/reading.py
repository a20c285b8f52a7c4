"""Open a recording, whatever its format. The content decides; the suffix only helps."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ecgdev.formats.contents import BLOCK_SAMPLES, Request, join_blocks, joined
from ecgdev.formats.gzip_file import unpacked, without_gz
from ecgdev.formats.labels import MV_PER_UNIT, unit_named
from ecgdev.formats.profile_file import read_profile
from ecgdev.formats.registry import Opened, Source, all_formats
from ecgdev.formats.sidecar import read_sidecar
from ecgdev.formats.text import naming, read_head, require_size
from ecgdev.recording import Recording
from firmware_proto.errors import InputError
from firmware_proto.profile import DeviceProfile

__all__ = ["join_blocks", "read", "read_blocks"]

Columns = str | int | Iterable[str | int] | None
Profile = DeviceProfile | str | Path | None
OnProgress = Callable[[float], object]


def ignore_progress(share: float) -> None:
    """The `on_progress` of a caller that shows none."""


def read(
    path: str | Path,
    *,
    fs_hz: float | None = None,
    gain: float | None = None,
    unit: str | None = None,
    columns: Columns = None,
    profile: Profile = None,
) -> Recording:
    """Read a recording in any format that ecgdev knows, plain or in gzip.

    The arguments outrank what the file says, and `profile` outranks the file's sidecar.

    Args:
        path: The file. A WFDB record may go by its header, its signal file or its bare name.
        fs_hz: The sample rate in Hz.
        gain: Counts per mV, for a file of counts.
        unit: What the values are: "V", "mV", "uV" or "counts".
        columns: The ECG's columns, by label or counted from 1. "3=II" also names the lead.
        profile: The device whose counts these are, or the path of its profile.

    Returns:
        The samples in mV. Its `notes` say what had to be assumed.

    Raises:
        InputError: The file is missing, damaged, too large, or ambiguous without an argument.
    """
    options = {"fs_hz": fs_hz, "gain": gain, "unit": unit, "columns": columns, "profile": profile}
    with opening(Path(path), options, whole=True) as opened:
        return whole_recording(opened)


def read_blocks(
    path: str | Path, *, on_progress: OnProgress = ignore_progress, **options: Any
) -> Iterator[Recording]:
    """Read a recording in consecutive blocks. A raw capture may then be of any length.

    Args:
        path: The file.
        on_progress: Called now and then with the share that has been read, from 0 to 1.
        **options: The keyword arguments of `read`.

    Yields:
        Blocks of about 30,000 samples, in mV.

    Raises:
        InputError: As for `read`.
    """
    with opening(Path(path), options, on_progress=on_progress) as opened:
        yield from blocks_of(opened, on_progress)


@contextmanager
def opening(
    path: Path,
    options: dict[str, Any],
    *,
    whole: bool = False,
    on_progress: OnProgress = ignore_progress,
) -> Iterator[Opened]:
    """Hand the file to its format's reader. Complaints inside the block get the file's name."""
    with naming(path):
        origin = locate(path)
        request = _request(origin, **options)
        require_size(origin, math.inf)
        with unpacked(origin) as plain:
            source = Source(plain, origin, request, on_progress)
            kind = next(each for each in all_formats() if each.recognises(source))
            if not kind.streams:
                require_size(plain, kind.max_bytes)
            elif whole:
                require_size(plain, kind.max_bytes, f"`ecgdev analyze` reads any {kind.name}")
            yield kind.read(source)


def whole_recording(opened: Opened) -> Recording:
    return opened.samples if isinstance(opened.samples, Recording) else joined(opened.samples)


def blocks_of(opened: Opened, on_progress: OnProgress) -> Iterator[Recording]:
    samples = opened.samples
    if not isinstance(samples, Recording):
        yield from samples
        return
    for start in range(0, len(samples), BLOCK_SAMPLES):
        on_progress(start / len(samples))
        yield samples.cut(start, start + BLOCK_SAMPLES)


def locate(path: Path) -> Path:
    """A WFDB record goes by its header, its signal file or its bare name."""
    plain = without_gz(path)
    if plain.suffix.lower() in (".dat", ".mat"):
        record = plain.with_suffix("")
    elif not path.is_file():
        record = path
    else:
        return path
    headers = (Path(f"{record}{suffix}") for suffix in (".hea", ".hea.gz"))
    header = next((header for header in headers if header.is_file()), path)
    if header.suffix == ".hea" and path.is_file() and plain.name.encode() not in read_head(header):
        return path  # the record only shares its name
    return header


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
        read_sidecar(path) or read_sidecar(without_gz(path)),
    )
