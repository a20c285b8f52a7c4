"""The keys of a board's description, and the rules between them."""

from typing import Annotated, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    model_validator,
)

from firmware_proto.described.values import (
    MAX_FRAME_BYTES,
    UNUSED,
    ByteOrder,
    Electrode,
    Hex,
    Lead,
    Name,
    Offset,
    Pattern,
    Separator,
    Slot,
    Text,
    byte_pattern,
    plain_word,
    shorthand,
)
from firmware_proto.leads import LEADS, electrodes_of


class Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)


class Number(Table):
    """An unsigned number of `bits` bits, `shift` bits up in the `bytes` bytes from `at`."""

    at: Offset
    bytes: int = Field(default=1, ge=1, le=4)
    bits: int | None = Field(default=None, ge=1, le=32)
    shift: int = Field(default=0, ge=0, le=31)
    byte_order: ByteOrder | None = None

    @property
    def width(self) -> int:
        return self.bits or 8 * self.bytes - self.shift

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.width < 1 or self.width + self.shift > 8 * self.bytes:
            raise ValueError(f"has more bits than its {self.bytes} bytes hold: set bytes")
        return self


class Counter(Number):
    period: int | None = Field(default=None, ge=4, le=1 << 32)

    @model_validator(mode="after")
    def _counts_far_enough(self) -> Self:
        if not 4 <= (self.period or 1 << self.width) <= 1 << self.width:
            raise ValueError("must have 2 bits or more, and a period that fits in them")
        return self


class LeadOff(Table):
    """One `bit`, or a whole field that equals `on_value` while the electrodes are on."""

    at: Offset
    bytes: int = Field(default=1, ge=1, le=4)
    byte_order: ByteOrder | None = None
    bit: int | None = Field(default=None, ge=0, le=31)
    on_value: int = Field(default=0, ge=0)
    electrode: Electrode | None = None
    leads: list[Lead] | None = None

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.bit is not None and self.bit >= 8 * self.bytes:
            raise ValueError(f"has no bit {self.bit} in {self.bytes} bytes")
        if self.on_value >> (8 * self.bytes if self.bit is None else 1):
            raise ValueError("has an on_value that its bits cannot hold")
        return self

    def detaches(self, channels: tuple[str, ...]) -> tuple[str, ...]:
        named = [lead for lead in channels if self.leads is None or lead in self.leads]
        return tuple(n for n in named if self.electrode in (None, *electrodes_of(n)))


class Checksum(Table):
    """Over the bytes `first` to `last`. By default it stands just before the end bytes."""

    kind: Annotated[Literal["sum", "xor", "crc8", "crc16"], BeforeValidator(plain_word)]
    at: Offset | None = None
    first: Offset = 0
    last: Offset | None = None
    bytes: int | None = Field(default=None, ge=1, le=2)
    byte_order: ByteOrder | None = None
    polynomial: int | None = Field(default=None, ge=1, le=0xFFFF)
    initial: int | None = Field(default=None, ge=0, le=0xFFFF)
    reflected: bool = False
    negated: bool = False
    final_xor: int = Field(default=0, ge=0, le=0xFFFF)

    @property
    def size(self) -> int:
        return {"sum": self.bytes or 1, "crc16": 2}.get(self.kind, 1)

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.bytes not in (None, self.size):
            raise ValueError(f"of the kind {self.kind} cannot have {self.bytes} bytes")
        for key in ("polynomial", "initial", "final_xor"):
            if (getattr(self, key) or 0) >> 8 * self.size:
                raise ValueError(f"has a {key} of more than {8 * self.size} bits")
        if not self.kind.startswith("crc") and (self.polynomial or self.reflected):
            raise ValueError("is not a CRC, so it has no polynomial and is not reflected")
        return self


class Envelope(Table):
    """What a frame of samples and any other packet have in common."""

    sync: Pattern
    end: Pattern = ""
    byte_order: ByteOrder | None = None
    checksum: Annotated[Checksum | None, shorthand("kind", str)] = None
    heart_rate: Annotated[Number | None, shorthand("at", int)] = None
    lead_off: list[LeadOff] = Field(default=[], max_length=24)

    @model_validator(mode="after")
    def _can_be_found(self) -> Self:
        if not any(mask for mask, _ in byte_pattern(self.sync) + byte_pattern(self.end)):
            raise ValueError("needs sync or end bits; a frame with none takes a Python class")
        return self


class Frame(Envelope):
    length: int = Field(ge=2, le=MAX_FRAME_BYTES)
    counter: Annotated[Counter | None, shorthand("at", int)] = None


class Length(Number):
    plus: int = Field(default=0, ge=0, le=MAX_FRAME_BYTES)


