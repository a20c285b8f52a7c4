"""What the user asked for, and what a reader found, before the two are reconciled."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from ecgdev.formats.sidecar import Sidecar
from ecgdev.recording import Recording
from firmware_proto.errors import InputError
from firmware_proto.profile import DeviceProfile

MAX_VALUES = 50_000_000  # samples times leads held at once: 400 MB
BLOCK_SAMPLES = 30_000
MIN_RATE_HZ = 1.0
MAX_RATE_HZ = 100_000.0


@dataclass(frozen=True)
class Request:
    """The arguments of `read`, and the sidecar that lay beside the file."""

    fs_hz: float | None = None
    gain: float | None = None
    unit: str | None = None
    columns: tuple[str, ...] = ()
    profile: DeviceProfile | None = None
    sidecar: Sidecar | None = None

    def __post_init__(self) -> None:
        if self.fs_hz is not None and not MIN_RATE_HZ <= self.fs_hz <= MAX_RATE_HZ:
            raise InputError(f"--fs must be 1 to 100000 Hz, not {self.fs_hz:g}")
        if self.gain is not None and not (math.isfinite(self.gain) and self.gain > 0):
            raise InputError(f"--gain must be above 0 counts per mV, not {self.gain:g}")
        if self.gain is not None and self.unit not in (None, "counts"):
            raise InputError(f"--gain is for counts, not {self.unit}: drop --gain or --unit")

    @property
    def names_device(self) -> bool:
        return self.profile is not None or self.sidecar is not None

    @property
    def device(self) -> DeviceProfile:
        return self.profile or (self.sidecar.profile if self.sidecar else DeviceProfile())

    @property
    def device_origin(self) -> str:
        if self.profile is not None:
            return "the given profile"
        return "the sidecar" if self.sidecar else "the default profile"

    def device_rate(self) -> tuple[float, str]:
        """The rate of a device's samples when nothing else gives one, and a note on it."""
        sidecar = self.sidecar
        if sidecar and sidecar.measured_fs_hz and sidecar.profile.fs_hz == self.device.fs_hz:
            fs_hz = sidecar.measured_fs_hz
            return fs_hz, f"{fs_hz:g} Hz, as measured when it was recorded"
        fs_hz = self.device.fs_hz
        origin = self.device_origin
        if sidecar and sidecar.profile.fs_hz != fs_hz:
            origin += f", although the sidecar says {sidecar.profile.fs_hz:g} Hz"
        return fs_hz, f"assumed {fs_hz:g} Hz, from {origin} (--fs changes it)"


@dataclass(frozen=True, eq=False)
class Column:
    """One signal as stored. `number` counts from 1, as `--column` does.

    `fs_hz` is for formats in which each signal has a rate of its own.
    """

    number: int
    label: str
    values: np.ndarray
    unit: str | None = None
    fs_hz: float | None = None

    def __str__(self) -> str:
        return f"{self.number} ({self.label[:40]})" if self.label else str(self.number)


@dataclass
class Contents:
    """A file's signals, and its rate if it gives one."""

    columns: list[Column]
    fs_hz: float | None = None
    notes: list[str] = field(default_factory=list)


def require_room(value_count: float) -> None:
    if value_count > MAX_VALUES:
        raise InputError(
            f"{value_count:.0f} values (samples times leads) is over the limit of {MAX_VALUES}: "
            "split the recording"
        )


def spans_of(marked: np.ndarray) -> list[tuple[int, int]]:
    """Each run of True as (start, stop)."""
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    return [(start, stop) for start, stop in edges.reshape(-1, 2).tolist()]


def join_blocks(blocks: list[Recording]) -> Recording:
    """One recording, with the link counts of the last block, which are the totals."""
    marks = [block.detached for block in blocks if block.detached is not None]
    return replace(
        blocks[-1],
        signal_mv=np.concatenate([block.signal_mv for block in blocks]),
        detached=np.concatenate(marks) if marks else None,
    )


def joined(blocks: Iterable[Recording]) -> Recording:
    """As `join_blocks`, but it stops at the limit of what may be held at once."""
    kept, value_count = [], 0
    for block in blocks:
        value_count += block.signal_mv.size
        require_room(value_count)
        kept.append(block)
    return join_blocks(kept)
