"""The fuzzer's starting points, and everything that it has ever found."""

from pathlib import Path

import pytest

from tests.fuzz.targets import SEEDS, TARGETS


@pytest.mark.parametrize("name", TARGETS)
def test_seeds_and_finds_pass(name):
    finds = sorted((Path(__file__).parent / "finds").glob(f"{name}-*"))
    for data in [b"", *SEEDS[name], *(path.read_bytes() for path in finds)]:
        TARGETS[name](data)
