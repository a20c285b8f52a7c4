"""What may differ from one board, unit or firmware to the next."""

import math
from dataclasses import dataclass, fields, replace
from functools import cache, cached_property
from typing import Any, Literal

import numpy as np

from firmware_proto.errors import InputError
from firmware_proto.framed.frames import FRAME_BYTES, FULL_SCALE_COUNTS
from firmware_proto.framed.protocol import FramedProtocol
from firmware_proto.protocol import Protocol
from firmware_proto.text import TextProtocol

__all__ = ["FRAME_BYTES", "FULL_SCALE_COUNTS", "MAX_FS_HZ", "MIN_FS_HZ", "DeviceProfile"]

BITS_PER_BYTE = 10  # 8N1: a start bit and a stop bit around each byte
MIN_FS_HZ = 100.0
MAX_FS_HZ = 2000.0
DEFAULT_DEVICE_KEYS = ("byte_order", "checksum", "honour_ll_bit", "wire_format")

_CHOICES = {
    "byte_order": ("msb", "lsb"),
    "checksum": ("none", "sum8"),
    "wire_format": ("frames", "text"),
}


@dataclass(frozen=True)
class DeviceProfile:
    """Gain, zero, rate and framing of a board. The defaults describe the default device.

    Args:
        counts_per_mv: The gain.
        zero_counts: The count that stands for 0 mV.
        fs_hz: The sample rate, from 100 to 2000 Hz.
        baud: The speed of the serial line.
        byte_order: Which byte of a sample comes first in the 22-byte frame.
        checksum: Whether that frame has one.
        honour_ll_bit: Whether its bit for the left leg detaches lead II.
        wire_format: `"text"` is the default device's older firmware.
        board: Another board's protocol. The four settings above then have no effect.
        has_scale: False if `counts_per_mv` is only a guess.

    Raises:
        InputError: A value is out of range.
    """

    counts_per_mv: float = 1280.0
    zero_counts: int = 2048
    fs_hz: float = 500.0
    baud: int = 115200
    byte_order: Literal["msb", "lsb"] = "msb"
    checksum: Literal["none", "sum8"] = "none"
    honour_ll_bit: bool = False
    wire_format: Literal["frames", "text"] = "frames"
    board: Protocol | None = None
    has_scale: bool = True

    def __post_init__(self) -> None:
        if not (math.isfinite(self.counts_per_mv) and self.counts_per_mv > 0):
            raise InputError(f"counts_per_mv must be above 0, not {self.counts_per_mv}")
        if not MIN_FS_HZ <= self.fs_hz <= MAX_FS_HZ:
            raise InputError(f"the sample rate must be 100 to 2000 Hz, not {self.fs_hz:g}")
        if self.baud <= 0:
            raise InputError(f"baud must be above 0, not {self.baud}")
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in choices:
                raise InputError(
                    f"{name} must be {' or '.join(choices)}, not {getattr(self, name)!r}"
                )
        lowest, highest = self.protocol.counts_range
        if not lowest <= self.zero_counts <= highest:
            raise InputError(f"zero_counts must be {lowest} to {highest}, not {self.zero_counts}")

    @property
    def protocol(self) -> Protocol:
        """What is on the wire, and what the board can show."""
        return self.board or _default_device(
            self.wire_format, self.byte_order, self.checksum, self.honour_ll_bit
        )

    @property
    def name(self) -> str:
        """What reports call the board."""
        return self.protocol.name

    @property
    def channels(self) -> tuple[str, ...]:
        """The lead of each column of samples."""
        return self.protocol.channels

    def overridden(self, fs_hz: float | None = None, gain: float | None = None) -> "DeviceProfile":
        """Put `--fs` and `--gain` on top.

        Args:
            fs_hz: Another sample rate, if any.
            gain: Other counts per mV, if any. The scale is then known.

        Returns:
            The changed profile.

        Raises:
            InputError: A value is out of range.
        """
        profile = self if fs_hz is None else replace(self, fs_hz=fs_hz)
        return profile if gain is None else replace(profile, counts_per_mv=gain, has_scale=True)

    def to_dict(self) -> dict[str, Any]:
        """Describe the profile in plain values.

        Returns:
            The keys of a profile file that gives it, without the version.
        """
        left_out = ("board", "has_scale", *(DEFAULT_DEVICE_KEYS if self.board else ()))
        settings = {f.name: getattr(self, f.name) for f in fields(self) if f.name not in left_out}
        if not self.has_scale:
            settings["assumed_counts_per_mv"] = settings.pop("counts_per_mv")
        return settings | (self.board.settings() if self.board else {})

    def require_rate_fits_baud(self) -> None:
        """Refuse a rate that a real line could not carry. Files have no such limit.

        Raises:
            InputError: The frames need more bits a second than `baud`.
        """
        frames_hz = self.fs_hz / self.protocol.samples_per_frame
        needed_baud = frames_hz * self.protocol.frame_bytes * BITS_PER_BYTE
        if needed_baud > self.baud:
            raise InputError(
                f"{frames_hz:g} frames a second need {needed_baud:.0f} baud but the profile "
                f"has {self.baud}: raise baud or lower the rate"
            )

    @cached_property
    def range_mv(self) -> tuple[float, float]:
        """The lowest and highest value that every channel can report."""
        ends_mv = self.to_mv(np.array(self.protocol.counts_range)[:, None])
        return float(ends_mv.min(axis=0).max()), float(ends_mv.max(axis=0).min())

    def to_mv(self, counts: np.ndarray) -> np.ndarray:
        """Remove the offset and the gain, and turn inverted leads upright.

        Args:
            counts: The converter's values, shaped (samples, channels).

        Returns:
            The signal in mV.
        """
        return (counts.astype(np.float64) - self.zero_counts) / self._signed_gains()

    def to_counts(self, signal_mv: np.ndarray) -> np.ndarray:
        """Quantise and clip as the converter does.

        Args:
            signal_mv: Shaped (samples, channels). NaN becomes the zero level.

        Returns:
            The converter's values.
        """
        protocol = self.protocol
        counts = np.multiply(signal_mv, self._signed_gains(), dtype=float)
        counts += self.zero_counts  # in place, since fresh memory costs more than the sums
        np.rint(counts, out=counts)
        counts[np.isnan(counts)] = self.zero_counts
        return counts.clip(*protocol.counts_range, out=counts).astype(protocol.counts_dtype)

    def _signed_gains(self) -> float | np.ndarray:
        inverted = self.protocol.inverted
        if not inverted:
            return self.counts_per_mv
        signs = np.array([-1 if name in inverted else 1 for name in self.channels])
        return -self.counts_per_mv if signs.max() < 0 else signs * self.counts_per_mv


@cache
def _default_device(
    wire_format: str, byte_order: str, checksum: str, honour_ll_bit: bool
) -> Protocol:
    if wire_format == "text":
        return TextProtocol()
    return FramedProtocol(byte_order, checksum == "sum8", honour_ll_bit)
