"""What may differ from one unit or firmware to the next."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from firmware_proto.errors import InputError

FULL_SCALE_COUNTS = 4095
FRAME_BYTES = 22
BITS_PER_BYTE = 10  # 8N1: a start bit and a stop bit around each byte
MIN_FS_HZ = 100.0
MAX_FS_HZ = 2000.0

_CHOICES = {
    "byte_order": ("msb", "lsb"),
    "checksum": ("none", "sum8"),
    "wire_format": ("frames", "text"),
}


@dataclass(frozen=True)
class DeviceProfile:
    """Gain, zero, rate and framing of a device. The defaults describe the real one."""

    counts_per_mv: float = 1280.0
    zero_counts: int = 2048
    fs_hz: float = 500.0
    baud: int = 115200
    byte_order: Literal["msb", "lsb"] = "msb"
    checksum: Literal["none", "sum8"] = "none"
    honour_ll_bit: bool = False
    wire_format: Literal["frames", "text"] = "frames"

    def __post_init__(self) -> None:
        if not (math.isfinite(self.counts_per_mv) and self.counts_per_mv > 0):
            raise InputError(f"counts_per_mv must be above 0, not {self.counts_per_mv}")
        if not 0 <= self.zero_counts <= FULL_SCALE_COUNTS:
            raise InputError(f"zero_counts must be 0 to 4095, not {self.zero_counts}")
        if not MIN_FS_HZ <= self.fs_hz <= MAX_FS_HZ:
            raise InputError(f"the sample rate must be 100 to 2000 Hz, not {self.fs_hz:g}")
        if self.baud <= 0:
            raise InputError(f"baud must be above 0, not {self.baud}")
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in choices:
                raise InputError(
                    f"{name} must be {' or '.join(choices)}, not {getattr(self, name)!r}"
                )

    def require_rate_fits_baud(self) -> None:
        """Refuse a rate that a real line could not carry. Files have no such limit."""
        needed_baud = self.fs_hz * FRAME_BYTES * BITS_PER_BYTE
        if needed_baud > self.baud:
            raise InputError(
                f"{self.fs_hz:g} frames a second need {needed_baud:.0f} baud but the profile "
                f"has {self.baud}: raise baud or lower the rate"
            )

    @property
    def range_mv(self) -> tuple[float, float]:
        """The lowest and highest value that the converter can report."""
        return (
            -self.zero_counts / self.counts_per_mv,
            (FULL_SCALE_COUNTS - self.zero_counts) / self.counts_per_mv,
        )

    def to_mv(self, counts: np.ndarray) -> np.ndarray:
        """Remove the offset and the gain."""
        return (counts.astype(np.float64) - self.zero_counts) / self.counts_per_mv

    def to_counts(self, signal_mv: np.ndarray) -> np.ndarray:
        """Quantise and clip as the converter does. NaN becomes the zero level."""
        counts = np.rint(signal_mv * self.counts_per_mv + self.zero_counts)
        counts[np.isnan(counts)] = self.zero_counts
        return counts.clip(0, FULL_SCALE_COUNTS, out=counts).astype(np.uint16)
