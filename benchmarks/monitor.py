"""One live `ecgdev monitor`, drawing its panel on a terminal, as a share of one core."""

import os
import subprocess
import sys
from contextlib import suppress

from benchmarks.timing import Figure
from firmware_proto.profile import DeviceProfile
from simulator import Simulator, scenario
from simulator.device import Device, serve

HR_BPM = 80
WARM_UP_S = 12
MEASURED_S = 12

# The real program, with a thread that reads the processor time of the whole process.
METERED_PROGRAM = f"""
import _thread, sys, threading, time
from ecgdev.cli.app import main

def meter():
    time.sleep({WARM_UP_S})
    cpu_s, wall_s = time.process_time(), time.monotonic()
    time.sleep({MEASURED_S})
    print((time.process_time() - cpu_s) / (time.monotonic() - wall_s), file=sys.stderr)
    _thread.interrupt_main()

threading.Thread(target=meter, daemon=True).start()
main()
"""


def measure() -> list[Figure]:
    device = Device(Simulator(scenario(hr_bpm=HR_BPM, front_end="bench")), DeviceProfile())
    with serve(device) as server:
        percent = 100 * _share_of_core(server.port)
    detail = f"{MEASURED_S} s at {HR_BPM} bpm over a pty, with the terminal panel"
    return [Figure("One live monitor", percent, "% of a core", 3, 1, False, detail)]


def _share_of_core(port: str) -> float:
    screen, terminal = os.openpty()
    with subprocess.Popen(
        [sys.executable, "-c", METERED_PROGRAM, "monitor", port],
        stdout=terminal,
        stderr=subprocess.PIPE,
        env={**os.environ, "TERM": "xterm"},
    ) as process:
        os.close(terminal)
        with os.fdopen(screen, "rb") as shown, suppress(OSError):  # how a pty ends
            shown.read()
        return float(process.communicate()[1])
