"""SCPI as an instrument reads it: messages, headers, parameters and numbered errors."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from io import BufferedIOBase

MAX_MESSAGE_BYTES = 8 << 20
ERRORS = {
    -102: "Syntax error",
    -104: "Data type error",
    -108: "Parameter not allowed",
    -109: "Missing parameter",
    -113: "Undefined header",
    -114: "Header suffix out of range",
    -131: "Invalid suffix",
    -161: "Invalid block data",
    -221: "Settings conflict",
    -222: "Data out of range",
    -223: "Too much data",
    -224: "Illegal parameter value",
    -350: "Error queue overflow",
    781: "Not enough memory to store new arb waveform",
    785: "Specified arb waveform does not exist",
    786: "Specified arb waveform already exists",
}

_STRING = rb"\"[^\"\n]*\"|'[^'\n]*'"
_STRING_OR_BLOCK = re.compile(_STRING + rb"|#([1-9])")
_COMMAND = re.compile(rb"(?:" + _STRING + rb"|[^;])+")
_PARAMETER = re.compile(rb"((?:" + _STRING + rb"|[^,])*+),")
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:E[+-]?\d+)?) *([A-Z]*)", re.ASCII)
_UNITS = {"": 1, "V": 1, "VPP": 1, "MV": 1e-3, "MVPP": 1e-3, "HZ": 1, "KHZ": 1e3, "MHZ": 1e6}
_UNITS |= {"S": 1, "MS": 1e-3, "US": 1e-6, "DEG": 1, "OHM": 1}
_BLOCK_MARK = b"#"

Parameter = str | bytes  # a block is bytes


class ScpiError(Exception):
    """An entry for the error queue."""

    def __init__(self, number: int, detail: str = "") -> None:
        super().__init__(f'{number:+d},"{ERRORS[number]}{detail and "; " + detail}"')


@dataclass(frozen=True)
class Command:
    """`header` is upper case and absolute, and has no question mark."""

    header: str
    is_query: bool
    parameters: Sequence[Parameter]

    def __str__(self) -> str:
        shown = [p if isinstance(p, str) else f"<{len(p)} bytes>" for p in self.parameters[:6]]
        return f"{self.header}{'?' * self.is_query} {','.join(shown)}"[:200].strip()


def read_message(stream: BufferedIOBase) -> Iterator[Command]:
    """Read up to a newline that is outside any block. Raises EOFError when the client has gone."""
    text, blocks = b"", []
    room = MAX_MESSAGE_BYTES
    line = stream.readline(room)
    while found := next((m for m in _STRING_OR_BLOCK.finditer(line) if m[1]), None):
        start = found.end() + int(found[1])
        if not line[found.end() : start].isdigit():
            raise ScpiError(-161)
        length = int(line[found.end() : start])
        room -= start + length
        if room <= 0:
            _skip(stream, start + length - len(line))
            raise ScpiError(-223)
        blocks.append(line[start : start + length])
        blocks[-1] += stream.read(length - len(blocks[-1]))
        text += line[: found.start()] + _BLOCK_MARK
        line = line[start + length :] or stream.readline(room)
    if not line.endswith(b"\n"):
        _skip(stream, 0)
        raise ScpiError(-223)
    return _commands(text + line, blocks)


def _skip(stream: BufferedIOBase, count: int) -> None:
    """Throw away `count` bytes and the rest of their line."""
    while count > 0 and (data := stream.read(min(count, 1 << 16))):
        count -= len(data)
    while not (line := stream.readline(1 << 16)).endswith(b"\n"):
        if not line:
            raise EOFError


def _commands(text: bytes, blocks: list[bytes]) -> Iterator[Command]:
    """After a semicolon, a header without a colon in front continues the path before it."""
    path = ""
    for unit in _COMMAND.findall(text):
        if not unit.strip():
            continue
        first, *rest = unit.split(None, 1)
        header = first.decode("ascii", "replace").upper()
        if not header.startswith("*"):
            header = header[1:] if header.startswith(":") else path + header
            path = header[: header.rfind(":") + 1]
        words = [word.strip() for word in _PARAMETER.findall(rest[0] + b",")] if rest else []
        parameters = [
            blocks.pop(0) if word == _BLOCK_MARK and blocks else word.decode("ascii", "replace")
            for word in words
        ]
        yield Command(header.removesuffix("?"), header.endswith("?"), parameters)


@cache
def header_pattern(spelling: str) -> re.Pattern[str]:
    """For a header as manuals spell it, such as `[SOURce#:]FREQuency`. The group is the `#`."""
    pattern = spelling.replace("*", r"\*").replace("[", "(?:").replace("]", ")?")
    pattern = re.sub("[a-z]+", lambda tail: f"(?:{tail[0].upper()})?", pattern)
    return re.compile(pattern.replace("#", "([0-9]{0,4})"))


def only(parameters: Sequence[Parameter]) -> str:
    """The one parameter of a command, without its quotes."""
    if len(parameters) != 1:
        raise ScpiError(-108 if parameters else -109)
    return word(parameters[0])


def word(parameter: Parameter) -> str:
    if isinstance(parameter, bytes):
        raise ScpiError(-104)
    return parameter.strip("\"'").upper()


def choice(text: str, *spellings: str) -> str:
    """The short form of the word that `text` spells."""
    for spelling in spellings:
        if header_pattern(spelling).fullmatch(text):
            return re.sub("[a-z]", "", spelling)
    raise ScpiError(-224)


def switch(text: str) -> bool:
    return choice(text, "ON", "OFF", "1", "0") in ("ON", "1")


def number(text: str, low: float, high: float, named: Mapping[str, float] | None = None) -> float:
    """A number within limits, with or without a unit, or `MIN`, `MAX` or one of `named`."""
    for spelling, value in {"MINimum": low, "MAXimum": high, **(named or {})}.items():
        if header_pattern(spelling).fullmatch(text):
            return value
    if len(text) > 64 or not (found := _NUMBER.fullmatch(text)):
        raise ScpiError(-104)
    if found[2] not in _UNITS:
        raise ScpiError(-131)
    value = float(found[1]) * _UNITS[found[2]]
    if not low - 1e-9 * abs(low) <= value <= high + 1e-9 * abs(high):
        raise ScpiError(-222)
    return value
