"""Get the bytes back from a serial terminal's log, or from xxd, hexdump or od."""

import re
from collections import Counter
from itertools import groupby

from firmware_proto.protocol import Protocol

SNIFF_LINES = 300
SNIFF_CHARS = 65536
MIN_FRAMES = 2

_OFFSET = re.compile(
    r"\s*(?:0x)?(?:[0-9a-f]{3,8}h?:|[0-9a-f]{6,8}h?(?=\s+\w{4}\s)|\w{4,8}(?=\s+\w\w\s))"
)
_STAMP = re.compile(
    r"\d{2,4}[-/.]\d\d[-/.]\d{2,4}t?|(?<![\w:])\d\d?:\d\d:\d\d(?:[.,:]\d{3,})?(?![\w:])"
)
_HEX = re.compile(r"(?:[0-9a-f]{2})+")
_SENT = re.compile(r"\btx\b|^\s*(#|//)")


def is_hex_dump(text: str, protocol: Protocol) -> bool:
    head = "\n".join(text[:SNIFF_CHARS].split("\n")[:SNIFF_LINES])
    return protocol.frames_in(hex_dump_bytes(head, protocol)) >= MIN_FRAMES


def dumped_bytes(text: str) -> tuple[bytes, bytes]:
    """The bytes as they are printed, and as they were if little-endian words were printed."""
    lines = [line for line in text.lower().split("\n") if not _SENT.search(line)]
    chunks = [_line_bytes(line) for line in lines]
    with_offset = [c for c, line in zip(chunks, lines, strict=True) if _OFFSET.match(line)]
    if 2 * len(with_offset) > len(chunks):  # the text column may begin with what looks like hex
        width = Counter(map(len, with_offset)).most_common(1)[0][0]
        chunks = [chunk[:width] for chunk in chunks]
    data = b"".join(chunks)
    return data, _swapped(data)


def hex_dump_bytes(text: str, protocol: Protocol) -> bytes:
    """From the first frame on, so that a title's words do not count as a damaged frame."""
    data, swapped = dumped_bytes(text)
    if not protocol.frames_in(data[:SNIFF_CHARS]):
        data = swapped
    if not protocol.frames_in(data[:SNIFF_CHARS]):
        return b""
    length, starts = protocol.frame_bytes, range(min(len(data), SNIFF_CHARS))
    return data[next((at for at in starts if protocol.is_intact(data[at : at + length])), 0) :]


def _line_bytes(line: str) -> bytes:
    """The longest run of hex numbers, once offset and time stamp are out of the way."""
    line = _STAMP.sub(" | ", line)
    if offset := _OFFSET.match(line):
        line = re.split(r"\s[|>]|(?<=\S{4})\s{2,}", line[offset.end() :].strip())[0]
    line = re.sub(r"\s{3,}", " | ", line)  # sets off a column of text
    line = re.sub(r"0x([0-9a-f])\b", r"0\1", line)
    tokens = re.sub(r"0x|\\x|[,;:<>{}\[\]$\"'-]", " ", line).split()
    runs = [
        list(run) for is_hex, run in groupby(tokens, lambda t: bool(_HEX.fullmatch(t))) if is_hex
    ]
    return bytes.fromhex(max(("".join(run) for run in runs), key=len, default=""))


def _swapped(data: bytes) -> bytes:
    """Plain hexdump and `od -x` print little-endian words."""
    even = len(data) - len(data) % 2
    swapped = bytearray(data)
    swapped[0:even:2], swapped[1:even:2] = data[1:even:2], data[0:even:2]
    return bytes(swapped)
