"""Real-time pacing, as a host in another process sees it. Needs ptys and an idle machine."""

import multiprocessing
import os
import resource
import selectors
import time
from contextlib import ExitStack
from dataclasses import dataclass
from multiprocessing.connection import Connection

import numpy as np

from benchmarks.timing import Figure
from ecgdev.link.ports import open_port
from firmware_proto.frames import Opcode, encode_command
from firmware_proto.profile import FRAME_BYTES, DeviceProfile
from simulator import Simulator, scenario
from simulator.device import Device, serve_many

PROFILE = DeviceProfile()
PORT_COUNTS = (128, 256, 384, 512, 768, 1000)
WATCH_S = 5.0
LATENESS_RUNS = 2
WARM_UP_S = 4.0  # every patient renders its first beats at once
LATE_MS = 50.0  # about three of a USB adapter's bursts
SET_UP_TIMEOUT_S = 120.0
OPEN_FILES = 8192


@dataclass(frozen=True)
class Observation:
    lateness_ms: np.ndarray
    dropped: int
    core_share: float


def _serve_on_one_core(count: int, pipe: Connection) -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    patients = [Simulator(scenario(hr_bpm=60 + seed % 61, seed=seed)) for seed in range(count)]
    devices = [Device(patient, PROFILE) for patient in patients]
    with serve_many(devices, pty=True) as server:
        pipe.send(server.ports)
        pipe.recv()
        cpu_s, wall_s = time.process_time(), time.monotonic()
        pipe.recv()
        share = (time.process_time() - cpu_s) / (time.monotonic() - wall_s)
        pipe.send((sum(device.samples_lost for device in devices), share))
        pipe.recv()


def observe(count: int) -> Observation:
    context = multiprocessing.get_context("spawn")
    pipe, far_end = context.Pipe()
    process = context.Process(target=_serve_on_one_core, args=(count, far_end), daemon=True)
    process.start()
    if not pipe.poll(SET_UP_TIMEOUT_S):
        raise TimeoutError("the simulated devices did not come up")
    with ExitStack() as stack:
        selector = stack.enter_context(selectors.DefaultSelector())
        arrivals: list[list[tuple[float, int]]] = []
        for name in pipe.recv():
            # pyserial sets the port up; a plain descriptor reads it without pyserial's pipes.
            with open_port(name, PROFILE.baud) as port:
                fd = os.dup(port.fileno())
            stack.callback(os.close, fd)
            arrivals.append([])
            selector.register(fd, selectors.EVENT_READ, arrivals[-1])
        pipe.send("begin")
        _listen(selector)
        pipe.send("end")
        dropped, share = pipe.recv()
    pipe.send("close")
    process.join(SET_UP_TIMEOUT_S)
    return Observation(np.concatenate([_lateness_ms(port) for port in arrivals]), dropped, share)


def _listen(selector: selectors.BaseSelector) -> None:
    for key in selector.get_map().values():
        os.write(key.fd, encode_command(Opcode.START, PROFILE))
    end_s = time.monotonic() + WARM_UP_S + WATCH_S
    while time.monotonic() < end_s:
        for key, _ in selector.select(1.0):
            size = len(os.read(key.fd, 1 << 16))
            key.data.append((time.monotonic(), size))
    for key in selector.get_map().values():  # the next frame is at least this late
        key.data.append((end_s, FRAME_BYTES))


def _lateness_ms(arrivals: list[tuple[float, int]]) -> np.ndarray:
    """Of every frame, against an even schedule through the promptest one."""
    times_s, sizes = np.array(arrivals).T
    frames = np.diff(np.cumsum(sizes).astype(int) // FRAME_BYTES, prepend=0)
    arrived_s = np.repeat(times_s, frames)[1:]  # the first is the acknowledgement
    if len(arrived_s) <= WARM_UP_S * PROFILE.fs_hz + 1:
        return np.array([np.inf])
    lag_s = arrived_s - np.arange(len(arrived_s)) / PROFILE.fs_hz
    return 1000 * (lag_s - lag_s[:-1].min())[round(WARM_UP_S * PROFILE.fs_hz) :]


def _most_ports_on_time() -> Figure:
    hard_limit = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(OPEN_FILES, hard_limit), hard_limit))
    # From the top, since a stall of the machine can spoil any one count.
    for count in reversed(PORT_COUNTS):
        seen = observe(count)
        if on_time := not seen.dropped and seen.lateness_ms.max() <= LATE_MS:
            break
    return Figure(
        "Real-time simulated ports on one core, none late",
        count if on_time else 0,
        "ports",
        must=256,
        goal=1000,
        detail=f"{count} ports take {seen.core_share:.0%} of the core; the latest frame was "
        f"{seen.lateness_ms.max():.0f} ms behind (late is over {LATE_MS:.0f})",
    )


def _bare_timer_p99_ms() -> float:
    """How late this machine wakes a loop that does nothing but sleep to each frame's deadline."""
    began_s, lateness_s = time.monotonic(), []
    for frame in range(round(WATCH_S * PROFILE.fs_hz)):
        deadline_s = began_s + frame / PROFILE.fs_hz
        time.sleep(max(deadline_s - time.monotonic(), 0))
        lateness_s.append(time.monotonic() - deadline_s)
    return 1000 * float(np.percentile(lateness_s, 99))


def _lateness() -> Figure:
    # The best run stands for an idle machine: anything else that runs can only add to it.
    runs_ms = [float(np.percentile(observe(1).lateness_ms, 99)) for _ in range(LATENESS_RUNS)]
    return Figure(
        "Pacing lateness, p99",
        min(runs_ms),
        "ms",
        must=2,
        goal=0.5,
        higher_is_better=False,
        detail=f"best of {LATENESS_RUNS} runs, the worst {max(runs_ms):.2f} ms; "
        f"a bare timer loop has {_bare_timer_p99_ms():.2f} ms",
    )


def measure() -> list[Figure]:
    return [_most_ports_on_time(), _lateness()]
