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
from typing import Any

import numpy as np

from firmware_proto.profile import DeviceProfile
from firmware_proto.protocol import Frames, Outgoing
from simulator.device.damage import DAMAGE
from simulator.device.faults import FRAME_FAULTS, InjectedFault, LineFaults

_OUTAGES = ("disconnect", "stall")


@dataclass
class Stretch:
    """Encoded samples from `start` to `stop`, all under the same settings.

    Sample `start + i` has the bytes from `offsets[i]` to `offsets[i + 1]`. A frame of several
    samples goes out with the last of them.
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
        self._protocol = profile.protocol
        self._seed = seed
        self._unsent: list[np.ndarray | None] = []  # the samples of a frame that is not yet full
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

    def encode(self, block: Any, settings: LineFaults, samples_left: float) -> Stretch:
        """The next samples, which must not reach past the outlook. `samples_left` includes them."""
        outage, _ = self.outlook(settings)
        per_frame = self._protocol.samples_per_frame
        start, stop = self.position, self.position + len(block.counts)
        self.position = stop
        first, last = start // per_frame, stop // per_frame
        counts, attached, hr_bpm = self._in_whole_frames(block, (last - first) * per_frame)
        if outage or first == last:
            return Stretch(start, stop, b"", [0] * (stop - start + 1), settings, outage)
        # No receiver can place a fault in the first or last frame, so those are spared.
        is_last = start + samples_left < (last + 1) * per_frame
        doomed = self._doomed(max(first, 1), last - is_last, settings)
        samples = Outgoing(counts, self._counters(first, last, doomed), attached, hr_bpm)
        frames = self._protocol.encode(samples)
        packets = self._protocol.packets_between(samples, first * per_frame, self._profile.fs_hz)
        faults: deque[InjectedFault] = deque()
        offsets: Sequence[int]
        if isinstance(frames, np.ndarray) and not (doomed or packets):
            data, offsets = frames.tobytes(), range(0, frames.size + 1, frames.shape[1])
        else:
            pieces = _as_list(frames)
            for frame, kind in doomed.items():
                dice = Random(f"{self._seed} {frame}")
                pieces[frame - first], lost = DAMAGE[kind](
                    pieces[frame - first], dice, self._protocol
                )
                faults.append(InjectedFault(kind, (frame + 1) * per_frame - 1, lost * per_frame))
            for index, packet in packets.items():
                pieces[index] += packet
            data, offsets = b"".join(pieces), list(accumulate(map(len, pieces), initial=0))
        if per_frame > 1:
            offsets = [offsets[sample // per_frame - first] for sample in range(start, stop + 1)]
        return Stretch(start, stop, data, offsets, settings, None, faults)

    def _in_whole_frames(self, block: Any, samples: int) -> list[Any]:
        """Counts, attachment and claimed rate of that many samples. The rest wait."""
        parts = [block.counts, block.attached, getattr(block, "device_hr_bpm", None)]
        if self._protocol.samples_per_frame == 1:
            return parts
        for index, unsent in enumerate(self._unsent):
            if unsent is not None:
                parts[index] = np.concatenate([unsent, parts[index]])
        self._unsent = [None if part is None else part[samples:] for part in parts]
        return [None if part is None else part[:samples] for part in parts]

    def _doomed(self, start: int, stop: int, settings: LineFaults) -> dict[int, str]:
        """The kind of damage, by frame number."""
        limits = list(accumulate(getattr(settings, kind) for kind in FRAME_FAULTS))
        if not limits[-1]:
            return {}
        draws = _uniform(self._key, np.arange(start, stop, dtype=np.uint64))
        hit = np.flatnonzero(draws < limits[-1])
        kinds = np.searchsorted(limits, draws[hit], side="right")
        return {start + int(i): FRAME_FAULTS[kind] for i, kind in zip(hit, kinds, strict=True)}

    def _counters(self, start: int, stop: int, doomed: dict[int, str]) -> np.ndarray:
        counters = np.arange(start, stop) + self._skipped_counts
        for frame, kind in doomed.items():
            if kind == "counter_skips":
                counters[frame - start :] += 1
                self._skipped_counts += 1
        return counters


def _as_list(frames: Frames) -> list[bytes]:
    if isinstance(frames, list):
        return frames
    return list(frames.view(f"V{frames.shape[1]}")[:, 0].tolist())


def _uniform(key: np.uint64, samples: np.ndarray) -> np.ndarray:
    """A number from 0 to 1 for each sample number, by the SplitMix64 hash."""
    mixed = samples * np.uint64(0x9E3779B97F4A7C15) + key
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        mixed = (mixed ^ (mixed >> shift)) * np.uint64(factor)
    return ((mixed ^ (mixed >> 31)) >> 11) * 2.0**-53
