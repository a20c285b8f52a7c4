"""The kinds of value in a board's description, and the spellings that they accept."""

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from firmware_proto.leads import ELECTRODES, LEADS

MAX_FRAME_BYTES = 4096
UNUSED = "-"

_BYTE = re.compile(r"0b(?P<bits>[01x]{8})|(?:0x)?(?P<hex>(?:[0-9a-fx]{2})+)")


def byte_pattern(text: str) -> list[tuple[int, int]]:
    """The (mask, value) of each byte of `"A5 5A"`, `"Cx"` or `"0b110xxxxx"`. An x is free."""
    bits = ""
    for word in text.lower().replace(",", " ").split():
        if not (found := _BYTE.fullmatch(word)):
            raise ValueError(
                f'must be bytes in hex such as "A5 5A", with x for a digit that varies, '
                f'or bits such as "0b110xxxxx", not {text!r}'
            )
        bits += found["bits"] or "".join(
            "xxxx" if digit == "x" else f"{int(digit, 16):04b}" for digit in found["hex"]
        )
    return [
        (int(byte.replace("0", "1").replace("x", "0"), 2), int(byte.replace("x", "0"), 2))
        for byte in re.findall(".{8}", bits)
    ]


def _as_pattern(value: Any) -> Any:
    """A number or a list of numbers, as TOML's own `0xA5`, is as good as text."""
    numbers = value if isinstance(value, list) else [value]
    if all(type(number) is int and 0 <= number <= 0xFF for number in numbers):
        return bytes(numbers).hex(" ")
    byte_pattern(value if isinstance(value, str) else repr(value) + "?")
    return value


def _whole_bytes(text: str) -> str:
    if any(mask != 0xFF for mask, _ in byte_pattern(text)):
        raise ValueError("must give every bit, without x")
    return text


def _one_of(names: tuple[str, ...], advice: str) -> AfterValidator:
    def spelled(name: str) -> str:
        for known in names:
            if known.lower() == name.strip().lower():
                return known
        raise ValueError(f"must be one of {', '.join(names)}, not {name!r}{advice}")

    return AfterValidator(spelled)


def plain_word(value: Any) -> Any:
    """Data sheets write "CRC-16", "LSB" and "little"."""
    if not isinstance(value, str):
        return value
    word = value.strip().lower().replace("-", "")
    return {"big": "msb", "little": "lsb"}.get(word.removesuffix("endian"), word)


def _matching(pattern: str, rule: str) -> AfterValidator:
    def checked(text: str) -> str:
        if not re.fullmatch(pattern, text):
            raise ValueError(f"must be {rule}, not {text!r:.40}")
        return text

    return AfterValidator(checked)


def shorthand(key: str, kind: type) -> BeforeValidator:
    return BeforeValidator(lambda value: {key: value} if type(value) is kind else value)


Pattern = Annotated[str, BeforeValidator(_as_pattern)]
Hex = Annotated[Pattern, AfterValidator(_whole_bytes)]
Offset = Annotated[int, Field(ge=0, lt=MAX_FRAME_BYTES)]
ByteOrder = Annotated[Literal["msb", "lsb"], BeforeValidator(plain_word)]
Lead = Annotated[str, _one_of(LEADS, "")]
Slot = Annotated[
    str, _one_of((*LEADS, UNUSED), ': name a single lead "II", and what is not ECG "-"')
]
Electrode = Annotated[str, _one_of(ELECTRODES, "")]
Text = Annotated[str, Field(max_length=512)]
Name = Annotated[str, _matching(r"[^\x00-\x1f\x7f]{1,60}", "1 to 60 printable characters")]
Separator = Annotated[
    str, _matching(r"[^0-9.+\-\r\n]{1,8}", "1 to 8 characters that cannot be part of a number")
]