class Packet(Envelope):
    """A packet without samples. The simulated board sends it every `every_s`, if that is set."""

    length: Annotated[int, Field(ge=1, le=MAX_FRAME_BYTES)] | None = None
    length_field: Length | None = None
    every_s: float | None = Field(default=None, ge=0.01, le=3600)

    @model_validator(mode="after")
    def _has_a_length(self) -> Self:
        if (self.length is None) == (self.length_field is None):
            raise ValueError("needs either length or length_field")
        carries = self.heart_rate or self.lead_off
        if self.length_field and (carries or self.checksum or self.end or self.every_s):
            raise ValueError("with a length_field is only skipped, so it takes sync alone")
        if carries and self.every_s is None:
            raise ValueError("needs every_s, to say how often the board sends it")
        return self


class Lines(Table):
    """One line of decimal numbers for each sample. Columns count from 0."""

    prefix: Text = ""
    separator: Separator = ","
    line_end: Literal["\r\n", "\n", "\r"] = "\r\n"
    decimals: int = Field(default=0, ge=0, le=6)
    lead_off_line: Name | None = None
    counter_column: int | None = Field(default=None, ge=0)
    counter_period: int = Field(default=1 << 32, ge=4, le=1 << 32)
    heart_rate_column: int | None = Field(default=None, ge=0)


class SampleLayout(Table):
    leads: list[Slot] = Field(min_length=1, max_length=64)
    bits: int = Field(ge=8, le=32)
    signed: bool = False
    inverted: list[Lead] = []
    while_off: int | None = None
    at: Offset | None = None
    bytes: int | None = Field(default=None, ge=1, le=4)
    shift: int = Field(default=0, ge=0, le=24)
    byte_order: ByteOrder | None = None
    spare_bits: Literal["checked", "ignored"] = "checked"
    per_frame: int = Field(default=1, ge=1, le=256)
    order: Literal["by_sample", "by_lead"] = "by_sample"

    @property
    def size(self) -> int:
        return self.bytes or -(-(self.bits + self.shift) // 8)

    @property
    def channels(self) -> tuple[str, ...]:
        """In the usual order of the leads, whatever their order on the wire."""
        return tuple(lead for lead in LEADS if lead in self.leads)

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if not self.channels or len(self.channels) + self.leads.count(UNUSED) < len(self.leads):
            raise ValueError("must name at least one lead, and none twice")
        if absent := set(self.inverted) - set(self.leads):
            raise ValueError(f"inverts {min(absent)}, which is not among its leads")
        if self.bits + self.shift > 8 * min(self.size, 4):
            raise ValueError(f"has more bits than {min(self.size, 4)} bytes hold")
        lowest = -(1 << self.bits - 1) if self.signed else 0
        if not 0 <= (self.while_off or 0) - lowest < 1 << self.bits:
            raise ValueError("has a while_off that its bits cannot hold")
        return self


class Exchange(Table):
    send: Text = ""
    send_hex: Hex = ""
    answer: Text = ""
    answer_hex: Hex = ""
    answer_ends: Text = ""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if bool(self.send) == bool(self.send_hex.strip()):
            raise ValueError("needs either send or send_hex")
        if self.answer and self.answer_hex:
            raise ValueError("takes answer or answer_hex, not both")
        if not self.answer.endswith(self.answer_ends):
            raise ValueError("needs an answer that ends in its answer_ends")
        return self


Spoken = Annotated[Exchange, shorthand("send", str)]


class Commands(Table):
    start: Spoken | None = None
    stop: Spoken | None = None
    version: Spoken | None = None
    close: Spoken | None = None
    others: list[Spoken] = Field(default=[], max_length=256)

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if self.version and not (self.version.answer or self.version.answer_hex):
            raise ValueError("must give the answer to version")
        if self.stop and not self.start:
            raise ValueError("has stop but no start, so the board would stay stopped")
        return self


class Description(Table):
    name: Name = "board"
    has_clock: bool = True
    banner: Text = ""
    frame: Frame | None = None
    lines: Lines | None = None
    samples: SampleLayout
    packets: list[Packet] = Field(default=[], max_length=16)
    commands: Commands = Commands()

    @model_validator(mode="after")
    def _is_one_format(self) -> Self:
        if (self.frame is None) == (self.lines is None):
            raise ValueError("a board needs either a [frame] or a [lines] table")
        if self.frame and self.samples.at is None:
            raise ValueError("samples.at is missing: it is the byte at which the samples begin")
        binary = {"at", "bytes", "shift", "byte_order", "spare_bits", "per_frame", "order"}
        if self.lines and (keys := binary & self.samples.model_fields_set):
            raise ValueError(f"samples.{min(keys)} is for a [frame], not for [lines]")
        if self.lines and self.packets:
            raise ValueError("packets are for a [frame], not for [lines]")
        return self
