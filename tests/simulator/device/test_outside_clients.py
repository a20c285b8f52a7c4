"""Other people's host software, unpatched, takes `ecgdev simulate` for the real board."""

import importlib.util
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from ecgdev.formats.profile_file import load_profile
from simulator import Simulator, scenario

pytestmark = pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs ptys")

SECONDS = 8
PATIENCE_S = 90


@contextmanager
def simulated(name):
    options = ["--profile", name, "--hr", "84", "--pty", "--speed", "max"]
    command = [sys.executable, "-m", "ecgdev", "simulate", *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout.readline().strip()
        finally:
            process.kill()


def played(name, samples):
    return Simulator(scenario(hr_bpm=84), load_profile(name)).read(samples)


def wait_until(done, step=lambda: time.sleep(0.05)):
    deadline_s = time.monotonic() + PATIENCE_S
    while not done():
        assert time.monotonic() < deadline_s
        step()


def rate_by_neurokit_bpm(lead, fs_hz):
    import neurokit2

    peaks = neurokit2.ecg_findpeaks(lead, sampling_rate=fs_hz)["ECG_R_Peaks"]
    return 60 * fs_hz / np.median(np.diff(peaks))


def test_brainflow_reads_the_cyton(missing):
    if not importlib.util.find_spec("brainflow"):
        missing("pip install brainflow")
    from brainflow.board_shim import BoardIds, BoardShim, BrainFlowInputParams

    BoardShim.disable_board_logger()
    cyton, parameters = BoardIds.CYTON_BOARD.value, BrainFlowInputParams()
    fs_hz = BoardShim.get_sampling_rate(cyton)
    with simulated("cyton") as parameters.serial_port:
        board = BoardShim(cyton, parameters)
        board.prepare_session()
        try:
            board.start_stream()
            wait_until(lambda: board.get_board_data_count() >= SECONDS * fs_hz)
            data = board.get_board_data()[:, : SECONDS * fs_hz]
        finally:
            board.release_session()
    counter = data[BoardShim.get_package_num_channel(cyton)]
    leads_uv = data[BoardShim.get_ecg_channels(cyton)].T
    assert counter.tolist() == [n % 256 for n in range(len(counter))]
    assert np.abs(leads_uv - 1000 * played("cyton", len(counter)).signal_mv).max() < 0.02
    assert rate_by_neurokit_bpm(leads_uv[:, 1], fs_hz) == pytest.approx(84, abs=0.5)


@pytest.fixture
def chords_client(missing):
    """Its serial module alone: the package's own import needs a desktop and Bluetooth."""
    package = importlib.util.find_spec("chordspy") or missing("pip install --no-deps chordspy")
    path = Path(package.origin).with_name("chords_serial.py")
    spec = importlib.util.spec_from_file_location("chords_serial", path)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    handler = signal.getsignal(signal.SIGINT)
    yield module.Chords_USB()
    signal.signal(signal.SIGINT, handler)


def test_chordspy_reads_the_uno_r4(chords_client):
    client = chords_client
    with simulated("chords-uno-r4") as port:
        assert client.connect_hardware(port, 230400, timeout=10)
        assert client.board == "UNO-R4"
        fs_hz = client.supported_boards[client.board]["sampling_rate"]
        client.data = np.full((6, SECONDS * fs_hz), np.nan)  # its rolling window, made longer
        client.send_command("START")
        wait_until(lambda: np.isfinite(client.data[0, 0]), client.read_data)
        client.ser.timeout = 0.1  # it waits for an answer to STOP
        client.cleanup()
    # It takes the first bytes for an answer to START and keeps no counter, so find the place.
    counts, sent = client.data.T, played("chords-uno-r4", 4 * SECONDS * fs_hz).counts
    starts = range(len(sent) - len(counts))
    assert any(np.array_equal(sent[at : at + len(counts)], counts) for at in starts)
    assert rate_by_neurokit_bpm(counts[:, 1], fs_hz) == pytest.approx(84, abs=0.5)
