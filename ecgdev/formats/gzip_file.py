"""Any format in gzip. It is unpacked to a temporary file, which the format's reader then opens."""

import gzip
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from ecgdev.formats.text import MEGABYTE, read_head, require_size
from firmware_proto.errors import InputError

SIGNATURE = b"\x1f\x8b\x08"
MAX_UNPACKED_BYTES = 200 * MEGABYTE


def without_gz(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """Yield a path with the file's plain content: its own, unless it is in gzip."""
    if not read_head(path).startswith(SIGNATURE):
        yield path
        return
    with TemporaryDirectory(prefix="ecgdev-", ignore_cleanup_errors=True) as folder:
        plain = Path(folder, without_gz(path).name)
        unpack(path, plain)
        yield plain


def unpack(path: Path, target: Path) -> None:
    require_size(path, MAX_UNPACKED_BYTES, "unpack it first")
    try:
        with gzip.open(path) as packed, target.open("wb") as plain:
            while chunk := packed.read(MEGABYTE):
                plain.write(chunk)
                if plain.tell() > MAX_UNPACKED_BYTES:
                    raise InputError(
                        f"expands past the limit of {MAX_UNPACKED_BYTES // MEGABYTE} MB for gzip: "
                        "unpack it first"
                    )
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError("the gzip file is damaged or cut off") from error
