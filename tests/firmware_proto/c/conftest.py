import os
import subprocess
from pathlib import Path

import pytest

from ecgdev.toolchain.compiling import C_FLAGS, SOURCE_DIR

STRICT = ("-Werror", "-Wshadow", "-g", "-fsanitize=address,undefined", "-fno-sanitize-recover=all")


@pytest.fixture(scope="session")
def sanitized(require_tool, tmp_path_factory):
    """Run driver.c with the core. A warning, or a word from a sanitizer, fails the test."""
    compiler = require_tool("cc", "install gcc or clang")
    program = tmp_path_factory.mktemp("sanitized") / "driver"
    sources = [Path(__file__).with_name("driver.c"), *SOURCE_DIR.glob("ecg_*.c")]
    subprocess.run(
        [compiler, *C_FLAGS, *STRICT, f"-I{SOURCE_DIR}", *sources, "-o", program],
        check=True,
        timeout=120,
    )

    def run(*arguments, data):
        done = subprocess.run(
            [program, *map(str, arguments)],
            input=data,
            capture_output=True,
            timeout=60,
            env={**os.environ, "ASAN_OPTIONS": "detect_leaks=0"},  # there is no heap
        )
        assert (done.returncode, done.stderr.decode()) == (0, "")
        return done.stdout

    return run
