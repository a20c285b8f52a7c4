"""Streams to probe. The invented boards are packed by hand, and not by the project's encoder."""

import binascii
import operator
import struct
from functools import cache, reduce

import numpy as np

from firmware_proto.protocol import Outgoing
from simulator import Simulator, scenario
from simulator.device import Device


@cache
def ecg_mv(samples=2000, fs_hz=250):
    """Eight channels at 72 bpm, with a little noise."""
    clean_mv = Simulator(scenario(hr_bpm=72), fs_hz=fs_hz).read(samples).signal_mv
    return clean_mv + np.random.default_rng(0).normal(0, 0.01, clean_mv.shape)


def counts(channels, gain, zero=0):
    return np.rint(ecg_mv()[:, 1 : 1 + channels] * gain + zero).astype(int)


def device(profile, **options):
    return Device(Simulator(scenario(hr_bpm=72), profile), profile, **options)


def preset_bytes(profile, samples=1500):

    protocol = profile.protocol
    sent = Outgoing(
        profile.to_counts(ecg_mv()[:samples, -len(profile.channels) :]), np.arange(samples)
    )
    packets = protocol.packets_between(sent, 0, profile.fs_hz)
    return b"".join(bytes(f) + packets.get(n, b"") for n, f in enumerate(protocol.encode(sent)))


def words(row, size, order):
    return b"".join(int(value).to_bytes(size, order, signed=value < 0) for value in row)


def summed(n, row):
    body = bytes([n % 256]) + words(row, 2, "little")
    return b"\xaa\x55" + body + bytes([sum(body) % 256])


def with_crc(n, row):
    body = b"\x7e" + struct.pack("<H", n) + words(row, 3, "big")
    return body + struct.pack(">H", binascii.crc_hqx(body, 0xFFFF)) + b"\r\n"


def xored(n, row):
    body = bytes([n % 100]) + words(row, 4, "little")
    return b"\x02" + body + bytes([reduce(operator.xor, body), 3])


def with_status(n, row):
    return summed(n, row) + b"\xaa\x56\x01\x48\x49" * (n % 20 == 19)


# The packer, the counts that a frame holds, and what the probe should say of it.
INVENTED = {
    "sum": (summed, counts(3, 800), (10, "AA 55", 2, "sum")),
    "crc": (with_crc, counts(4, 40_000), (19, "7E", 1, "crc16")),
    "xor": (xored, counts(2, 5000), (12, "02", 1, "xor")),
    "status": (with_status, counts(3, 800), (10, "AA 55", 2, "sum")),
    "bare": (
        lambda n, row: b"\xff" + words(row, 2, "big"),
        counts(1, 250, 512),
        (3, "FF", None, None),
    ),
    "batch": (
        lambda n, row: b"\xb5\x62" + bytes([n % 256]) + words(row, 2, "big"),
        counts(2, 1000, 2048).reshape(-1, 20),
        (43, "B5 62", 2, None),
    ),
    "ads1292": (  # three of these pass for one frame of an ADS1298
        lambda n, row: b"\xc0\x00\x00" + words(row, 3, "big"),
        counts(2, 20_000),
        (9, "C0", None, None),
    ),
    "halves": (  # the high bytes of two channels stand still, half a frame apart
        lambda n, row: b"\xc7\x7d" + bytes([n % 256]) + words(row, 2, "big") + b"\x01",
        counts(6, 300, 0x2800),
        (16, "C7 7D", 2, None),
    ),
    "chords-3": (
        lambda n, row: b"\xc7\x7c" + bytes([n % 256]) + words(row, 2, "big") + b"\x01",
        counts(3, 800, 2048),
        (10, "C7 7C", 2, None),
    ),
}


def invented_bytes(name):
    pack, rows, _ = INVENTED[name]
    return b"".join(pack(n, row) for n, row in enumerate(rows))


def misread(data, sent_baud, read_baud):
    """What a UART at another speed makes of bytes that were sent without a pause."""
    bits = np.unpackbits(np.frombuffer(data, np.uint8)[:, None], axis=1, bitorder="little")
    line = np.pad(bits, ((0, 0), (1, 1)), constant_values=((0, 0), (0, 1))).ravel()
    middles, found, free_at = (np.arange(10) + 0.5) * sent_baud / read_baud, bytearray(), 0
    for start in np.flatnonzero(np.diff(line, prepend=1) == -1):
        if start >= free_at and start + middles[-1] < len(line):
            found += np.packbits(line[(start + middles[1:9]).astype(int)], bitorder="little").data
            free_at = start + middles[-1]
    return bytes(found)
