"""Blocks of one length, so that the user's code sees the same however the port cut the bytes."""

from collections.abc import Callable

from ecgdev.analysis.conditioning.reblocking import Reblocker
from ecgdev.analysis.results import Reading
from ecgdev.harness.readers.base import Feed
from ecgdev.recording import Recording


def in_pieces(
    piece_s: float, fs_hz: float, read: Callable[[Recording, float], list[Reading]]
) -> Feed:
    """`read` gets each piece, and the time at its end in seconds of signal."""
    waiting, size, samples = Reblocker(), max(round(piece_s * fs_hz), 1), 0

    def feed(block: Recording) -> list[Reading]:
        nonlocal samples
        waiting.add(block)
        readings = []
        while waiting.waiting >= size:
            samples += size
            readings += read(waiting.take(size), round(samples / fs_hz, 6))
        return readings

    return feed
