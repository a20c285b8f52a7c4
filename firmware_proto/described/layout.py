"""Where things are in one kind of packet. It reads and writes whole arrays of packets."""

from dataclasses import dataclass

import numpy as np

from firmware_proto.described.checksums import checksum_function
from firmware_proto.described.model import Checksum, Envelope, Number
from firmware_proto.described.values import byte_pattern
from firmware_proto.errors import InputError
from firmware_proto.leads import electrodes_of
from firmware_proto.protocol import Outgoing


@dataclass(frozen=True)
class BitField:
    """An unsigned number of `bits` bits, `shift` bits up in the `size` bytes from `at`."""

    at: int
    size: int
    bits: int
    shift: int
    byte_order: str

    @classmethod
    def of(cls, number: Number, byte_order: str) -> "BitField":
        order = number.byte_order or byte_order
        return cls(number.at, number.bytes, number.width, number.shift, order)

    @property
    def places(self) -> range:
        """Its bytes, from the lowest to the highest in value."""
        places = range(self.at, self.at + self.size)
        return places[::-1] if self.byte_order == "msb" else places

    @property
    def bit_places(self) -> tuple[tuple[int, int], ...]:
        bits = range(self.shift, self.shift + self.bits)
        return tuple((self.places[bit // 8], bit % 8) for bit in bits)

    @property
    def masks(self) -> dict[int, int]:
        """Its bits in each of its bytes."""
        mask = (1 << self.bits) - 1 << self.shift
        masks = {place: mask >> 8 * n & 0xFF for n, place in enumerate(self.places)}
        return {place: mask for place, mask in masks.items() if mask}

    def read(self, rows: np.ndarray) -> np.ndarray:
        dtype = np.uint8 if self.size == 1 else np.int64
        value: np.ndarray = rows[:, self.places[0]].astype(dtype)
        for n, place in enumerate(self.places[1:], 1):
            value |= rows[:, place].astype(np.int64) << 8 * n
        return value if self.bits == 8 * self.size else value >> self.shift & (1 << self.bits) - 1

    def value_in(self, packet: bytes) -> int:
        word = packet[self.at : self.at + self.size]
        value = int.from_bytes(word, "big" if self.byte_order == "msb" else "little")
        return value >> self.shift & (1 << self.bits) - 1

    def write(self, rows: np.ndarray, values: np.ndarray) -> None:
        shifted = (values.astype(np.int64) & (1 << self.bits) - 1) << self.shift
        for n, place in enumerate(self.places):
            rows[:, place] |= (shifted >> 8 * n).astype(np.uint8)


@dataclass(frozen=True)
class LeadOffFlag:
    field: BitField
    on_value: int
    electrodes: tuple[str, ...]
    leads: tuple[str, ...]
    channel_mask: int


class Layout:
    """The fixed bits, checksum, heart rate and lead-off flags of a packet of one length."""

    def __init__(
        self, key: str, spec: Envelope, length: int, byte_order: str, channels: tuple[str, ...]
    ) -> None:
        self.length = length
        self.byte_order = spec.byte_order or byte_order
        self.fixed: dict[int, tuple[int, int]] = {}  # the mask and the value, by offset
        self._key = key
        self._owners: list[tuple[str, dict[int, int]]] = []
        sync, end = byte_pattern(spec.sync), byte_pattern(spec.end)
        self.sync = dict(enumerate(sync))
        for name, pattern, first in (("sync", sync, 0), ("end", end, length - len(end))):
            places = {first + n: byte for n, byte in enumerate(pattern) if byte[0]}
            self.claim(f"{key}.{name}", {at: mask for at, (mask, _) in places.items()})
            self.fixed |= places
        self.heart_rate = spec.heart_rate and BitField.of(spec.heart_rate, self.byte_order)
        if self.heart_rate:
            self.claim(f"{key}.heart_rate", self.heart_rate.masks)
        self.flags = [self._flag(spec, n, channels) for n in range(len(spec.lead_off))]
        self.on_bits: dict[int, tuple[int, int]] = {}
        for flag in self.flags:
            for n, (at, bit) in enumerate(flag.field.bit_places):
                mask, value = self.on_bits.get(at, (0, 0))
                self.on_bits[at] = mask | 1 << bit, value | (flag.on_value >> n & 1) << bit
        self.checksum: BitField | None = None
        self.checked_bytes = range(0)
        if spec.checksum:
            self._place_checksum(spec.checksum, length - len(end))

    def claim(self, key: str, masks: dict[int, int]) -> None:
        """Refuse a field that lies outside the packet, or on another field."""
        if outside := [at for at in masks if not 0 <= at < self.length]:
            raise InputError(
                f"{key} reaches byte {max(outside)}, but {self._key}.length is {self.length} "
                "and bytes count from 0"
            )
        for other, taken in self._owners:
            if shared := [at for at, mask in masks.items() if mask & taken.get(at, 0)]:
                raise InputError(f"{key} and {other} both use byte {min(shared)}")
        self._owners.append((key, masks))

    def require_zero(self, masks: dict[int, int]) -> None:
        """Make these bits fixed at zero, except those that another field uses."""
        for at, mask in masks.items():
            for _, taken in self._owners:
                mask &= ~taken.get(at, 0)
            if mask:
                fixed_mask, value = self.fixed.get(at, (0, 0))
                self.fixed[at] = fixed_mask | mask, value

    def _flag(self, spec: Envelope, index: int, channels: tuple[str, ...]) -> LeadOffFlag:
        flag, key = spec.lead_off[index], f"{self._key}.lead_off[{index}]"
        bits = 8 * flag.bytes if flag.bit is None else 1
        order = flag.byte_order or self.byte_order
        field = BitField(flag.at, flag.bytes, bits, flag.bit or 0, order)
        self.claim(key, field.masks)
        if not (leads := flag.detaches(channels)):
            raise InputError(f"{key} concerns none of the leads in samples.leads")
        used = dict.fromkeys(name for lead in leads for name in electrodes_of(lead))
        electrodes = (flag.electrode,) if flag.electrode else tuple(used)
        mask = sum(1 << channels.index(lead) for lead in leads)
        return LeadOffFlag(field, flag.on_value, electrodes, leads, mask)

    def _place_checksum(self, spec: Checksum, end_at: int) -> None:
        key, at = f"{self._key}.checksum", end_at - spec.size if spec.at is None else spec.at
        order = spec.byte_order or self.byte_order
        self.checksum = BitField(at, spec.size, 8 * spec.size, 0, order)
        self.claim(key, self.checksum.masks)
        self.checked_bytes = range(spec.first, at if spec.last is None else spec.last + 1)
        if not self.checked_bytes or self.checked_bytes.stop > self.length:
            raise InputError(f"{key} must cover bytes of the packet: set first and last")
        self._function = checksum_function(spec, len(self.checked_bytes))

    @property
    def framing_bits(self) -> int:
        fixed_bits = sum(mask.bit_count() for mask, _ in self.fixed.values())
        return fixed_bits + (self.checksum.bits if self.checksum else 0)

    def begins(self, data: bytes) -> bool:
        return all(data[at] & mask == value for at, (mask, value) in self.fixed.items())

    def resembles(self, data: bytes) -> bool:
        """Whether this may be a packet that lost one byte or had one changed."""
        if len(data) == self.length:
            return sum(data[at] & mask != value for at, (mask, value) in self.fixed.items()) <= 1
        gaps = {0, *self.fixed}
        return any(
            all(
                data[at - (at > gap)] & mask == value
                for at, (mask, value) in self.fixed.items()
                if at != gap
            )
            for gap in gaps
        )

    def is_checked(self, rows: np.ndarray) -> np.ndarray:
        """Whether each row's checksum is right."""
        if self.checksum is None:
            return np.ones(len(rows), bool)
        sent = self.checksum.read(rows)
        if any(place in self.checked_bytes for place in self.checksum.places):
            rows = rows.copy()  # a checksum among the bytes that it covers counts as zero
            rows[:, self.checksum.places] = 0
        return self._checksums(rows) == sent

    def _checksums(self, rows: np.ndarray) -> np.ndarray:
        return self._function(rows[:, self.checked_bytes.start : self.checked_bytes.stop])

    def channels_off(self, rows: np.ndarray) -> np.ndarray:
        """For each row, one bit for each channel that it marks off."""
        off = np.zeros(len(rows), np.uint16)
        if self.flags and self._all_on(rows):
            return off
        for flag in self.flags:
            off[flag.field.read(rows) != flag.on_value] |= flag.channel_mask
        return off

    def _all_on(self, rows: np.ndarray) -> bool:
        """A quick look at whole bytes, since electrodes are nearly always on."""
        return all(
            ((rows[:, at] & mask) == value).all() for at, (mask, value) in self.on_bits.items()
        )

    def blank(self, samples: Outgoing, chosen: slice | np.ndarray) -> np.ndarray:
        """A packet for each chosen sample, with all but samples, counter and checksum filled in."""
        rates_bpm = samples.claimed_bpm()[chosen]
        rows = np.zeros((len(rates_bpm), self.length), np.uint8)
        for at, (_, value) in self.fixed.items():
            rows[:, at] = value
        if self.heart_rate:
            self.heart_rate.write(rows, rates_bpm.clip(0, (1 << self.heart_rate.bits) - 1))
        for flag in self.flags:
            off = samples.any_off(flag.electrodes)[chosen]
            flag.field.write(rows, np.where(off, int(not flag.on_value), flag.on_value))
        return rows

    def seal(self, rows: np.ndarray) -> np.ndarray:
        if self.checksum:
            self.checksum.write(rows, self._checksums(rows))
        return rows


def matching(data: np.ndarray, fixed: dict[int, tuple[int, int]]) -> np.ndarray:
    """For each offset, whether the fixed bits are there, as far as the data goes."""
    found, scratch = np.ones(len(data), bool), np.empty(len(data), bool)
    for at, (mask, value) in fixed.items():
        later = data[at:] if mask == 0xFF else data[at:] & mask
        found[: len(later)] &= np.equal(later, value, out=scratch[: len(later)])
    return found
