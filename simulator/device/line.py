"""Samples in, the bytes that reach the host out.

Whatever happens to a frame follows from the seed and its sample number alone, so the bytes do
not depend on how many samples are encoded at a time.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from random import Random

import numpy as np

from firmware_proto.frames import sample_frames
from firmware_proto.profile import FRAME_BYTES, DeviceProfile
from firmware_proto.text import encode_lines
from simulator.device.damage import DAMAGE
from simulator.device.faults import FRAME_FAULTS, InjectedFault, LineFaults

_OUTAGES = ("disconnect", "stall")


@dataclass
class Stretch:
    """Encoded samples from `start` to `stop`, all under the same settings.

    Sample `start + i` has the bytes from `offsets[i]` to `offsets[i + 1]`.
    """

    start: int
    stop: int
    data: bytes
    offsets: Sequence[int]
    settings: LineFaults
    outage: str | None = None
    faults: deque[InjectedFault] = field(default_factory=deque)


class Line:
    def __init__(self, profile: DeviceProfile, seed: int) -> None:
        self._profile = profile
        self._seed = seed
        self._key = np.uint64(Random(f"line {seed}").getrandbits(64))
        self._skipped_counts = 0
        self._outages_set: dict[str, tuple[tuple[float, float | None], int]] = {}
        self.position = 0

    def outlook(self, settings: LineFaults) -> tuple[str | None, float]:
        """The outage at the next sample, if any, and for how many samples that stays so."""
        states = {kind: self._outage(kind, settings) for kind in _OUTAGES}
        current = next((kind for kind, (down, _) in states.items() if down), None)
        return current, min(samples for _, samples in states.values())

    def _outage(self, kind: str, settings: LineFaults) -> tuple[bool, float]:
        length_s, at_s = timing = getattr(settings, f"{kind}_s"), getattr(settings, f"{kind}_at_s")
        if kind not in self._outages_set or self._outages_set[kind][0] != timing:
            self._outages_set[kind] = timing, self.position
        if not length_s:
            return False, math.inf
        fs_hz = self._profile.fs_hz
        start = self._outages_set[kind][1] if at_s is None else round(at_s * fs_hz)
        since = self.position - max(start, 1)
        if since < 0:
            return False, -since
        length = max(round(length_s * fs_hz), 1)
        period = (
            max(round(settings.repeat_s * fs_hz), length + 1) if settings.repeat_s else math.inf
        )
        phase = since % period
        return (True, length - phase) if phase < length else (False, period - phase)

    def encode(
        self, counts: np.ndarray, attached: np.ndarray | None, settings: LineFaults, is_last: bool
    ) -> Stretch:
        """The next samples, which must not reach past the outlook."""
        outage, _ = self.outlook(settings)
        start, stop = self.position, self.position + len(counts)
        self.position = stop
        if outage:
            return Stretch(start, stop, b"", [0] * (len(counts) + 1), settings, outage)
        # No receiver can place a fault in the first or last frame, so those are spared.
        doomed = self._doomed(max(start, 1), stop - is_last, settings)
        frames: list[bytes]
        if self._profile.wire_format == "text":
            frames = encode_lines(counts)
        else:
            counters = self._counters(start, stop, doomed)
            rows = sample_frames(counts, attached, counters, self._profile)
            if not doomed:
                offsets = range(0, rows.size + 1, FRAME_BYTES)
                return Stretch(start, stop, rows.tobytes(), offsets, settings)
            frames = rows.view(f"V{FRAME_BYTES}")[:, 0].tolist()
        faults: deque[InjectedFault] = deque()
        for sample, kind in doomed.items():
            dice = Random(f"{self._seed} {sample}")
            frames[sample - start], lost = DAMAGE[kind](frames[sample - start], dice, self._profile)
            faults.append(InjectedFault(kind, sample, int(lost)))
        ends = list(accumulate(map(len, frames), initial=0))
        return Stretch(start, stop, b"".join(frames), ends, settings, None, faults)

    def _doomed(self, start: int, stop: int, settings: LineFaults) -> dict[int, str]:
        """The kind of damage, by sample number."""
        limits = list(accumulate(getattr(settings, kind) for kind in FRAME_FAULTS))
        if not limits[-1]:
            return {}
        draws = _uniform(self._key, np.arange(start, stop, dtype=np.uint64))
        hit = np.flatnonzero(draws < limits[-1])
        kinds = np.searchsorted(limits, draws[hit], side="right")
        return {start + int(i): FRAME_FAULTS[kind] for i, kind in zip(hit, kinds, strict=True)}

    def _counters(self, start: int, stop: int, doomed: dict[int, str]) -> np.ndarray:
        counters = np.arange(start, stop) + self._skipped_counts
        for sample, kind in doomed.items():
            if kind == "counter_skips":
                counters[sample - start :] += 1
                self._skipped_counts += 1
        return counters


def _uniform(key: np.uint64, samples: np.ndarray) -> np.ndarray:
    """A number from 0 to 1 for each sample number, by the SplitMix64 hash."""
    mixed = samples * np.uint64(0x9E3779B97F4A7C15) + key
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        mixed = (mixed ^ (mixed >> shift)) * np.uint64(factor)
    return ((mixed ^ (mixed >> 31)) >> 11) * 2.0**-53
