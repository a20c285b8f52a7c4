"""Streams whose every sample says which one it is, and ways to decode them."""

from itertools import pairwise
from types import SimpleNamespace

import numpy as np

from firmware_proto.decoder import Decoded, Decoder
from firmware_proto.frames import encode_samples
from firmware_proto.profile import FRAME_BYTES, DeviceProfile

PROFILE = DeviceProfile()
SUM8 = DeviceProfile(checksum="sum8")
TEXT = DeviceProfile(wire_format="text")


def ramp(stop, start=0):
    return (np.arange(start, stop)[:, None] + 500 * np.arange(8) + 1000) % 4096


class Ramp:
    """A source for a Device."""

    def __init__(self):
        self.position = 0

    def read(self, count):
        self.position += count
        counts = ramp(self.position, self.position - count)
        return SimpleNamespace(counts=counts, attached=np.ones((count, 9), bool))


def frames_of(counts, first_counter=0, profile=PROFILE):
    data = encode_samples(counts, None, first_counter, profile)
    return [data[at : at + FRAME_BYTES] for at in range(0, len(data), FRAME_BYTES)]


def flipped(frame, at, bit):
    return frame[:at] + bytes([frame[at] ^ 1 << bit]) + frame[at + 1 :]


def decode(data, cuts=(), decoder=None):
    """The whole result, and the decoder's (frames, lost, corrupt)."""
    decoder = decoder or Decoder(PROFILE)
    edges = [0, *sorted(cuts), len(data)]
    parts = [decoder.feed(data[start:stop]) for start, stop in pairwise(edges)]
    return Decoded.join([*parts, decoder.finish()]), (decoder.frames, decoder.lost, decoder.corrupt)


def assert_split_does_not_matter(data, cuts, new_decoder):
    whole, whole_counts = decode(data, (), new_decoder())
    split, split_counts = decode(data, cuts, new_decoder())
    assert split_counts == whole_counts
    assert split.messages == whole.messages
    for name in ("counts", "attached", "present"):
        assert np.array_equal(getattr(split, name), getattr(whole, name))
    assert len(whole) == whole_counts[0] + whole_counts[1]


def assert_in_place(decoded, start=0):
    """Every sample of a ramp that arrived stands at its own time."""
    expected = ramp(start + len(decoded), start)
    assert np.array_equal(decoded.counts[decoded.present], expected[decoded.present])


def read_samples(connection, count, timeout_s=20):
    parts = []
    while sum(map(len, parts)) < count:
        parts.append(connection.read_counts(timeout_s))
    return Decoded.join(parts)
