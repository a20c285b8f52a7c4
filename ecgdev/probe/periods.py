"""Cut a stream of unknown frames into rows, by the bytes that recur at a fixed distance."""

from dataclasses import dataclass

import numpy as np

MAX_FRAME_BYTES = 512
SEARCHED_BYTES = 32768
MIN_ROWS = 8
# Long spans tell a sync from a sample's high byte. Short ones fit between the faults of a stream.
SPANS_BYTES = (4096, 1024, 256, 64)
MIN_WINDOW_SHARE = 0.5
MIN_WINDOWS = 2
MAX_UNSTEADY_SHARE = 0.1
MAX_MULTIPLE = 8
MIN_CONSTANT_SHARE = 0.98
MIN_SHORTER_GAP_SHARE = 0.7


@dataclass(frozen=True, eq=False)
class Rows:
    """Frames of one length. They all begin at the same byte of the frame, but at any byte.

    Attributes:
        starts: The offset of each row in the stream.
        values: The bytes, shaped (rows, length).
    """

    starts: np.ndarray
    values: np.ndarray

    @classmethod
    def at(cls, stream: np.ndarray, starts: np.ndarray, length: int) -> "Rows":
        """The rows at those of the `starts` that lie wholly in the stream."""
        starts = starts[(starts >= 0) & (starts + length <= len(stream))]
        return cls(starts, stream[starts[:, None] + np.arange(length)])

    @property
    def length(self) -> int:
        """The bytes in a row."""
        return int(self.values.shape[1])

    def constants(self, mask: int = 0xFF) -> np.ndarray:
        """The value of each column's masked bits, or -1 where they vary."""
        masked = self.values & mask
        if not len(masked):
            return np.full(self.length, -1)
        usual = np.sort(masked, axis=0)[len(masked) // 2]
        return np.where((masked == usual).mean(axis=0) >= MIN_CONSTANT_SHARE, usual.astype(int), -1)


def frame_lengths(data: bytes) -> list[int]:
    """For each span, the shortest distance at which a byte, or its high half, keeps recurring."""
    stream, found = np.frombuffer(data[-SEARCHED_BYTES:], np.uint8), set()
    for span in SPANS_BYTES:
        for length in range(1, MAX_FRAME_BYTES + 1):
            windows = _windows(stream, length, max(span // length, MIN_ROWS))
            if len(windows) < MIN_WINDOWS:
                break
            if len(whole := _recurring(windows)):
                found.add(_least_divisor(whole))
                break
    return sorted({_within_group(stream, _with_sync(stream, each)) for each in found - {1}})


def aligned_rows(data: bytes, length: int) -> Rows:
    """The stream as rows, lined up again after each lost byte and each packet of another kind."""
    stream = np.frombuffer(data, np.uint8)
    windows = _windows(stream, length, MIN_ROWS)
    steady = ~np.bitwise_or.reduce(windows ^ windows[:, :1], axis=1)
    first = windows[:, 0]
    # What stands still in a window: its whole bytes, and its high halves.
    marks = np.stack(
        [np.where(steady & mask == mask, (first & mask).astype(int), -1) for mask in (0xFF, 0xF0)]
    )
    # Each mark weighs as much as it is common in the stream, and zeros say little.
    weights = np.zeros(marks.shape)
    for kind, most in enumerate((1.0, 0.3)):
        shares = np.append(_shares_of_windows(marks[kind]), 0) ** 4
        shares[[0, 0xFF]] *= 0.1, 0.5
        weights[kind] = most * shares[marks[kind]]
    typical = np.argsort(weights.sum(axis=(0, 2)))[len(windows) * 3 // 4]
    reference, weight = marks[:, typical, None], weights[:, typical, None]
    scores = np.array(
        [
            ((np.roll(marks, -shift, axis=2) == reference) * weight).sum(axis=(0, 2))
            for shift in range(length)
        ]
    )
    shifts, is_whole = scores.argmax(axis=0), scores.max(axis=0) >= 0.5 * weight.sum()
    # A window that is in step with both neighbours holds no break.
    is_whole[1:] &= shifts[1:] == shifts[:-1]
    is_whole[:-1] &= shifts[1:] == shifts[:-1]
    if is_whole.sum() < MIN_WINDOWS:
        is_whole = scores.max(axis=0) >= 0.9 * weight.sum()
    kept = is_whole.nonzero()[0]
    starts = (kept[:, None] * MIN_ROWS + np.arange(MIN_ROWS)) * length + shifts[kept, None]
    return Rows.at(stream, starts.ravel(), length)


def _windows(stream: np.ndarray, length: int, rows: int) -> np.ndarray:
    size = length * rows
    return stream[: len(stream) // size * size].reshape(-1, rows, length)


def _shares_of_windows(marks: np.ndarray) -> np.ndarray:
    """For each byte value, the share of the rows of `marks` that hold it. -1 is no value."""
    holds = np.zeros((len(marks), 257), bool)
    holds[np.arange(len(marks))[:, None], marks] = True
    return holds[:, :256].mean(axis=0)


def _recurring(windows: np.ndarray) -> np.ndarray:
    """The windows with a column of one and the same value, if most have it, and else none.

    Zeros and a high half of all ones do not count, as they are the top of most samples.
    """
    changed = np.bitwise_or.reduce(windows ^ windows[:, :1], axis=1)
    for mask, ignored in ((0xFF, [0]), (0xF0, [0, 0xF0])):
        if not (steady := changed & mask == 0).any():
            continue
        marks = np.where(steady, (windows[:, 0] & mask).astype(int), -1)
        shares = _shares_of_windows(marks)
        shares[ignored] = 0
        if shares.max() > MIN_WINDOW_SHARE:
            return windows[(marks == shares.argmax()).any(axis=1)]
    return windows[:0]


def _least_divisor(windows: np.ndarray) -> int:
    """In a damaged stream, a multiple of the length may be the first whose windows are whole."""
    count, _, length = windows.shape
    windows = windows[:, 1:-1]  # the first and the last row may still hold a break
    divisors = (each for each in range(1, length + 1) if length % each == 0)
    return next(each for each in divisors if len(_recurring(windows.reshape(count, -1, each))))


def _with_sync(stream: np.ndarray, length: int) -> int:
    """Two channels' high bytes may recur at half the frame's length, but its sync does not."""

    def steady_shares(length: int) -> np.ndarray:
        windows = _windows(stream, length, 2 * MIN_ROWS)
        if len(windows) < MIN_WINDOWS:
            return np.zeros(0xFE)
        is_steady = (windows == windows[:, :1]).all(axis=1)
        return _shares_of_windows(np.where(is_steady, windows[:, 0].astype(int), -1))[1:0xFF]

    is_unsteady = steady_shares(length) < MAX_UNSTEADY_SHARE
    for multiple in range(2 * length, min(MAX_MULTIPLE * length, MAX_FRAME_BYTES) + 1, length):
        if (steady_shares(multiple)[is_unsteady] > MIN_WINDOW_SHARE).any():
            return multiple
    return length


def _within_group(stream: np.ndarray, length: int) -> int:
    """Frames with a status packet after every few of them repeat only as a whole group."""
    constants = aligned_rows(stream.tobytes(), length).constants()
    following = np.roll(constants, -1)
    pairs = np.where((constants > 0) & (following > 0), constants << 8 | following, -1)
    for pair in np.unique(pairs[pairs > 0]):
        gaps = np.diff((pairs == pair).nonzero()[0])
        if len(gaps) >= MIN_ROWS and (gap := int(np.median(gaps))) > 3:
            is_regular = np.mean(gaps == gap) >= MIN_SHORTER_GAP_SHARE
            if is_regular and length % gap and len(gaps) * gap > length / 2:
                return gap
    return length
