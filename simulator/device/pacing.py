"""Move one device's bytes to its endpoint: by the clock, or as fast as the host takes them."""

import math
import time
from abc import ABC, abstractmethod

from simulator.device.endpoints import Endpoint
from simulator.device.machine import Device

MAX_OUTBOX_BYTES = 1 << 20
PORT_BUFFER_BYTES = 20_000
MAX_CATCH_UP_SAMPLES = 4096
LINGER_S = 2.0  # for a host to fetch the last bytes of a real-time stream
FLAT_OUT_SAMPLES = 2048
FLAT_OUT_UNPLUGGED_S = 0.2
OPENING_S = 0.25  # opening a port discards its input, so give a new host time to finish
DRAIN_POLL_S = 0.005


class Pacer(ABC):
    def __init__(self, device: Device, endpoint: Endpoint) -> None:
        self.device = device
        self.endpoint = endpoint
        self.outbox = b""
        self.done = False
        self._plugged = True
        self._clients = endpoint.clients
        self._host_ready_s = -math.inf

    def step(self) -> float:
        """Do what is due. Returns when to come back, unless the endpoint wakes us sooner."""
        commands = self.endpoint.read()
        now_s = time.monotonic()
        if self.endpoint.clients != self._clients or not self.endpoint.has_client:
            self._clients, self._host_ready_s = self.endpoint.clients, now_s + OPENING_S
            self.outbox = b""
        if commands:
            self._host_ready_s = now_s
        if commands or self.device.next_answer_s is not None:
            answers = self.device.receive(commands if self._plugged else b"", now_s)
            if len(self.outbox) < MAX_OUTBOX_BYTES:
                self.outbox += answers
        if self.device.awaits_host and now_s >= self._host_ready_s:
            self.outbox += self.device.power_up()
        if self.outbox:
            self._send(b"")
        wake_s = self._host_ready_s if self.device.awaits_host else self._stream(now_s)
        answer_s = self.device.next_answer_s
        return wake_s if answer_s is None else min(wake_s, answer_s)

    @abstractmethod
    def _stream(self, now_s: float) -> float: ...

    def prepare(self) -> bool:
        """Use a spare moment. Returns whether there was anything to do."""
        return False

    def _send(self, data: bytes) -> None:
        if data := self.outbox + data:
            self.outbox = data[self.endpoint.write(data) :]

    def _set_plugged(self, plugged: bool) -> None:
        self._plugged = plugged
        if plugged:
            self.endpoint.plug()
        else:
            self.endpoint.unplug()


class ClockPacer(Pacer):
    """Keeps absolute deadlines. Like a UART, it drops the frames that nobody takes."""

    def __init__(self, device: Device, endpoint: Endpoint, speed: float) -> None:
        super().__init__(device, endpoint)
        self._speed = speed
        # At any speed, the host may look away for about as long as a pty allows in real time.
        self._spare_bytes = min(max(speed - 1, 0) * PORT_BUFFER_BYTES, MAX_OUTBOX_BYTES / 2)
        self._last_s: float | None = None
        self._owed = 0.0
        self._give_up_s = math.inf

    def prepare(self) -> bool:
        return self.device.streaming and self.device.prepare()

    def _stream(self, now_s: float) -> float:
        device = self.device
        if device.finished:
            return self._linger(now_s)
        if not device.streaming:
            self._last_s = None
            return math.inf
        rate_hz = device.rate_hz * self._speed
        self._owed = 1.0 if self._last_s is None else self._owed + (now_s - self._last_s) * rate_hz
        self._last_s = now_s
        if due := min(int(self._owed), MAX_CATCH_UP_SAMPLES):
            self._owed -= due
            if device.connected != self._plugged:
                self._set_plugged(device.connected)
            nobody_reads = len(self.outbox) > self._spare_bytes or not self.endpoint.has_client
            self._send(device.emit(due, overrun=nobody_reads))
        return now_s + (1 - self._owed) / rate_hz

    def _linger(self, now_s: float) -> float:
        self._give_up_s = min(self._give_up_s, now_s + LINGER_S)
        if not self.done:
            self.done = now_s >= self._give_up_s or (not self.outbox and self.endpoint.drained())
        return math.inf if self.done else now_s + DRAIN_POLL_S


class FlatOutPacer(Pacer):
    """Sends whenever the port has room, so a slow host slows the device and loses nothing."""

    _replug_s = 0.0

    @classmethod
    def following(cls, pacer: Pacer) -> "FlatOutPacer":
        """Carry on where another pacer has got to."""
        follower = cls(pacer.device, pacer.endpoint)
        follower.outbox, follower.done = pacer.outbox, pacer.done
        follower._plugged, follower._host_ready_s = pacer._plugged, pacer._host_ready_s
        return follower

    def _stream(self, now_s: float) -> float:
        device = self.device
        if not self._plugged:
            if now_s < self._replug_s:
                return self._replug_s
            self._set_plugged(True)
        if self.outbox or self.done:
            return math.inf
        if device.finished:
            self.done = self.endpoint.drained()
            return now_s + DRAIN_POLL_S
        if not (device.streaming and self.endpoint.has_client):
            return math.inf
        if now_s < self._host_ready_s:
            return self._host_ready_s
        samples = device.ready(FLAT_OUT_SAMPLES)
        if not device.connected:
            return self._disconnect(now_s)
        self._send(device.emit(samples))
        return now_s

    def _disconnect(self, now_s: float) -> float:
        if not self.endpoint.drained():
            return now_s + DRAIN_POLL_S
        self._set_plugged(False)
        while (samples := self.device.ready(FLAT_OUT_SAMPLES)) and not self.device.connected:
            self.device.emit(samples)
        self._replug_s = now_s + FLAT_OUT_UNPLUGGED_S
        return self._replug_s
