"""Firmware that does not empty its buffer when it is stopped."""

import numpy as np


class StaleBuffer:
    """Keeps the latest counts. After `restart`, they take the place of as many new ones."""

    def __init__(self) -> None:
        self._kept: np.ndarray | None = None
        self._due: np.ndarray | None = None

    def restart(self) -> None:
        self._due = self._kept

    def exchange(self, counts: np.ndarray, size: int) -> np.ndarray:
        """The counts to send in place of these. `size` is the buffer's, in samples."""
        kept = counts if self._kept is None else np.concatenate([self._kept, counts])
        self._kept = kept[-size:]
        if self._due is None:
            return counts
        old, self._due = self._due[: len(counts)], self._due[len(counts) :]
        return np.concatenate([old, counts[len(old) :]])
