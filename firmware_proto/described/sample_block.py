"""The samples of a described frame: every lead's counts, side by side."""

import numpy as np

from firmware_proto.described.layout import BitField, Layout
from firmware_proto.described.model import SampleLayout


class SampleBlock:
    """`slots` gives, for each channel, its place among the leads on the wire."""

    def __init__(
        self, spec: SampleLayout, frame: Layout, slots: list[int], dtype: type[np.integer]
    ) -> None:
        self._spec, self._dtype, self._channels = spec, dtype, len(slots)
        self._at, self._size = spec.at or 0, spec.size
        self._order = spec.byte_order or frame.byte_order
        self._words = len(spec.leads) * spec.per_frame
        self.places = range(self._at, self._at + self._words * self._size)
        grid: np.ndarray = np.arange(self._words)
        if spec.order == "by_lead":
            grid = grid.reshape(len(spec.leads), -1).T
        self._used: list[int] = grid.reshape(spec.per_frame, -1)[:, slots].ravel().tolist()
        frame.claim("samples", {self.places[-1]: 0})
        fields = [self._field(word, spec.bits, spec.shift) for word in self._used]
        frame.claim("samples", {at: mask for f in fields for at, mask in f.masks.items()})
        self._spare = 8 * self._size - spec.bits - spec.shift if spec.spare_bits == "checked" else 0
        self.has_sign_bits = spec.signed and self._spare > 0
        if self._spare and not spec.signed:
            above = [self._field(word, self._spare, spec.bits + spec.shift) for word in self._used]
            frame.require_zero({at: mask for f in above for at, mask in f.masks.items()})

    def _field(self, word: int, bits: int, shift: int) -> BitField:
        return BitField(self._at + word * self._size, self._size, bits, shift, self._order)

    def write(self, rows: np.ndarray, counts: np.ndarray) -> None:
        spec = self._spec
        bits = spec.bits + self._spare * spec.signed
        words = np.zeros((len(rows), self._words), np.int64)
        words[:, self._used] = counts.reshape(len(rows), len(self._used))
        words = (words & (1 << bits) - 1) << spec.shift
        parts = words.astype("<u4").view(np.uint8).reshape(len(rows), self._words, 4)
        parts = parts[:, :, : self._size][:, :, :: -1 if self._order == "msb" else 1]
        rows[:, self.places.start : self.places.stop] |= parts.reshape(len(rows), len(self.places))

    def read(self, rows: np.ndarray) -> np.ndarray:
        counts = self._values(rows, self._spec.bits)
        return counts.astype(self._dtype, copy=False).reshape(-1, self._channels)

    def is_in_range(self, rows: np.ndarray) -> np.ndarray | bool:
        """Whether the bits above each signed sample only repeat its sign."""
        if not self.has_sign_bits:
            return True
        bits = self._spec.bits
        return (self._values(rows, bits) == self._values(rows, bits + self._spare)).all(axis=1)

    def _values(self, rows: np.ndarray, bits: int) -> np.ndarray:
        """Each sample is read as four bytes, and those that are not its own are shifted out."""
        if not len(rows):
            return np.empty((0, len(self._used)), np.int32)
        padded = np.empty(rows.size + 3, np.uint8)
        padded[: rows.size] = rows.ravel()
        big, first, last = self._order == "msb", min(self._used), max(self._used)
        words = np.ndarray(
            (len(rows), last - first + 1),
            ">u4" if big else "<u4",
            padded,
            self._at + first * self._size,
            (rows.shape[1], self._size),
        ).astype(np.uint32)
        if self._used != list(range(first, last + 1)):
            words = words.take(np.array(self._used) - first, axis=1)
        words <<= (8 * self._size if big else 32) - bits - self._spec.shift
        values = words.view(np.int32) if self._spec.signed else words
        values >>= 32 - bits
        return values
