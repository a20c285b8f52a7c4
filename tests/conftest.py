"""Fixtures that every test folder shares."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, settings

from firmware_proto.errors import InputError

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    """On Windows, a test is skipped at the point where it asks the simulator for a pty."""
    try:
        return (yield)
    except InputError as error:
        if not hasattr(os, "openpty") and "has no ptys" in str(error):
            pytest.skip("needs ptys")
        raise


pytest_runtest_setup = pytest_runtest_call


@pytest.fixture(scope="session")
def missing():
    """Call with a remedy when data or a tool is absent: fails in CI, and skips elsewhere."""
    return pytest.fail if os.environ.get("ECGDEV_DATA") else pytest.skip


@pytest.fixture(scope="session")
def data_dir(missing):
    folder = os.environ.get("ECGDEV_DATA")
    if not folder or not Path(folder).is_dir():
        missing("set ECGDEV_DATA to the folder of recordings (see docs/development.md)")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def require_tool(missing):
    def path_of(program, remedy):
        return shutil.which(program) or missing(f"{program} is not on PATH: {remedy}")

    return path_of


@pytest.fixture(scope="session")
def cli():
    """Run the real program in a process of its own."""

    def run(*arguments, timeout=120, **options):
        command = [sys.executable, "-m", "ecgdev", *map(str, arguments)]
        return subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)

    return run
