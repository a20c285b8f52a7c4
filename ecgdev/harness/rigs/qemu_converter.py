"""Plays the converter on the emulator's UART1: samples go in, beats and heart rate come back."""

import math
import re
import select
import socket
import threading
import time
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Self

import numpy as np

from firmware_proto.leads import ELECTRODES
from simulator.device.transmitter import Source

BLOCK_SAMPLES = 50
SEND_BUFFER_BYTES = 8192  # keeps the simulator close behind what the firmware has taken
REPORTS_KEPT = 20_000  # an hour at 300 bpm
LONGEST_LINE_BYTES = 80
_BEAT = re.compile(rb"beat (\d{1,10})\r?")
_RATE = re.compile(rb"rate (\d{1,10}) (\d{1,5})\r?")


def encode_for_converter(counts: np.ndarray, attached: np.ndarray) -> bytes:
    """Nine little-endian words a sample: eight counts, then a bit for each of ELECTRODES."""
    electrode_bits = attached @ (1 << np.arange(len(ELECTRODES)))
    return np.column_stack([counts, electrode_bits]).astype("<u2").tobytes()


class Converter:
    """Feeds `samples` from a simulator in the background, as the firmware takes them."""

    def __init__(
        self, uart: socket.socket, source: Source, samples: int, pace_hz: float = math.inf
    ) -> None:
        self._uart, self._source, self._samples = uart, source, samples
        self._pace_hz = pace_hz
        self._beats: deque[int] = deque(maxlen=REPORTS_KEPT)
        self._rates: deque[tuple[int, float]] = deque(maxlen=REPORTS_KEPT)
        self._unfinished_line = b""
        self._reading = threading.Lock()
        self._feeder = ThreadPoolExecutor(1)

    def __enter__(self) -> Self:
        self._uart.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SEND_BUFFER_BYTES)
        self._feeding = self._feeder.submit(self._feed)
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(OSError):
            self._uart.shutdown(socket.SHUT_RDWR)  # wakes a blocked send
        self._feeder.shutdown()
        self._feeding.result()  # a fault in the simulator must not pass for a silent device

    def beats(self) -> list[int]:
        """The sample number of each beat that the firmware has reported."""
        with self._reading:
            self._read_reports()
            return list(self._beats)

    def rate_bpm(self, sample: int) -> float | None:
        """The firmware's heart rate when it had taken that many samples."""
        with self._reading:
            self._read_reports()
            return next((bpm or None for at, bpm in reversed(self._rates) if at < sample), None)

    def _feed(self) -> None:
        started_s = time.monotonic()
        for fed in range(0, self._samples, BLOCK_SAMPLES):
            time.sleep(max(0.0, started_s + fed / self._pace_hz - time.monotonic()))
            block = self._source.read(min(BLOCK_SAMPLES, self._samples - fed))
            try:
                self._uart.sendall(encode_for_converter(block.counts, block.attached))
            except OSError:  # we are closing, or QEMU has ended and the host port will say so
                return
            with self._reading:
                self._read_reports()

    def _read_reports(self) -> None:
        """Take what has arrived. Other lines, such as an image's debug output, are ignored."""
        with suppress(OSError):
            while select.select([self._uart], [], [], 0)[0] and (data := self._uart.recv(4096)):
                *lines, rest = (self._unfinished_line + data).split(b"\n")
                self._unfinished_line = rest[:LONGEST_LINE_BYTES]
                for line in lines:
                    if beat := _BEAT.fullmatch(line):
                        self._beats.append(int(beat[1]))
                    elif rate := _RATE.fullmatch(line):
                        self._rates.append((int(rate[1]), int(rate[2]) / 10))
