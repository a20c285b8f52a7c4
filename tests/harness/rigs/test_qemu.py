import json
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

from ecgdev.harness import suites
from ecgdev.harness.measurement import Outcome
from ecgdev.harness.rig import CannotProduce, Setup
from ecgdev.harness.rigs.qemu import DECIDING_S, QemuRig
from ecgdev.harness.rigs.qemu_machine import boot
from ecgdev.link.connection import Connection
from ecgdev.toolchain import SOURCE_DIR, build_image
from firmware_proto.errors import LinkError
from firmware_proto.profile import DeviceProfile
from simulator import Simulator

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


@pytest.fixture(autouse=True)
def qemu(require_tool, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # a failing case leaves its bytes in the working folder
    require_tool("qemu-system-arm", "install QEMU")


@pytest.fixture
def broken(tmp_path):
    """Build the firmware with one piece of its source replaced."""

    def build(name, old, new):
        sources = shutil.copytree(SOURCE_DIR, tmp_path / "sources")
        text = (sources / name).read_text()
        assert old in text
        (sources / name).write_text(text.replace(old, new))
        return shutil.copy(build_image(source_dir=sources), tmp_path / "my image,1.elf")

    return build


def own(run):
    return {measurement.name: measurement for measurement in run.rig_measurements}


def cases(done):
    return [json.loads(line) for line in done.stdout.splitlines()]


def test_verify_passes_and_checks_the_firmwares_own_rate(cli):
    done = cli("verify", "reference", "--device", "qemu", "--hr", "60,250", "--json")
    assert done.returncode == 0, done.stderr
    for case, hr_bpm in zip(cases(done), (60, 250), strict=True):
        (rate,) = (row for row in case["measurements"] if row["name"] == "firmware_hr_bpm")
        assert (rate["value"], rate["outcome"]) == (pytest.approx(hr_bpm, abs=0.6), "pass")


def test_the_firmware_obeys_commands_and_keeps_its_counter():
    names = ["stop", "version", "close", "counter"]
    with QemuRig() as rig:
        for case in suites.cases("device", names=names):
            assert case.run(rig).outcome == Outcome.PASS


def test_a_firmware_that_does_not_stop_fails(broken):
    image = broken("ecg_device.c", "false;\n        break;", "true;\n        break;")
    (case,) = suites.cases("device", names=["stop"])
    with QemuRig(Setup(firmware=Path(image))) as rig:
        assert case.run(rig).outcome == Outcome.FAIL


def test_a_build_with_its_bytes_swapped_fails(cli, broken):
    image = broken("ecg_frame.c", "lsb_first ? 1 : 0", "lsb_first ? 0 : 1")
    done = cli("verify", "reference", "--firmware", image, "--hr", "100", "--json")
    assert done.returncode == 1, done.stderr
    assert [case["outcome"] for case in cases(done)] == ["fail"]


def test_every_sample_comes_back_as_it_was_fed():
    profile = DeviceProfile(fs_hz=360, counts_per_mv=400, byte_order="lsb", checksum="sum8")
    settings = {"hr_bpm": 300, "noise": {"mains_mv": 0.3, "mains_hz": 60}}
    with QemuRig(Setup(profile)) as rig:
        run = rig.play(seconds=5, **settings)
        fed = Simulator(rig.scenario(settings), profile).read(5 * 360).counts
    assert np.array_equal(run.recording.signal_mv, profile.to_mv(fed))
    assert {measurement.outcome for measurement in own(run).values()} == {Outcome.PASS}


def test_beats_on_the_edge_of_the_judged_span_count_neither_way():
    settings = {"rhythm": "ec13", "hr_bpm": 240}
    with QemuRig() as rig:
        simulator = Simulator(rig.scenario(settings))
        simulator.read(1000)
        for nudge_s in (-0.002, 0, 0.002):
            run = rig.play(seconds=simulator.beats[3].r_s + DECIDING_S + nudge_s, **settings)
            assert [measurement.outcome for measurement in own(run).values()] == [Outcome.PASS] * 3


def test_a_wrong_rate_in_the_firmware_fails(broken):
    image = broken("ecg_detector.c", "UINT32_C(600)", "UINT32_C(612)")
    with QemuRig(Setup(firmware=Path(image))) as rig:
        rate = own(rig.play(hr_bpm=180, seconds=4))["firmware_hr_bpm"]
    assert (rate.outcome, rate.value) == (Outcome.FAIL, pytest.approx(183.6, abs=0.3))


def test_an_image_that_reports_nothing_fails(broken):
    image = broken("board_mps2.c", "        detect(&sample);\n", "")
    with QemuRig(Setup(firmware=Path(image))) as rig:
        found = own(rig.play(hr_bpm=180, seconds=4))
    assert "UART1" in found["firmware_hr_bpm"].note
    assert found["firmware_beats_missed"].outcome == Outcome.FAIL


def test_with_lead_ii_off_the_firmware_shows_no_rate_and_is_not_judged():
    timeline = [{"at_s": 3, "front_end": {"leads_off": ["RA"]}}]
    with QemuRig() as rig:
        assert rig.play(hr_bpm=180, seconds=4, timeline=timeline).rig_measurements == []


def test_a_stack_that_is_too_small_cannot_go_unnoticed(broken):
    # So every other test here shows that the stack which the build reserves is enough.
    image = broken("mps2.ld", "STACK_BYTES = 384", "STACK_BYTES = 160")
    with QemuRig(Setup(firmware=Path(image))) as rig, pytest.raises(LinkError, match="Lockup"):
        rig.play(hr_bpm=180, seconds=4)


@pytest.mark.parametrize(
    "settings",
    [
        {"real_time": True},
        {"line": {"lost_frames": 0.01}},
        {"timeline": [{"at_s": 1, "line": {"garbage": 0.01}}]},
    ],
)
def test_what_an_emulator_cannot_show_is_skipped(settings):
    with QemuRig() as rig, pytest.raises(CannotProduce):
        rig.play(seconds=2, **settings)


def test_a_case_for_another_wire_format_is_skipped():
    with QemuRig() as rig, rig.speaking(wire_format="text"), pytest.raises(CannotProduce):
        rig.play(seconds=2)


def test_without_qemu_one_line_says_what_to_install(cli, tmp_path):
    done = cli("verify", "--device", "qemu", env={"PATH": str(tmp_path)})
    assert done.returncode == 3
    (line,) = done.stderr.splitlines()
    assert "apt install qemu-system-arm" in line


def test_the_emulator_outlives_the_thread_that_asked_for_it():
    with ExitStack() as stack:
        with ThreadPoolExecutor(1) as pool:
            machine = pool.submit(stack.enter_context, boot(build_image())).result(60)
        with Connection(machine.port, DeviceProfile()) as connection:
            assert connection.version().startswith("ecgdev")


def emulators_of(image):
    def runs_image(process):
        try:
            command = (process / "cmdline").read_bytes()
        except OSError:
            return False
        return b"mps2-an385\0" in command and bytes(image) in command

    return [process for process in Path("/proc").glob("[0-9]*") if runs_image(process)]


def wait_until(condition):
    deadline_s = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline_s
        time.sleep(0.05)


@linux_only
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_no_emulator_is_left_when_verify_is_ended(name, tmp_path):
    image = Path(shutil.copy(build_image(), tmp_path / "mine.elf"))
    command = [sys.executable, "-m", "ecgdev", "verify", "--firmware", image]
    verify = subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a shell's & ignores it
    )
    try:
        wait_until(lambda: emulators_of(image))
        verify.send_signal(getattr(signal, name))
        _, said = verify.communicate(timeout=60)
    finally:
        verify.kill()
    assert verify.returncode != 0
    assert b"Traceback" not in said
    wait_until(lambda: not emulators_of(image))
