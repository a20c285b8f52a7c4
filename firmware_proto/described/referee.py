"""Decide which of the places that look like a frame are one.

Sync bytes also occur inside samples, and a frame that was cut short may borrow its end from the
next. So a frame is believed for the frames that follow it, and the fewer fixed bits it has, the
more of them it needs. Where those bits are very few, smooth samples and a steady status decide too.
"""

import re
from functools import cache
from itertools import pairwise

import numpy as np

from firmware_proto.described.fixed import FRAME, NOTHING, OPEN, PACKET, FixedLengthProtocol, Marks

FIRST_LOCK_BITS = 28  # random bytes pass for frames once in 2^28 places
RELOCK_BITS = 12  # just after damage, where a frame is expected
WEAK_BITS = 12
ROUGHER = 8  # a frame read a byte out of step is about 256 times as rough
UNSTEADY = 0.5  # a status that changes in this share of the frames is more likely a sample

_CANDIDATE = re.compile(rb"[^\x00]")


class Undecided(Exception):
    """More bytes are needed."""


def followers_needed(protocol: FixedLengthProtocol, bits: int) -> int:
    return -(-bits // max(protocol.framing_bits, 2)) - 1


@cache
def _masking(mask: int) -> bytes:
    return bytes(byte & mask for byte in range(256))


def _leading(data: bytes, byte: bytes) -> int:
    return len(data) - len(data.lstrip(byte))


class Referee:
    """Judges one buffer. With `flush`, it takes the end of the buffer for the end of the stream."""

    def __init__(self, protocol: FixedLengthProtocol, marks: Marks, flush: bool) -> None:
        self._protocol, self._marks, self._flush = protocol, marks, flush
        self._kinds, self._length = marks.kinds, protocol.frame_bytes
        self._weak = protocol.framing_bits < WEAK_BITS
        self._status_masks = protocol.status_masks if self._weak else {}
        self.depth = max(followers_needed(protocol, FIRST_LOCK_BITS), 2)

    def next_candidate(self, start: int) -> int:
        found = _CANDIDATE.search(self._kinds, start)
        return found.start() if found else len(self._kinds)

    def length_at(self, start: int) -> int:
        return self._marks.packet_bytes[start] if self._kinds[start] == PACKET else self._length

    def sure_frames(self, start: int) -> int:
        """How many frames from here have no rival, or `depth` followers of the same status."""
        count, step = 0, 128
        while True:
            first = start + count * self._length
            stop, data = first + step * self._length, self._marks.data
            run = _leading(self._kinds[first : stop : self._length], bytes([FRAME]))
            for at, mask in self._status_masks.items() if run else ():
                column = data[first + at : stop : self._length].translate(_masking(mask))
                run = min(run, _leading(column, bytes([data[start + at] & mask])))
            count += run
            if run < step:
                break
            step *= 8
        sure = max(count - self.depth, 0)
        rest = self._kinds[start + sure * self._length : start + count * self._length]
        has_rivals = len(rest) - rest.count(NOTHING) > count - sure
        return sure if self._weak or has_rivals else count

    def believes(self, start: int, needed: int, in_step: bool, before: list[bytes]) -> bool:
        """Whether the candidate at `start` is real. Raises Undecided.

        It needs `needed` followers, or else to end the stream if that is negative. `in_step` says
        that it begins where the frames `before` it ended.
        """
        inside = _CANDIDATE.finditer(self._kinds, start + 1, start + self.length_at(start))
        rivals = [found.start() for found in inside]
        if not (rivals or needed or self._weak):
            return True
        chain, reaches_end = self._chain(start)
        if len(chain) - 1 < abs(needed) and not (reaches_end and needed < 0):
            return False
        if in_step and len(chain) > self.depth and self._status_changes(chain) < UNSTEADY:
            return True
        if self._weak and self._is_outlier(chain, before if in_step else []):
            return False
        if self._status_masks and before:
            known = self._status(before[-1])
            if self._status_at(start) == known:
                rivals = [
                    r for r in rivals if self._kinds[r] == OPEN or self._status_at(r) == known
                ]
            elif not in_step and self._status_changes(chain[:2]):
                return False
        score = self._score(chain, reaches_end)
        return not any(self._beats(rival, chain, score, in_step) for rival in rivals)

    def _beats(self, rival: int, own: list[int], score: int, in_step: bool) -> bool:
        chain, reaches_end = self._chain(rival)
        if not chain or (self._weak and self._is_outlier(chain, [])):
            return False
        lead = self._score(chain, reaches_end) - score
        if self._weak and len(chain) > 2 and len(own) > 2:
            theirs, ours = self._status_changes(chain), self._status_changes(own)
            if abs(theirs - ours) >= UNSTEADY:  # one of them has a channel for its status
                return theirs < ours
            theirs, ours = self._roughness(chain), self._roughness(own)
            if max(theirs, ours) > ROUGHER * min(theirs, ours) > 0:
                return theirs < ours
        # Frames in step also have their predecessors to speak for them.
        return lead > (in_step and self._weak)

    def _chain(self, start: int) -> tuple[list[int], bool]:
        """The candidate and its followers, and whether the stream ends in step with them."""
        chain: list[int] = []
        while len(chain) <= self.depth:
            kind = self._kinds[start] if start < len(self._kinds) else OPEN
            if kind == OPEN and not self._flush:
                raise Undecided
            if kind not in (FRAME, PACKET):
                return chain, kind == OPEN and (len(chain) > 1 or start == len(self._kinds))
            chain.append(start)
            start += self.length_at(start)
        return chain, False

    def _score(self, chain: list[int], reaches_end: bool) -> int:
        """Two points for each follower, and one for each counter that steps by one."""
        score = 2 * (len(chain) - 1) + 2 * reaches_end
        if period := self._protocol.counter_period:
            counters = [self._protocol.counter_of(frame) for frame in self._frames(chain)]
            score += sum((b - a) % period == 1 for a, b in pairwise(counters))
        return score

    def _frames(self, chain: list[int]) -> list[bytes]:
        data = self._marks.data
        return [data[at : at + self._length] for at in chain if self._kinds[at] == FRAME]

    def _status(self, frame: bytes) -> list[int]:
        return [frame[at] & mask for at, mask in self._status_masks.items()]

    def _status_at(self, start: int) -> list[int]:
        return self._status(self._marks.data[start : start + self._length])

    def _status_changes(self, chain: list[int]) -> float:
        """The share of these frames whose status is not that of the one before."""
        statuses = map(self._status, self._frames(chain))
        changes = [a != b for a, b in pairwise(statuses)]
        return sum(changes) / max(len(changes), 1)

    def _steps(self, frames: list[bytes]) -> np.ndarray:
        return np.abs(np.diff(self._protocol.counts_of(frames), axis=0)).max(axis=1)

    def _roughness(self, chain: list[int]) -> float:
        frames = self._frames(chain)
        return float(np.median(self._steps(frames))) if len(frames) > 1 else 0.0

    def _is_outlier(self, chain: list[int], before: list[bytes]) -> bool:
        """Whether the first frame is far from two neighbours that are close to each other."""
        frames = self._frames(chain)
        frames = [frames[0], *before[::-1]] if frames and len(before) == 2 else frames[:3]
        if len(frames) < 3 or self._kinds[chain[0]] != FRAME:
            return False
        jump, usual = self._steps(frames)
        return bool(jump > ROUGHER * usual + 2.0**self._protocol.bits / ROUGHER)
