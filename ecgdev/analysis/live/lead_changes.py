"""Find the moments at which a lead drops out or comes back, in a stream of blocks."""

from collections import deque

import numpy as np

from ecgdev.analysis.beat.quality import SATURATED_S, at_rail
from ecgdev.recording import Recording

KEPT_CHANGES = 96


class LeadChanges:
    """A lead is out while it is detached or saturated. Positions count from the stream's start.

    A loose electrode sends other leads to a rail before the device reports it, if it ever does.
    """

    def __init__(self) -> None:
        self._finished: deque[int] = deque(maxlen=KEPT_CHANGES)
        self._out_since: dict[int, int] = {}  # by column
        self._samples = self._shortest = 0

    def add(self, block: Recording) -> None:
        """Take the next block."""
        first, self._samples = self._samples, self._samples + len(block)
        self._shortest = round(SATURATED_S * block.fs_hz)
        railed = at_rail(block)
        detached = block.detached if block.detached is not None and block.detached.any() else None
        if railed is None and detached is None and not self._out_since:
            return
        is_out = np.zeros(block.signal_mv.shape, bool)
        for mask in (railed, detached):
            if mask is not None:
                is_out |= mask
        # A lost frame says nothing either way.
        rows = np.flatnonzero((is_out | np.isfinite(block.signal_mv)).any(axis=1))
        were_out = [[lead in self._out_since for lead in range(len(block.leads))]]
        for row, lead in np.argwhere(np.diff(is_out[rows], axis=0, prepend=were_out)).tolist():
            position = first + int(rows[row])
            if (since := self._out_since.pop(lead, None)) is None:
                self._out_since[lead] = position
            elif position - since >= self._shortest:
                self._finished += (since, position)

    def any_between(self, start: float, stop: float) -> bool:
        """Whether a lead went out for long, or came back after long, between two positions."""
        lasting = (at for at in self._out_since.values() if self._samples - at >= self._shortest)
        return any(start <= at <= stop for at in (*self._finished, *lasting))
