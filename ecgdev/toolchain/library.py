"""The firmware's detector, built for this computer and loaded into this process."""

import ctypes
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
from numpy.ctypeslib import ndpointer

from ecgdev.toolchain.compiling import C_FLAGS, SOURCE_DIR, build, host_compiler
from firmware_proto.errors import InputError, LinkError

RATES_HZ = (360, 500)
MAX_COUNTS = 0xFFFF


def detect_in_counts(counts: np.ndarray, fs_hz: int, counts_per_mv: int) -> np.ndarray:
    """Feed 16-bit samples to the C one by one, and return the sample index of each beat."""
    beats = np.empty(len(counts) // 10 + 2, np.uint32)
    counts = np.ascontiguousarray(counts, np.uint16)
    found = _load()(counts, len(counts), fs_hz, counts_per_mv, beats)
    if found < 0:
        raise InputError(f"the firmware's detector runs at 360 or 500 Hz, not {fs_hz}")
    return beats[:found].astype(np.int64)


@cache
def _load() -> Callable[..., int]:
    files = [Path(__file__).with_name("host_library.c"), *sorted(SOURCE_DIR.glob("ecg_*"))]
    command = [*host_compiler(), *C_FLAGS, "-O2", "-shared", "-fPIC"]
    if sys.platform == "linux":
        command.append("-nostdlib")  # none is needed, and zig would first build one
    path = build("detector.dll" if sys.platform == "win32" else "detector.so", command, files)
    try:
        detect_all = ctypes.CDLL(str(path)).ecg_detect_all
    except OSError as error:
        raise LinkError(f"cannot load the firmware's detector ({error}): delete {path}") from error
    detect_all.restype = ctypes.c_int64
    detect_all.argtypes = [
        ndpointer(np.uint16),
        ctypes.c_int64,
        ctypes.c_uint16,
        ctypes.c_uint16,
        ndpointer(np.uint32),
    ]
    return detect_all
