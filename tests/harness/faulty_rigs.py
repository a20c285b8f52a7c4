"""Rigs that are wrong on purpose, and a virtual bench in a process of its own."""

import json
import subprocess
import sys
import time
from contextlib import contextmanager

from ecgdev.harness import cases
from ecgdev.harness.rigs.virtual import VirtualRig


class DefectiveRig(VirtualRig):
    """The simulator gets `defect` on top of each case. The expected values know nothing of it."""

    def __init__(self, setup=None, **defect):
        super().__init__(setup)
        self.defect = defect

    def connect(self, settings, real_time):
        merged = {**settings, **self.defect}
        for table in ("front_end", "line"):
            if table in settings and table in self.defect:
                merged[table] = {**settings[table], **self.defect[table]}
        return super().connect(merged, real_time)


def run_case(rig, suite, name, **choices):
    (case,) = cases(suite, names=[name], **choices)
    return case.run(rig)


def failed(result):
    return {
        measurement.name for measurement in result.measurements if measurement.outcome == "fail"
    }


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


@contextmanager
def started(*arguments, cwd):
    command = [sys.executable, "-m", "ecgdev", *map(str, arguments)]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, cwd=cwd, text=True, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_until(condition, timeout_s=60):
    deadline_s = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < deadline_s, "timed out"
        time.sleep(0.02)
