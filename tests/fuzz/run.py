"""Fuzz one parser for a bounded time: `python -m tests.fuzz.run TARGET [SECONDS]`.

Needs atheris. An input that breaks the parser is saved in `finds/`, where the tests pick it up.
"""

import argparse
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import atheris

with atheris.instrument_imports(include=["firmware_proto", "simulator"]):
    from tests.fuzz.targets import SEEDS, TARGETS

FINDS = Path(__file__).parent / "finds"
MAX_INPUT_BYTES = 600
HANG_S = 10


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("target", choices=TARGETS)
    parser.add_argument("seconds", type=int, nargs="?", default=60)
    arguments = parser.parse_args()
    FINDS.mkdir(exist_ok=True)
    with TemporaryDirectory() as corpus:
        for number, seed in enumerate(SEEDS[arguments.target]):
            Path(corpus, str(number)).write_bytes(seed)
        flags = [
            f"-max_total_time={max(arguments.seconds, 1)}",
            f"-max_len={MAX_INPUT_BYTES}",
            f"-timeout={HANG_S}",
            f"-artifact_prefix={FINDS / arguments.target}-",
        ]
        atheris.Setup([sys.argv[0], *flags, corpus], TARGETS[arguments.target])
        atheris.Fuzz()


if __name__ == "__main__":
    main()
