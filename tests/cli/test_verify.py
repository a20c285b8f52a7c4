"""`ecgdev verify` as a user runs it: output, exit status and evidence."""

import json
import os
import shlex
import signal
import sys
from importlib import metadata
from pathlib import Path
from xml.etree import ElementTree

import pytest
import xmlschema

from ecgdev.cli.app import run
from ecgdev.harness.evidence.record import CaseResult
from ecgdev.harness.simulating.simulated_device import simulated_device
from firmware_proto.profile import DeviceProfile
from tests.harness.faulty_rigs import json_lines, started

ROOT = Path(__file__).parents[2]
WRONG_METHOD = """
def measure(recording):
    return {"pr_ms": 167, "qrs_ms": 86, "qt_ms": 369}
"""


@pytest.fixture
def verify(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "wrong_method.py").write_text(WRONG_METHOD)

    def call(*arguments, command="verify"):
        return run([command, *map(str, arguments)]), *capsys.readouterr()

    return call


def test_the_default_run_passes_all_23_rows_without_plotting_or_files(cli, tmp_path):
    cpu_before_s = sum(os.times()[2:4])
    done = cli("verify", "--json", cwd=tmp_path, env={**os.environ, "PYTHONPROFILEIMPORTTIME": "1"})
    results = json_lines(done.stdout)
    assert [(r["suite"], r["outcome"]) for r in results] == [("reference", "pass")] * 23
    assert done.returncode == 0
    measurements = {m["name"]: m for m in results[3]["measurements"]}
    assert {"hr_bpm", "pr_ms", "qrs_ms", "qt_ms", "qtc_ms"} <= set(measurements)
    wanted = {"unit": "ms", "low": 352, "high": 362, "outcome": "pass"}
    assert wanted.items() <= measurements["qt_ms"].items()
    assert sum(os.times()[2:4]) - cpu_before_s < 15, "CPU time, which a busy machine hardly changes"
    assert "matplotlib" not in done.stderr
    assert list(tmp_path.iterdir()) == []


def test_a_failure_shows_expected_measured_and_error_and_replays(verify):
    status, out, _ = verify("reference", "--hr", "60", "--method", "wrong_method:measure")
    assert status == 1
    assert "357 369 +12" in " ".join(out.split())
    replay = shlex.split(out.partition("replay: ")[2].splitlines()[0].replace("\\", "/"))
    status, out, _ = verify(*replay[2:], "--json", command=replay[1])
    assert (status, json.loads(out)["qt_ms"], json.loads(out)["link"]["frames"]) == (0, 369, 10000)


def test_the_same_seed_gives_the_same_measurements(verify):
    def measurements(seed):
        out = verify("noise", "--case", "broadband-60bpm", "--seed", seed, "--json")[1]
        return json.loads(out)["measurements"]

    assert measurements(1) == measurements(1) != measurements(2)


def test_a_users_table_sets_the_cases(verify):
    status, out, _ = verify("--table", ROOT / "examples" / "my-table.csv", "--json")
    outcomes = [[m["outcome"] for m in result["measurements"]] for result in json_lines(out)]
    assert status == 0
    assert [row.count("pass") for row in outcomes] == [7, 7, 6]


def test_reports_hold_every_measurement(verify):
    arguments = ("--report", "r.json", "--report", "r.html", "--junit", "r.xml")
    assert (
        verify("reference", "--hr", "60,100", "--method", "wrong_method:measure", *arguments)[0]
        == 1
    )
    evidence = json.loads(Path("r.json").read_text())
    assert (evidence["version"], evidence["outcome"]) == (1, "fail")
    assert evidence["rig"]["firmware"] == "ecgdev simulator"
    assert Path(evidence["cases"][0]["raw_file"]).stat().st_size > 10000 * 22
    junit = ElementTree.parse("r.xml").getroot()
    assert (junit.get("tests"), junit.get("failures"), junit.get("errors")) == ("2", "2", "0")
    assert "369 ms" in junit.find(".//testcase//property[@name='qt_ms']").get("value")
    assert "replay: ecgdev analyze" in junit.find(".//failure").text
    assert verify("--hr", "60", *arguments)[0] == 0, "its own reports are replaced"
    assert "<h1>PASS</h1>" in Path("r.html").read_text("utf-8")


def test_version_1_of_the_json_keeps_its_keys(verify):
    def keys(node, path=""):
        if isinstance(node, list):
            return {key for item in node for key in keys(item, path)}
        children = node.items() if isinstance(node, dict) else ()
        return {path, *(key for name, item in children for key in keys(item, f"{path}.{name}"))}

    sample = json.loads((ROOT / "tests" / "samples" / "evidence-v1.json").read_text())
    verify("--hr", "200", "--report", "r.json")
    assert keys(sample) <= keys(json.loads(Path("r.json").read_text()))
    assert CaseResult.from_dict(sample["cases"][0]).to_dict() == sample["cases"][0]


def test_somebody_elses_file_is_replaced_only_by_force(verify):
    Path("notes.html").write_text("my notes")
    assert verify("--hr", "60", "--report", "notes.html")[:2] == (2, "")
    assert Path("notes.html").read_text("utf-8") == "my notes"
    assert verify("--hr", "60", "--report", "notes.html", "--force")[0] == 0


