"""Cut a stream into blocks of a set length, so that results do not depend on how it arrived."""

from dataclasses import replace

import numpy as np

from ecgdev.recording import Recording
from firmware_proto.errors import InputError


class Reblocker:
    """A queue of samples. `waiting` is how many it holds."""

    def __init__(self) -> None:
        self._parts: list[Recording] = []
        self.waiting = 0

    def add(self, block: Recording) -> None:
        """Queue a block, which must have the leads of the one before."""
        if self._parts and block.leads != self._parts[-1].leads:
            raise InputError(
                f"a block has the leads {', '.join(block.leads)} but the stream began with "
                f"{', '.join(self._parts[-1].leads)}"
            )
        if len(block):
            if not self.waiting:
                self._parts.clear()
            self._parts.append(block)
            self.waiting += len(block)

    def take(self, count: int) -> Recording:
        """The next `count` samples, which must be waiting, as arrays of their own."""
        parts, missing = [], count
        while missing > len(self._parts[0]):
            parts.append(self._parts.pop(0))
            missing -= len(parts[-1])
        last = self._parts[0]
        parts.append(last.cut(0, missing))
        self._parts[0] = last.cut(missing, len(last))
        self.waiting -= count
        detached = None
        if any(part.detached is not None for part in parts):
            detached = np.concatenate([_detached(part) for part in parts])
        signal_mv = np.concatenate([part.signal_mv for part in parts])
        claimed_bpm = None
        if any(part.device_hr_bpm is not None for part in parts):
            claimed_bpm = np.concatenate([_claimed_bpm(part) for part in parts])
        return replace(last, signal_mv=signal_mv, detached=detached, device_hr_bpm=claimed_bpm)

    def let_go_of_input(self) -> None:
        """Copy what still waits of the last block, since its owner may reuse the array."""
        if self._parts:
            last = self._parts[-1]
            self._parts[-1] = replace(last, signal_mv=last.signal_mv.copy())


def last_claimed_bpm(block: Recording) -> float | None:
    """The heart rate that the board itself gave at the block's last sample that arrived."""
    if block.device_hr_bpm is None:
        return None
    claims_bpm = block.device_hr_bpm
    known = np.flatnonzero(np.isfinite(claims_bpm) | np.isfinite(block.signal_mv).any(axis=1))
    return float(claims_bpm[known[-1]]) if len(known) and claims_bpm[known[-1]] >= 0 else None


def _claimed_bpm(block: Recording) -> np.ndarray:
    return np.full(len(block), np.nan) if block.device_hr_bpm is None else block.device_hr_bpm


def _detached(block: Recording) -> np.ndarray:
    return np.zeros(block.signal_mv.shape, bool) if block.detached is None else block.detached
