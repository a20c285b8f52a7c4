"""Rigs that run in real time, with each end in a process of its own.

They spend nearly all their time waiting, so every trial is started at once.
"""

import json
import os
import select
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from types import SimpleNamespace

import pytest
import serial

from simulator import Simulator, scenario
from simulator.instruments import serve_prosim
from tests.harness.faulty_rigs import json_lines, started, wait_until

tty = pytest.importorskip("tty", reason="needs ptys", exc_type=ImportError)

LONGEST_S = 400
pytestmark = [pytest.mark.timeout(LONGEST_S), pytest.mark.xdist_group("real-time")]
BENCH = ("--port", "A", "--stimulus", "prosim:B")


@contextmanager
def virtual_bench(folder, *options):
    ports = ("--pty", "A", "--prosim", folder / "B")
    with started("simulate", *ports, "--front-end", "bench", *options, cwd=folder) as simulator:
        wait_until(lambda: (folder / "A").exists() and (folder / "B").exists())
        yield simulator


def verify(folder, *arguments, meanwhile=None):
    """`meanwhile` is called with the process once its first case is done."""
    with started("verify", *arguments, "--json", "--report", "r.json", cwd=folder) as process:
        if meanwhile:
            assert select.select([process.stdout], [], [], LONGEST_S)[0]
            time.sleep(1)
            meanwhile(process)
        out, err = process.communicate(timeout=LONGEST_S)
    results = {result["case"]: result for result in json_lines(out)}
    report = json.loads((folder / "r.json").read_text())
    return SimpleNamespace(status=process.returncode, results=results, err=err, report=report)


def prosim_mode(folder):
    with serial.Serial(str(folder / "B"), timeout=10) as port:
        port.write(b"QMODE\r")
        return port.readline().strip()


def on_bench(folder, arguments, options=(), meanwhile=None):
    with virtual_bench(folder, *options):
        done = verify(folder, *arguments, *BENCH, meanwhile=meanwhile)
        done.mode = prosim_mode(folder)
    return done


SHORT_THEN_LONG = ("device", "--case", "start", "--case", "frequency-response")


def device_dies(folder):
    with virtual_bench(folder) as simulator:
        return verify(folder, *SHORT_THEN_LONG, *BENCH, meanwhile=lambda _: simulator.kill())


def prosim_dies(folder):
    with virtual_bench(folder), ExitStack() as stack:
        port = stack.enter_context(serve_prosim(Simulator(scenario()))).port
        bench = ("--port", "A", "--stimulus", f"prosim:{port}")
        return verify(folder, *SHORT_THEN_LONG, *bench, meanwhile=lambda _: stack.close())


def across_null_modem(folder):
    """Two ptys with their far ends joined stand in for the cable."""
    (near, host), (far, device) = os.openpty(), os.openpty()
    stopping = threading.Event()

    def carry():
        while not stopping.is_set():
            for source in select.select([near, far], [], [], 0.1)[0]:
                os.write(far if source == near else near, os.read(source, 4096))

    tty.setraw(host), tty.setraw(device)
    cable = threading.Thread(target=carry, daemon=True)
    cable.start()
    ports = ("--port", os.ttyname(host), "--stimulus", f"simulator:{os.ttyname(device)}")
    try:
        return verify(
            folder, "reference", "link", "--case", "100bpm", "--case", "lost-frames*", *ports
        )
    finally:
        stopping.set()
        cable.join(10)
        for descriptor in (near, host, far, device):
            os.close(descriptor)


def interrupt(process):
    process.send_signal(signal.SIGINT)


TRIALS = {
    "sound": partial(on_bench, arguments=("reference", "device", "--hr", "60,100,180")),
    "defective": partial(
        on_bench,
        arguments=("reference", "device", "--hr", "100", "--case", "100bpm", "--case", "gain"),
        options=("--qt", "335", "--set", "front_end.gain=1.1"),
    ),
    "interrupted": partial(on_bench, arguments=SHORT_THEN_LONG, meanwhile=interrupt),
    "soak": partial(on_bench, arguments=("soak", "--hours", "0.01")),
    "device dies": device_dies,
    "prosim dies": prosim_dies,
    "null modem": across_null_modem,
    "outages": lambda folder: verify(folder, "link", "--case", "stall*", "--case", "disconnect*"),
}


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    with ThreadPoolExecutor(len(TRIALS)) as pool:
        running = {
            name: pool.submit(run, tmp_path_factory.mktemp("trial")) for name, run in TRIALS.items()
        }
        yield lambda name: running[name].result(LONGEST_S)


def reasons(done):
    return {name: r["reason"] for name, r in done.results.items() if r["outcome"] != "pass"}


def test_a_sound_bench_passes(trial):
    done = trial("sound")
    assert list(reasons(done)) == ["own-rate", "lead-off-bits"], reasons(done)
    assert (done.status, done.mode, len(done.results)) == (0, b"LOCAL", 21)
    assert done.report["rig"]["kind"] == "simulated"


def test_a_defective_device_exits_1(trial):
    done = trial("defective")
    assert (done.status, done.mode) == (1, b"LOCAL")
    assert "qt_ms" in reasons(done)["100bpm"]
    assert "gain_II" in reasons(done)["gain"]


@pytest.mark.parametrize("name", ["device dies", "prosim dies"])
def test_a_port_that_dies_exits_3(trial, name):
    done = trial(name)
    assert done.status == 3
    assert [case["outcome"] for case in done.report["cases"]] == ["pass", "error"]
    assert "went away" in done.err.splitlines()[-1]
    assert "Traceback" not in done.err


def test_an_interrupted_run_is_filed_and_the_prosim_handed_back(trial):
    done = trial("interrupted")
    assert (done.status, done.mode) == (130, b"LOCAL")
    assert (done.report["outcome"], done.report["stopped"]) == ("error", "interrupted")
    assert done.report["cases"][0]["outcome"] == "pass"


@pytest.mark.parametrize(("name", "cases"), [("null modem", 2), ("outages", 2), ("soak", 1)])
def test_it_passes(trial, name, cases):
    done = trial(name)
    assert (done.status, reasons(done), len(done.results)) == (0, {}, cases)
