"""What a file format is to ecgdev, and the list of them.

To add one, put a module anywhere under `ecgdev.formats` that defines `FORMATS`, a list of `Format`.
Every such module is imported to open any file, so it imports its library inside its functions.
"""

import pkgutil
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cache, cached_property
from importlib import import_module
from pathlib import Path

from ecgdev.formats.beat_marks import Annotations, Mark
from ecgdev.formats.contents import Request
from ecgdev.formats.text import MAX_TEXT_BYTES, decode_text, is_text, read_head
from ecgdev.recording import Recording


@dataclass(frozen=True)
class Source:
    """A file that is being opened. If `origin` is in gzip, `path` is its unpacked copy."""

    path: Path
    origin: Path
    request: Request
    on_progress: Callable[[float], object]

    @property
    def suffix(self) -> str:
        return self.path.suffix.lower()

    @cached_property
    def head(self) -> bytes:
        return read_head(self.path)

    @cached_property
    def is_text(self) -> bool:
        return is_text(self.head)

    @cached_property
    def head_text(self) -> str:
        """How the file begins, or nothing if it is binary."""
        return decode_text(self.head) if self.is_text else ""


@dataclass(frozen=True)
class Opened:
    """What a reader gives. Only `samples` goes to the analysis.

    Attributes:
        samples: The recording, or its consecutive blocks if the format streams.
        machine: The measurements that the file holds, under the keys of an `Analysis`.
        marks: Reads the beats and wave edges that are stored with the signal.
        simulated: Whether ecgdev wrote the file for a simulated patient.
    """

    samples: Recording | Iterator[Recording]
    machine: Mapping[str, float] = field(default_factory=dict)
    marks: Callable[[], list[Mark]] = list
    simulated: bool = False


class Rank(IntEnum):
    """The order in which formats are asked, from the surest sign to the weakest."""

    SIGNATURE = 0
    FOREIGN = 1
    FRAMES = 2
    TEXT = 3
    LAST = 4


@dataclass(frozen=True)
class Format:
    """One kind of file.

    Attributes:
        name: What messages call it.
        recognises: Tells it from the file's first bytes, with the suffix as a help.
        read: Opens it, or raises InputError.
        rank: When it is asked.
        max_bytes: The size past which it is refused unread.
        streams: Whether `read` gives blocks, so that `max_bytes` binds only a read of the whole.
        write: Takes the path, the recording, its annotations and `force`, and returns notes.
        suffixes: The endings of the names that are written in this format.
        files: Every file that a write to this path replaces.
        writes_sidecar: Whether `write` takes a device's own channels and saves their profile.
    """

    name: str
    recognises: Callable[[Source], bool]
    read: Callable[[Source], Opened]
    rank: Rank = Rank.SIGNATURE
    max_bytes: float = MAX_TEXT_BYTES
    streams: bool = False
    write: Callable[[Path, Recording, Annotations, bool], list[str]] | None = None
    suffixes: tuple[str, ...] = ()
    files: Callable[[Path], list[Path]] = lambda path: [path]
    writes_sidecar: bool = False


@cache
def all_formats() -> tuple[Format, ...]:
    """Every format, in the order in which they are asked."""
    names = pkgutil.walk_packages([str(Path(__file__).parent)], f"{__package__}.")
    modules = [import_module(found.name) for found in names]
    found = [each for module in modules for each in getattr(module, "FORMATS", ())]
    return tuple(sorted(found, key=lambda each: each.rank))
