"""The truth of a run as JSON. It is written as the run goes, so its length does not matter."""

import json
import shutil
from collections import deque
from dataclasses import asdict
from tempfile import SpooledTemporaryFile
from typing import IO, Any

from simulator.device import Device
from simulator.truth import Beat

TRUTH_VERSION = 1
TIME_DECIMALS = 6
FAULTS_IN_MEMORY_BYTES = 1_000_000


class _Rows:
    """The items of a JSON list, one on each line."""

    def __init__(self, file: IO[str]) -> None:
        self.file = file
        self._separator = "\n"

    def add(self, row: dict[str, Any]) -> None:
        self.file.write(self._separator + json.dumps(row))
        self._separator = ",\n"


class TruthWriter:
    """Takes beats from `waiting`, and faults from the device, once their samples have been sent.

    `fs_hz` is the true sample rate: a time in seconds, multiplied by it, is a sample index.
    """

    def __init__(self, file: IO[str], device: Device, fs_hz: float, waiting: deque[Beat]) -> None:
        self._device, self._fs_hz, self._waiting = device, fs_hz, waiting
        self._beats = _Rows(file)
        self._faults = _Rows(SpooledTemporaryFile(FAULTS_IN_MEMORY_BYTES, "w+"))  # noqa: SIM115
        file.write(f'{{"version": {TRUTH_VERSION}, "fs_hz": {round(fs_hz, 6)}, "beats": [')

    def catch_up(self) -> None:
        sent_s = self._device.samples_sent / self._fs_hz
        while self._waiting and self._waiting[0].r_s < sent_s:
            kind, *times_s = self._waiting.popleft()
            rounded_s = [time_s and round(time_s, TIME_DECIMALS) for time_s in times_s]
            self._beats.add(dict(zip(Beat._fields, [kind, *rounded_s], strict=True)))
        # The last fault may be an outage that is still growing.
        self._take_faults(len(self._device.injected) - 1)

    def finish(self) -> None:
        self.catch_up()
        self._take_faults(len(self._device.injected))
        file = self._beats.file
        file.write('\n], "faults": [')
        with self._faults.file as faults:
            faults.seek(0)
            shutil.copyfileobj(faults, file)
        file.write("\n]}\n")

    def _take_faults(self, count: int) -> None:
        if count > 0:
            for fault in self._device.injected[:count]:
                self._faults.add(asdict(fault))
            del self._device.injected[:count]