@pytest.mark.parametrize(
    ("arguments", "word"),
    [
        ("referenc", "reference"),
        ("--hr fast", "60,100"),
        ("--hr 500", "300"),
        ("--hr nan", "300"),
        ("meter --hr 60", "apply"),
        ("--case 61bpm", "nearest"),
        ("--hours 1", "soak"),
        ("soak --hours 0", "hours"),
        ("--method best", "best"),
        ("--detector best", "best"),
        ("--device board", "qemu"),
        ("--stimulus manual", "port"),
        ("--port no-such-port --stimulus prosim:no-such-port", "both"),
        ("--port no-such-port --stimulus ecgdev.harness:Stimulus:surplus", "does not fit"),
        ("--device qemu --port A", "drop"),
        ("--port A --stimulus simulator:A", "other end"),
        ("--report r.pdf", ".html"),
        ("--report nowhere/r.html", "folder"),
        ("--table absent.csv", "absent.csv"),
        ("--judge qt", "qt_ms"),
        ("--judge ,", "at least one"),
        ("--method wrong_method:measure --judge flags", "no flags"),
        ("--method wrong_method:absent", "absent"),
        ("--monitor wrong_method", "module:name"),
        ("--monitor a:B --method classic", "one thing"),
        ("--limits strict", "default"),
        ("--limits absent.toml", "absent.toml"),
        ("--meta serial", "KEY=VALUE"),
        ("--meta a=1 --meta a=2", "twice"),
        ("--port A --jobs 2", "--jobs"),
        ("--port A --through wrong_method:measure", "signal path"),
    ],
)
def test_bad_usage_is_one_line_and_exit_2(verify, arguments, word):
    status, out, err = verify(*arguments.split())
    assert (status, out, len(err.splitlines())) == (2, "", 1)
    assert word in err


def test_a_missing_port_is_an_error_not_a_failure(verify):
    status, out, err = verify("--port", "absent", "--json", "--junit", "r.xml")
    assert (status, len(err.splitlines())) == (3, 1)
    assert json.loads(out)["outcome"] == "error"
    junit = ElementTree.parse("r.xml").getroot()
    assert (junit.get("failures"), junit.get("errors")) == ("0", "2")


def test_a_run_that_checked_nothing_is_not_green(verify):
    with simulated_device(DeviceProfile()) as device:
        status, _, err = verify("--port", device.port, "--junit", "r.xml", "--report", "r.html")
    assert (status, "nothing was checked" in err) == (2, True)
    assert ElementTree.parse("r.xml").getroot().get("errors") == "1"
    assert "<h1>NOTHING CHECKED</h1>" in Path("r.html").read_text("utf-8")


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_a_cancelled_soak_files_what_it_had(tmp_path):
    with started("verify", "soak", "--hours", "100", "--report", "r.json", cwd=tmp_path) as process:
        assert process.stderr.readline().startswith("soak: ")
        process.send_signal(signal.SIGTERM)
        assert process.wait(60) == 130
    (case,) = json.loads((tmp_path / "r.json").read_text())["cases"]
    assert (case["outcome"], case["reason"]) == ("error", "interrupted")
    assert "good_percent" in [measurement["name"] for measurement in case["measurements"]]


def test_a_named_suite_that_was_wholly_skipped_is_not_green(verify):
    names = ("--case", "60bpm", "--case", "version", "--junit", "r.xml")
    with simulated_device(DeviceProfile()) as device:
        status, out, err = verify("reference", "device", *names, "--port", device.port)
        assert (status, "INCOMPLETE: 1 passed, 1 skipped" in out) == (2, True)
        assert "every case of reference was skipped: needs a known signal" in err
        assert ElementTree.parse("r.xml").getroot().get("errors") == "1"
        status, out, _ = verify("all", *names, "--port", device.port)
    assert (status, "Not tested: reference 60bpm: needs a known signal" in out) == (0, True)


def test_meta_and_whose_numbers_are_in_every_report_and_the_xml_fits_a_schema(verify, missing):
    reports = ("--report", "r.html", "--report", "r.json", "--junit", "r.xml")
    choice = ("reference", "meter", "--case", "*60bpm", "--method", "wrong_method:measure")
    _, out, _ = verify(*choice, "--meta", "serial=A=17 <x>", *reports)
    assert json.loads(Path("r.json").read_text())["meta"] == {"serial": "A=17 <x>"}
    assert "serial: A=17 <x>" in out
    for text in (Path(name).read_text(encoding="utf-8") for name in ("r.html", "r.xml")):
        assert "A=17 &lt;x&gt;" in text
        assert "of the method wrong_method:measure" in text
    try:
        schemas = metadata.distribution("pyEDAA.Reports").locate_file("pyEDAA/Reports/Resources")
    except metadata.PackageNotFoundError:
        missing("pip install --no-deps pyEDAA.Reports")
    xmlschema.validate("r.xml", str(schemas / "Any-JUnit.xsd"))


def test_jobs_give_the_same_results_in_the_same_order(verify):
    def results(jobs):
        out = verify("noise", "--hr", "100", "--seed", "3", "--json", "--jobs", jobs)[1]
        return [result | {"duration_s": 0} for result in json_lines(out)]

    assert results(2) == results(1) != []
