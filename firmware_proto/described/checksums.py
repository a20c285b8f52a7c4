"""Sums and CRCs over rows of bytes. CRC parameters follow Ross Williams's model."""

from collections.abc import Callable

import numpy as np

from firmware_proto.described.model import Checksum

# Polynomial and initial value of CRC-8/SMBUS and of CRC-16/CCITT-FALSE.
_USUAL_CRC = {"crc8": (0x07, 0x00), "crc16": (0x1021, 0xFFFF)}
_FEW_ROWS = 128


def checksum_function(spec: Checksum, length: int) -> Callable[[np.ndarray], np.ndarray]:
    """A function from rows of `length` bytes to the checksum of each."""
    mask = (1 << 8 * spec.size) - 1
    crc = _Crc(spec, length) if spec.kind in _USUAL_CRC else None
    combine = np.add if spec.kind == "sum" else np.bitwise_xor

    def checksum(rows: np.ndarray) -> np.ndarray:
        if crc:
            value = crc(rows)
        else:
            columns = np.ascontiguousarray(rows.T)  # several times faster than along short rows
            value = combine.reduce(columns, axis=0, dtype=np.uint16, initial=spec.initial or 0)
        return ((-value if spec.negated else value) ^ spec.final_xor) & mask

    return checksum


class _Crc:
    """A CRC is linear, so each byte adds a term that depends only on its value and its place."""

    def __init__(self, spec: Checksum, length: int) -> None:
        polynomial, initial = _USUAL_CRC[spec.kind]
        self._polynomial, self._bits = spec.polynomial or polynomial, 8 * spec.size
        values = _reversed_bits(np.arange(256), 8) if spec.reflected else np.arange(256)
        # The last entry follows the initial value through the same steps.
        start = initial if spec.initial is None else spec.initial
        registers, terms = np.append(values << self._bits - 8, start), []
        for _ in range(length):
            registers = self._after_a_byte(registers)
            terms.append(_reversed_bits(registers, self._bits) if spec.reflected else registers)
        self._terms = np.array(terms[::-1], np.uint16)[:, :256].copy()
        self._terms[0] ^= np.uint16(terms[-1][256])

    def _after_a_byte(self, registers: np.ndarray) -> np.ndarray:
        for _ in range(8):
            carry = registers >> self._bits - 1
            registers = (registers << 1 & (1 << self._bits) - 1) ^ carry * self._polynomial
        return registers

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        if len(rows) < _FEW_ROWS:
            return np.bitwise_xor.reduce(self._terms[np.arange(rows.shape[1]), rows], axis=1)
        value = np.zeros(len(rows), np.uint16)
        for terms, column in zip(self._terms, rows.T, strict=True):
            value ^= terms.take(column, mode="wrap")
        return value


def _reversed_bits(values: np.ndarray, bits: int) -> np.ndarray:
    return np.sum([(values >> bit & 1) << bits - 1 - bit for bit in range(bits)], axis=0)
