"""Turn the 6-bit frame counter into time, although it may be damaged like any other byte.

A frame that follows its predecessor is passed on at once. Any other waits for the next frames,
which tell a loss from a flipped bit, so the result does not depend on how the bytes were split.
"""

import numpy as np

from firmware_proto.frames import COUNTER_PERIOD, Message, Opcode
from firmware_proto.scanner import NO_SAMPLES, Samples

_MASK = COUNTER_PERIOD - 1
_WITNESSES = 2  # two, so that one of them may be damaged as well
_MAX_WITNESSED_LOSS = COUNTER_PERIOD // 2
_AROUND_TWINS = np.array([-3, -2, 1, 2])  # the witnesses on either side, from the second twin


class RepeatFilter:
    """Drops a frame that is the same as the one before it."""

    def __init__(self, counters_are_checked: bool) -> None:
        self._checked = counters_are_checked
        self._recent = NO_SAMPLES
        self._held = 0
        self.dropped = 0

    def feed(self, samples: Samples, flush: bool) -> Samples:
        first = len(self._recent) - self._held
        samples = self._recent + samples
        counters, payloads, stop = samples.counters, samples.payloads, len(samples)
        twins = (counters[1:] == counters[:-1]).nonzero()[0] + 1
        if len(twins):
            twins = twins[(twins >= first) & _same(payloads, twins, twins - 1)]
        waiting = twins[twins >= stop - (0 if flush else _WITNESSES)]
        self._held = stop - int(waiting[0]) if len(waiting) else 0
        self._recent = samples[-_WITNESSES - 1 - self._held :]
        if not len(twins):
            return samples[first:]
        twins = twins[: len(twins) - len(waiting)]
        if not self._checked:
            twins = twins[~_flipped_on_flat_signal(samples, twins)]
        self.dropped += len(twins)
        wanted = np.zeros(stop, bool)
        wanted[first : stop - self._held] = True
        wanted[twins] = False
        return samples.where(wanted)


def _same(payloads: np.ndarray, rows: np.ndarray, other_rows: np.ndarray) -> np.ndarray:
    return (payloads[rows] == payloads[other_rows]).all(axis=1)


def _flipped_on_flat_signal(samples: Samples, twins: np.ndarray) -> np.ndarray:
    """Where the signal stands still, a flipped counter makes twins too, but no extra frame."""
    around = np.clip(twins[:, None] + _AROUND_TWINS, 0, len(samples) - 1)
    payloads = samples.payloads
    flat = _same(payloads, twins, around[:, 1]) | _same(payloads, twins, around[:, 2])
    if not flat.any():
        return flat
    counters = samples.counters[around]
    # By each pair of a frame before and a frame after: frames between them less counter steps.
    offsets = around - counters
    extra = (offsets[:, 2:, None] - offsets[:, None, :2]) & _MASK
    nearest_agree = extra[:, 0, 1] == 0
    others_agree = (extra == 0).any(axis=(1, 2)) & ~(extra == 1).any(axis=(1, 2))
    # One flip can only pair an even counter with the next. Otherwise: a repeat beside a loss.
    in_order = (samples.counters[twins] - counters[:, 1] - 1) & _MASK < 2
    beside_loss = nearest_agree & in_order & (counters[:, 1] % 2 == 0)
    return flat & (nearest_agree | others_agree) & ~beside_loss


class CounterTracker:
    """Says how many frames are missing before each one that arrived."""

    def __init__(self, counters_are_checked: bool) -> None:
        self._checked = counters_are_checked
        self._held = NO_SAMPLES
        self._previous: int | None = None
        self._answers: list[Message] = []
        self.repaired = 0

    def note_answer(self, answer: Message) -> None:
        """Call after a flush: the answer came between the last frame and the next."""
        if answer.acknowledged == Opcode.STOP:
            self._previous = None
        self._answers = [*self._answers[-_MASK:], answer]

    def feed(self, samples: Samples, flush: bool) -> tuple[Samples, np.ndarray]:
        """The frames whose place in time is now known, and the number missing before each."""
        samples = self._held + samples
        if not len(samples):
            return samples, np.empty(0, np.uint8)
        counters = np.empty(len(samples) + 1, np.uint8)
        counters[0] = self._counter_before(int(samples.counters[0]))
        counters[1:] = samples.counters
        missing = (counters[1:] - counters[:-1] - 1) & _MASK
        settled = len(samples)
        if not self._checked and missing.any():
            settled = self._repair(counters, missing, flush)
            missing = (counters[1:] - counters[:-1] - 1) & _MASK
        self._previous, self._held = int(counters[settled]), samples[settled:]
        return samples[:settled], missing[:settled]

    def _counter_before(self, counter: int) -> int:
        """Where counting resumes. Answers may or may not have taken a number each."""
        answers, self._answers = self._answers, []
        restarted = counter <= 1 and any(a.acknowledged == Opcode.START for a in answers)
        if self._previous is None or restarted:
            return (counter - 1) & _MASK
        numbered = sum(answer.counter not in (self._previous, counter) for answer in answers)
        return (self._previous + min(numbered, (counter - self._previous - 1) & _MASK)) & _MASK

    def _repair(self, counters: np.ndarray, missing: np.ndarray, flush: bool) -> int:
        """Mend flipped counters in place. Returns how many frames are settled."""
        jumps = missing.nonzero()[0]
        # A plain loss needs no second look: the next frames carry on from the new number.
        ahead = np.concatenate([missing, np.full(_WITNESSES, COUNTER_PERIOD, np.uint8)])
        total = ahead[jumps] + ahead[jumps + 1] + ahead[jumps + 2]
        index = 0
        for suspect in (jumps[total >= COUNTER_PERIOD] + 1).tolist():
            index = max(index, suspect)
            while index < len(counters):
                previous, counter, *later = counters[index - 1 : index + 1 + _WITNESSES].tolist()
                if (counter - previous) & _MASK == 1:
                    break
                if len(later) < _WITNESSES and not flush:
                    return index - 1
                counters[index] = mended = _likeliest(previous, counter, later)
                index += 1
                if mended == counter:
                    break
                self.repaired += 1
        return len(missing)


def _likeliest(previous: int, counter: int, later: list[int]) -> int:
    """Losses only add up, so a frame cannot show more of them than the frames after it do."""

    def lost_until(number: int, frames_between: int = 0) -> int:
        return (number - previous - 1 - frames_between) & _MASK

    witnessed = min((lost_until(n, k + 1) for k, n in enumerate(later)), default=COUNTER_PERIOD)
    if lost_until(counter) <= witnessed or witnessed > _MAX_WITNESSED_LOSS:
        return counter
    best = min((counter ^ (1 << bit) for bit in range(_MASK.bit_length())), key=lost_until)
    return best if lost_until(best) <= witnessed else (previous + 1 + witnessed) & _MASK
