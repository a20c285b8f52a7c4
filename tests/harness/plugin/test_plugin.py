"""The pytest plugin, from a user's project in a process of its own."""

import json
import os
import shutil
from pathlib import Path

import pytest

from ecgdev.harness import cases
from ecgdev.harness.simulating.simulated_device import simulated_device
from firmware_proto.profile import DeviceProfile

DEVICE_CASES = len(cases("device"))
EXAMPLE = Path(__file__).parents[3] / "examples" / "pytest-project"
NEEDS_HARDWARE = """
import pytest

@pytest.mark.ecg_hardware
def test_board():
    pass
"""


@pytest.fixture
def project(pytester, monkeypatch):
    for name in [name for name in os.environ if name.startswith("ECGDEV_")]:
        monkeypatch.delenv(name)

    def run(*arguments, source=None):
        if source:
            pytester.makepyfile(test_mine=source)
        options = ("-ra", "-p", "no:hypothesispytest", "-p", "no:cacheprovider")
        return pytester.runpytest_subprocess(*options, *arguments, timeout=170)

    return run


@pytest.fixture
def port():
    with simulated_device(DeviceProfile(), speed=5) as device:
        yield device.port


def evidence(name="r.json"):
    return json.loads(Path(name).read_text())


@pytest.mark.parametrize("workers", ["0", "2"])
def test_the_example_project_passes(project, pytester, workers):
    shutil.copytree(EXAMPLE, pytester.path, dirs_exist_ok=True)
    project("-n", workers, "--junitxml=junit.xml").assert_outcomes(passed=8, skipped=DEVICE_CASES)
    filed = evidence("ecg-report.json")
    assert (filed["outcome"], len(filed["cases"]), filed["rig"]["kind"]) == (
        "pass",
        8 + DEVICE_CASES,
        "simulated",
    )
    assert sum(bool(case["measurements"]) for case in filed["cases"]) == 6
    assert Path("ecg-report.html").read_text("utf-8").count("Median beat:") == 2 * 6
    assert Path("junit.xml").read_text().count('<property name="qt_ms"') == 6


def test_it_costs_nothing_until_used(project):
    source = """
    import sys
    def test_light():
        assert not {"numpy", "scipy", "serial", "pydantic", "typer", "simulator"} & set(sys.modules)
    """
    project(source=source).assert_outcomes(passed=1)


def test_the_hardware_marker(project, port, monkeypatch, pytester):
    skipped = project(source=NEEDS_HARDWARE)
    skipped.assert_outcomes(skipped=1)
    skipped.stdout.fnmatch_lines(["SKIPPED*--ecg-port*"])
    project("--ecg-require-hardware").assert_outcomes(errors=1)

    pytester.makeini("[pytest]\necg_port = absent-in-ini")
    unusable = project()
    unusable.assert_outcomes(errors=1)
    unusable.stdout.fnmatch_lines(["*absent-in-ini does not exist*"])
    monkeypatch.setenv("ECGDEV_PORT", port)
    project("--ecg-require-hardware").assert_outcomes(passed=1)


def test_what_the_stimulus_cannot_produce_skips_unless_hardware_is_required(project, port):
    source = """
    import pytest
    @pytest.mark.ecg_hardware
    def test_rate(ecg_rig):
        ecg_rig.play(hr_bpm=60)
    """
    skipped = project("--ecg-port", port, source=source)
    skipped.stdout.fnmatch_lines(["SKIPPED*known signal*"])
    project("--ecg-port", port, "--ecg-require-hardware").assert_outcomes(failed=1)


def test_one_port_stays_on_one_worker(project, port):
    source = """
    import pytest
    @pytest.mark.parametrize("number", range(6))
    def test_stream(ecg_rig, worker_id, number):
        assert ecg_rig.play(seconds=0.5).link.frames > 0
        open(f"used-by-{worker_id}", "w").close()
    """
    project("-n", "2", "--ecg-port", port, source=source).assert_outcomes(passed=6)
    assert len(list(Path().glob("used-by-*"))) == 1


def test_failure_error_and_interruption_are_told_apart_and_filed(project):
    source = """
    from ecgdev import LinkError
    from ecgdev.harness import Case, Measurement

    def test_own_assertion(ecg_rig):
        assert ecg_rig.play(seconds=8).measured.qt_ms == 1

    def test_case(ecg_rig):
        def check(rig):
            yield Measurement.near("qt_ms", rig.play(seconds=8).measured.qt_ms, "ms", 1, 5)
        Case("mine", "short-qt", check).verify(ecg_rig)

    def test_rig_breaks(ecg_rig):
        raise LinkError("the cable fell out")

    def test_interrupted(ecg_rig):
        raise KeyboardInterrupt
    """
    done = project("--ecg-report", "r.json,r.xml", source=source)
    done.assert_outcomes(failed=2, errors=1)
    done.stdout.fnmatch_lines(["replay: ecgdev analyze *own-assertion*", "*replay: *short-qt*"])
    filed = evidence()
    assert [case["outcome"] for case in filed["cases"]] == ["fail", "fail", "error"]
    assert filed["stopped"] == "pytest was interrupted"
    assert all(Path(case["raw_file"]).is_file() for case in filed["cases"][:2])
