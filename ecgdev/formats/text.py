"""Get the bytes or the text of a user's file, however it was saved."""

import codecs
import stat
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from firmware_proto.errors import InputError

MEGABYTE = 1_000_000
MAX_TEXT_BYTES = 200 * MEGABYTE
SNIFF_BYTES = 65536
MAX_CONTROL_SHARE = 0.02  # a terminal's log has a few control bytes; random data has 10 %

# The UTF-32 marks come first because one of them begins with a UTF-16 mark.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROLS = frozenset(map(chr, range(32))) - set("\t\n\r\f\x1a")


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name before any complaint about it, the operating system's included."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from error


@contextmanager
def parsing(what: str) -> Iterator[list[warnings.WarningMessage]]:
    """Around a library's reader: whatever it raises is the file's fault. Yields its warnings."""
    with warnings.catch_warnings(record=True) as complaints:
        warnings.simplefilter("always")
        try:
            yield complaints
        except InputError:
            raise
        except Exception as error:  # "list index out of range" would tell the user nothing
            raise damaged(what) from error


def damaged(what: str, detail: str = "") -> InputError:
    return InputError(f"the {what} is damaged or cut off" + (f": {detail}" if detail else ""))


def require_size(path: Path, max_bytes: float, remedy: str = "split it") -> None:
    """Refuse what is not a file, is empty or is too large, without reading it."""
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise InputError("is a folder, pipe or device: name a file")
    if status.st_size == 0:
        raise InputError("the file is empty")
    if status.st_size > max_bytes:
        raise InputError(
            f"{status.st_size / MEGABYTE:.0f} MB is over the limit of "
            f"{max_bytes / MEGABYTE:.0f} MB for this kind of file: {remedy}"
        )


def read_head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(SNIFF_BYTES)


def read_text(path: Path, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """The text of a file. Call it inside `naming`, which says whose fault an error is."""
    require_size(path, max_bytes)
    if not is_text(read_head(path)):
        raise InputError("holds binary data, not text: save it as plain text")
    return decode_text(path.read_bytes())


def is_text(head: bytes) -> bool:
    text = decode_text(head)
    return sum(char in _CONTROLS for char in text) <= MAX_CONTROL_SHARE * len(text)


def decode_text(raw: bytes) -> str:
    """Decode UTF-8, -16 or -32, marked or not, or else Windows-1252. Lines end in a newline."""
    if wide := _wide_encoding(raw):
        text = raw.decode(wide, errors="ignore")  # a file may be cut inside a character
    else:
        try:
            text = codecs.getincrementaldecoder("utf-8")().decode(raw)
        except UnicodeDecodeError:
            text = raw.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    # Joined files have marks in the middle; DOS and crashes leave filler at the end.
    text = text.replace("\ufeff", "").rstrip("\x1a")
    text = text.rstrip("\0") or text
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _wide_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # Without a mark, mostly-ASCII text shows its width by where the zero bytes fall.
    head = raw[:400]
    zeros = tuple(head[place::4].count(0) > len(head) / 8 for place in range(4))
    return {
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
    }.get(zeros)  # type: ignore[arg-type]
