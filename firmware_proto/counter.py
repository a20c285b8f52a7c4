"""Turn a frame counter into time, although it may be damaged like any other byte.

A frame that follows its predecessor is passed on at once. Any other waits for the next frames,
which tell a loss from a flipped bit, so the result does not depend on how the bytes were split.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from firmware_proto.messages import Message, Opcode

MAX_JUMP_FRAMES = 30_000  # a wide counter that jumps further has started again
_LOOK_AHEAD = 2  # frames; two, so that one of them may be damaged as well
_AROUND_TWINS = np.array([-3, -2, 1, 2])  # the neighbours on either side, from the second twin
# From this period up, a counter that repeats has stuck: a loss of all but one turn is too unlikely.
_STICKING_PERIOD = 100
_BYTE_PERIOD = 256
_MAX_ANSWERS = 64
_CHANCE_BYTES = 1  # where no more than this changes from frame to frame, twins come by chance


@dataclass(frozen=True)
class Samples:
    """Frames in order of arrival: counters (n,), and payloads (n, any) without the counter."""

    counters: np.ndarray
    payloads: np.ndarray

    def __len__(self) -> int:
        return len(self.counters)

    def __getitem__(self, rows: slice) -> "Samples":
        return Samples(self.counters[rows], self.payloads[rows])

    def after(self, earlier: "Samples | None") -> "Samples":
        if not (earlier and len(self)):
            return earlier or self
        return Samples(
            np.concatenate([earlier.counters, self.counters]),
            np.concatenate([earlier.payloads, self.payloads]),
        )

    def where(self, wanted: np.ndarray) -> "Samples":
        return Samples(self.counters[wanted], self.payloads.compress(wanted, axis=0))


def _wrapped(steps: Any, period: int) -> Any:
    """Counters may be unsigned only if their period is a power of two."""
    return steps % period if period & (period - 1) else steps & (period - 1)


class RepeatFilter:
    """Drops a frame that is the same as the one before it."""

    def __init__(self, period: int, counters_are_checked: bool) -> None:
        self._period = period
        self._checked = counters_are_checked
        self._recent: Samples | None = None
        self._held = 0
        self.dropped = 0

    def feed(self, samples: Samples, flush: bool) -> Samples:
        first = len(self._recent or ()) - self._held
        samples = samples.after(self._recent)
        counters, payloads, stop = samples.counters, samples.payloads, len(samples)
        twins = unmoved = (counters[1:] == counters[:-1]).nonzero()[0] + 1
        if len(twins):
            twins = twins[(twins >= first) & _same(payloads, twins, twins - 1)]
        waiting = twins[twins >= stop - (0 if flush else _LOOK_AHEAD)]
        self._held = stop - int(waiting[0]) if len(waiting) else 0
        self._recent = samples[-_LOOK_AHEAD - 1 - self._held :]
        if not len(twins):
            return samples[first:]
        twins = twins[: len(twins) - len(waiting)]
        if self._period >= _STICKING_PERIOD:  # three alike are a stuck counter on a flat signal
            twins = twins[~(np.isin(twins - 1, unmoved) | np.isin(twins + 1, unmoved))]
        if not self._checked:
            twins = twins[~_flipped_on_flat_signal(samples, twins, self._period)]
        self.dropped += len(twins)
        wanted = np.zeros(stop, bool)
        wanted[first : stop - self._held] = True
        wanted[twins] = False
        return samples.where(wanted)


def _same(payloads: np.ndarray, rows: np.ndarray, other_rows: np.ndarray) -> np.ndarray:
    return (payloads[rows] == payloads[other_rows]).all(axis=1)


def _flipped_on_flat_signal(samples: Samples, twins: np.ndarray, period: int) -> np.ndarray:
    """Where the signal stands still, a flipped counter makes twins too, but no extra frame."""
    around = np.clip(twins[:, None] + _AROUND_TWINS, 0, len(samples) - 1)
    payloads = samples.payloads
    changed = (payloads[twins, None] != payloads[around[:, 1:3]]).sum(axis=2)
    flat = changed.min(axis=1) <= _CHANCE_BYTES
    if not flat.any():
        return flat
    counters = samples.counters[around]
    # By each pair of a frame before and a frame after: frames between them less counter steps.
    offsets = around - counters
    extra = (offsets[:, 2:, None] - offsets[:, None, :2]) % period
    nearest_agree = extra[:, 0, 1] == 0
    others_agree = (extra == 0).any(axis=(1, 2)) & ~(extra == 1).any(axis=(1, 2))
    # One flip can only pair an even counter with the next. Otherwise: a repeat beside a loss.
    in_order = _wrapped(samples.counters[twins] - counters[:, 1] - 1, period) < 2
    beside_loss = nearest_agree & in_order & (counters[:, 1] % 2 == 0)
    return flat & (nearest_agree | others_agree) & ~beside_loss


class CounterTracker:
    """Says how many frames are missing before each one that arrived."""

    def __init__(self, period: int, counters_are_checked: bool) -> None:
        self._period = period
        self._checked = counters_are_checked
        self._held: Samples | None = None
        self._previous: int | None = None
        self._was_regular = True
        self._answers: list[Message] = []
        self.repaired = 0

    def forget(self) -> None:
        self._previous = None

    def note_answer(self, answer: Message) -> None:
        """Call after a flush: the answer came between the last frame and the next."""
        if answer.acknowledged == Opcode.STOP:
            self.forget()
        self._answers = [*self._answers[1 - _MAX_ANSWERS :], answer]

    def feed(self, samples: Samples, flush: bool) -> tuple[Samples, np.ndarray]:
        """The frames whose place in time is now known, and the number missing before each."""
        samples = samples.after(self._held)
        if not len(samples):
            return samples, np.empty(0, np.uint8)
        counters = np.empty(len(samples) + 1, samples.counters.dtype)
        counters[0] = self._counter_before(int(samples.counters[0]))
        counters[1:] = samples.counters
        missing = _wrapped(counters[1:] - counters[:-1] - 1, self._period)
        settled = len(samples)
        if not self._checked and missing.any():
            settled = self._repair(counters, missing, flush)
            missing = _wrapped(counters[1:] - counters[:-1] - 1, self._period)
        self._previous, self._held = int(counters[settled]), samples[settled:]
        missing = missing[:settled]
        if self._period >= _STICKING_PERIOD and settled:
            self._disbelieve(missing)
        return samples[:settled], missing

    def _disbelieve(self, missing: np.ndarray) -> None:
        """A counter that sticks, starts again or runs wild is damage, and not a loss."""
        was_regular, self._was_regular = self._was_regular, not missing[-1]
        if not missing.any():
            return
        wrong = missing == self._period - 1
        if self._period > _BYTE_PERIOD:
            follows_jump = np.concatenate([[not was_regular], missing[:-1] > 0])
            wrong |= missing > min(MAX_JUMP_FRAMES, max(self._period // 2, _BYTE_PERIOD))
            wrong |= follows_jump & (missing >= _BYTE_PERIOD - 1)
        self.repaired += int(wrong.sum())
        missing[wrong] = 0

    def _counter_before(self, counter: int) -> int:
        """Where counting resumes. Answers may or may not have taken a number each."""
        answers, self._answers = self._answers, []
        restarted = counter <= 1 and any(a.acknowledged == Opcode.START for a in answers)
        if self._previous is None or restarted:
            return (counter - 1) % self._period
        numbered = sum(answer.counter not in (None, self._previous, counter) for answer in answers)
        skipped = (counter - self._previous - 1) % self._period
        return (self._previous + min(numbered, skipped)) % self._period

    def _repair(self, counters: np.ndarray, missing: np.ndarray, flush: bool) -> int:
        """Mend flipped counters in place. Returns how many frames are settled."""
        period, jumps = self._period, missing.nonzero()[0]
        # A plain loss needs no second look: the next frames carry on from the new number.
        ahead = jumps[:, None] + np.arange(_LOOK_AHEAD + 1)
        total = missing.take(ahead, mode="clip").sum(axis=1, dtype=np.int64)
        index = 0
        for suspect in (jumps[(total >= period) | (ahead[:, -1] >= len(missing))] + 1).tolist():
            index = max(index, suspect)
            while index < len(counters):
                previous, counter, *later = counters[index - 1 : index + 1 + _LOOK_AHEAD].tolist()
                if (counter - previous) % period == 1:
                    break
                if len(later) < _LOOK_AHEAD and not flush:
                    return index - 1
                counters[index] = mended = _likeliest(previous, counter, later, period)
                index += 1
                if mended == counter:
                    break
                self.repaired += 1
        return len(missing)


def _likeliest(previous: int, counter: int, later: list[int], period: int) -> int:
    """Losses only add up, so a frame cannot show more of them than the frames after it do."""

    def lost_until(number: int, frames_between: int = 0) -> int:
        return (number - previous - 1 - frames_between) % period

    confirmed = min((lost_until(n, k + 1) for k, n in enumerate(later)), default=period)
    if lost_until(counter) <= confirmed or confirmed > period // 2:
        return counter
    flips = (counter ^ (1 << bit) for bit in range((period - 1).bit_length()))
    best = min(flips, key=lost_until) % period
    return best if lost_until(best) <= confirmed else (previous + 1 + confirmed) % period
