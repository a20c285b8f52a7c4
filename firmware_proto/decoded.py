"""What a decoder hands out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from firmware_proto.leads import CHANNELS
from firmware_proto.messages import Message


@dataclass(frozen=True, eq=False)
class Decoded:
    """One row for each sample period. Where a frame was lost, nothing is attached.

    Attributes:
        counts: The converter's values, shaped (samples, channels). A lost sample is 0.
        attached: Whether each of those channels had its electrodes on.
        present: Whether each sample arrived.
        messages: The answers to commands that came among the samples.
        device_hr_bpm: The rate that the board claimed at each sample, or NaN. It is None for a
            board that sends no rate.
    """

    counts: np.ndarray
    attached: np.ndarray
    present: np.ndarray
    messages: tuple[Message, ...] = ()
    device_hr_bpm: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.present)

    def __getitem__(self, rows: slice) -> "Decoded":
        hr_bpm = None if self.device_hr_bpm is None else self.device_hr_bpm[rows]
        return Decoded(self.counts[rows], self.attached[rows], self.present[rows], (), hr_bpm)

    @classmethod
    def gap(cls, samples: int, channels: int = len(CHANNELS)) -> "Decoded":
        """Make a stretch in which nothing arrived.

        Args:
            samples: Its length.
            channels: Its width.

        Returns:
            The lost samples.
        """
        shape = (samples, channels)
        return cls(np.zeros(shape, np.uint16), np.zeros(shape, bool), np.zeros(samples, bool))

    @classmethod
    def join(cls, parts: Sequence["Decoded"]) -> "Decoded":
        """Put stretches end to end.

        Args:
            parts: Consecutive stretches of one stream.

        Returns:
            All of their samples and messages.
        """
        if len(parts) <= 1:
            return parts[0] if parts else cls.gap(0)
        messages = tuple(message for part in parts for message in part.messages)
        filled = [part for part in parts if len(part)] or [parts[0]]
        if len(filled) == 1:
            return replace(filled[0], messages=messages)
        hr_bpm = None
        if any(part.device_hr_bpm is not None for part in filled):
            hr_bpm = np.concatenate([part._rates_bpm() for part in filled])
        return cls(
            np.concatenate([part.counts for part in filled]),
            np.concatenate([part.attached for part in filled]),
            np.concatenate([part.present for part in filled]),
            messages,
            hr_bpm,
        )

    def _rates_bpm(self) -> np.ndarray:
        return np.full(len(self), np.nan) if self.device_hr_bpm is None else self.device_hr_bpm
