"""What a decoder hands out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from firmware_proto.frames import Message
from firmware_proto.leads import CHANNELS


@dataclass(frozen=True, eq=False)
class Decoded:
    """One row for each sample period: `counts` and `attached` are (n, 8), by CHANNELS.

    Where a frame was lost, `present` is False, the counts are 0 and nothing is attached.
    """

    counts: np.ndarray
    attached: np.ndarray
    present: np.ndarray
    messages: tuple[Message, ...] = ()

    def __len__(self) -> int:
        return len(self.present)

    def __getitem__(self, rows: slice) -> "Decoded":
        return Decoded(self.counts[rows], self.attached[rows], self.present[rows])

    @classmethod
    def gap(cls, samples: int) -> "Decoded":
        shape = (samples, len(CHANNELS))
        return cls(np.zeros(shape, np.uint16), np.zeros(shape, bool), np.zeros(samples, bool))

    @classmethod
    def join(cls, parts: Sequence["Decoded"]) -> "Decoded":
        if len(parts) <= 1:
            return parts[0] if parts else cls.gap(0)
        return cls(
            np.concatenate([part.counts for part in parts]),
            np.concatenate([part.attached for part in parts]),
            np.concatenate([part.present for part in parts]),
            tuple(message for part in parts for message in part.messages),
        )
