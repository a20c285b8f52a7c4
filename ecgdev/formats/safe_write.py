"""Write a file whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from firmware_proto.errors import InputError


def require_writable(path: Path, force: bool) -> None:
    """Refuse early, before any work is done for a file that cannot be written."""
    if path.is_dir():
        raise InputError(f"{path} is a folder: name a file")
    if path.exists() and not force:
        raise InputError(f"{path} exists: choose another name, or pass --force to replace it")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}")


@contextmanager
def replacing(path: Path, force: bool) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which becomes `path` if the block succeeds."""
    require_writable(path, force)
    try:
        if path.exists() and not path.is_file():  # a pipe or /dev/stdout must not be replaced
            yield path
            return
        target = path.resolve()
        scratch = target.with_name(f".{target.stem}-{os.getpid()}{path.suffix}")
        try:
            yield scratch
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error
