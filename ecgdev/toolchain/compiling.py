"""Finds a C compiler, and keeps what it builds in the user's cache folder."""

import hashlib
import os
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from platformdirs import user_cache_path

import firmware_proto
from firmware_proto.errors import LinkError

SOURCE_DIR = Path(firmware_proto.__file__).parent / "c"
C_FLAGS = ("-std=c99", "-ffreestanding", "-Wall", "-Wextra", "-Wpedantic", "-Wconversion")
COMPILE_TIMEOUT_S = 300
INSTALL_ZIG = "pip install ziglang"


def host_compiler() -> list[str]:
    """The command that compiles for this computer."""
    if program := shutil.which("cc") or shutil.which("gcc") or shutil.which("clang"):
        return [program]
    if zig := _zig():
        return [zig, "cc"]
    raise LinkError(f"no C compiler found: {INSTALL_ZIG}, or install gcc or clang")


def cortex_m3_compiler() -> list[str]:
    """The command that compiles for a Cortex-M3."""
    if zig := _zig():
        return [zig, "cc", "-target", "thumb-freestanding-eabi", "-mcpu=cortex_m3"]
    if program := shutil.which("arm-none-eabi-gcc"):
        return [program, "-mthumb", "-mcpu=cortex-m3"]
    raise LinkError(f"no compiler for Cortex-M found: {INSTALL_ZIG}, or install gcc-arm-none-eabi")


def build(name: str, command: Sequence[str], files: Sequence[Path]) -> Path:
    """Compile the .c among `files`, unless that was done before. Returns the cached output.

    `files` also lists whatever else is read, such as headers: a change to any rebuilds.
    """
    try:
        folder = user_cache_path("ecgdev", appauthor=False) / "firmware"
        output = folder / f"{_fingerprint(command, files)}-{name}"
        if not output.exists():
            folder.mkdir(parents=True, exist_ok=True)
            # Parallel runs may each compile, but none ever sees half a file.
            with tempfile.TemporaryDirectory(dir=folder) as scratch:
                _compile(command, files, Path(scratch) / name).replace(output)
    except OSError as error:
        raise LinkError(
            f"cannot build {name}: {error}. Check the compiler, and that the cache folder "
            "is writable (XDG_CACHE_HOME moves it)"
        ) from error
    return output


def _zig() -> str | None:
    package = find_spec("ziglang")
    if package is None or package.origin is None:
        return None
    return shutil.which("zig", path=Path(package.origin).parent)


def _fingerprint(command: Sequence[str], files: Sequence[Path]) -> str:
    compiler = Path(command[0]).stat()
    parts = [list(command), compiler.st_size, compiler.st_mtime_ns]
    parts += [(file.name, file.read_bytes()) for file in files]
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _compile(command: Sequence[str], files: Sequence[Path], output: Path) -> Path:
    # Copies under plain names keep the install's path out of the command and of the output.
    for file in files:
        shutil.copyfile(file, output.with_name(file.name))
    sources = [file.name for file in files if file.suffix == ".c"]
    try:
        done = subprocess.run(
            [*command, *sources, "-o", output.name],
            cwd=output.parent,
            env={**os.environ, "ZIG_LOCAL_CACHE_DIR": str(output.parent)},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=COMPILE_TIMEOUT_S,
        )
    except subprocess.TimeoutExpired:
        raise LinkError(f"{command[0]} did not finish within {COMPILE_TIMEOUT_S} s") from None
    if done.returncode != 0:
        lines = done.stderr.splitlines() or [f"exit status {done.returncode}"]
        cause = next((line for line in lines if "error" in line), lines[-1])
        raise LinkError(f"{Path(command[0]).name} could not build {output.name}: {cause.strip()}")
    return output
