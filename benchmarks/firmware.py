"""The firmware's cost on a Cortex-M3, counted from QEMU's trace of every instruction."""

import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import serial

from benchmarks.timing import Figure
from ecgdev.harness.rigs.qemu_converter import Converter
from ecgdev.harness.rigs.qemu_machine import boot, find_qemu
from ecgdev.toolchain import build_image, image_size
from firmware_proto.frames import Opcode, encode_command
from firmware_proto.profile import FRAME_BYTES, DeviceProfile
from simulator import Simulator, scenario

SAMPLES = 1500
WARM_UP_SAMPLES = 500
# The core's entry points. Whatever runs between leaving the board's code and returning is theirs.
DETECTOR, ENCODER = "ecg_detector_feed", "ecg_device_sample"
BOARD = "reset"  # the board's loop is inlined into it


def measure() -> list[Figure]:
    image = build_image()
    size = image_size(image)
    calls = list(_calls(image))
    detail = [f"flash {size.flash_bytes} bytes"]
    for name in (DETECTOR, ENCODER):
        counts = [count for called, count in calls if called == name][WARM_UP_SAMPLES:]
        mean = sum(counts) / len(counts)
        detail.append(f"{name} {mean:.0f} instructions a sample, at most {max(counts)}")
    work = "Firmware: static RAM and stack"
    return [Figure(work, size.ram_bytes, "bytes", 5000, 3000, False, "; ".join(detail))]


def _calls(image: Path) -> Iterator[tuple[str, int]]:
    """Each call from the board into the core, with the instructions that it took."""
    with tempfile.TemporaryDirectory() as folder:
        trace = Path(folder) / "trace.log"
        _stream(image, [*_one_instruction_a_line(), "-d", "exec,nochain", "-D", str(trace)])
        entered, count = "", 0
        with trace.open() as lines:
            for function in (line.split()[-1] for line in lines if line.startswith("Trace")):
                if function != BOARD:
                    entered, count = entered or function, count + 1
                elif entered:
                    yield entered, count
                    entered, count = "", 0


def _one_instruction_a_line() -> list[str]:
    usage = subprocess.check_output([find_qemu(), "-help"], text=True, timeout=30)
    return ["-accel", "tcg,one-insn-per-tb=on"] if "one-insn-per-tb" in usage else ["-singlestep"]


def _stream(image: Path, options: list[str]) -> None:
    profile = DeviceProfile()
    simulator = Simulator(scenario(hr_bpm=180), profile)
    with (
        boot(image, options) as machine,
        Converter(machine.converter, simulator, SAMPLES),
        serial.serial_for_url(machine.port, timeout=300) as port,
    ):
        port.write(encode_command(Opcode.START, profile))
        port.read((SAMPLES + 1) * FRAME_BYTES)


if __name__ == "__main__":
    print(*measure())
