import json
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import wfdb
from distributed import LocalCluster

import simulator
from ecgdev import Recording
from ecgdev.cli.app import run
from ecgdev.formats.writing import write
from ecgdev.validation.references import find_sources
from ecgdev.validation.scoring import score_records

USERS_CODE = """
import ecgdev

def every_other(signal_mv, fs):
    return ecgdev.detect_beats(signal_mv, fs)[::2]

def fixed(recording):
    return {"qrs_ms": 10 * len(recording.leads)}
"""


@pytest.fixture(scope="module")
def database(tmp_path_factory):
    """Three records with true beats and a table, of which record 10 has one beat too many."""
    folder = tmp_path_factory.mktemp("database")
    rows = ["record,qrs_ms,hr_bpm"]
    for name, hr_bpm in (("1", 60), ("2", 90), ("10", 120)):
        source = simulator.Simulator(simulator.scenario(hr_bpm=hr_bpm, qrs_ms=90))
        signal_mv = source.read(5000).signal_mv
        write(folder / f"{name}.hea", Recording(signal_mv, 500))
        beats = [round(500 * beat.r_s) for beat in source.beats if beat.r_s < 10]
        beats = np.sort([*beats, beats[3] + 125] if name == "10" else beats)
        wfdb.wrann(name, "atr", beats, ["N"] * len(beats), write_dir=str(folder))
        rows.append(f"{name},90,{hr_bpm}")
    (folder / "truth.csv").write_text("\n".join(rows))
    return folder


@pytest.fixture
def validate(capsys):
    def status_and_output(*arguments):
        return run(["validate", *map(str, arguments)]), *capsys.readouterr()

    return status_and_output


def objects(text):
    return [json.loads(line) for line in text.splitlines()]


def test_json_has_each_record_and_the_total(validate, database):
    status, out, _ = validate(database, "--json")
    *records, total = objects(out)
    assert status == 0
    assert [(r["record"], r["beats"]["fn"]) for r in records] == [("1", 0), ("2", 0), ("10", 1)]
    assert total["beats"]["tp"] == sum(record["beats"]["tp"] for record in records) > 40
    assert total["beats"]["fp"] == 0
    assert total["worst"]["beats"] == ["10"]
    assert total["qrs_ms"]["mean"] == pytest.approx(0, abs=5)
    assert total["qrs_ms"]["within_limits"] is True


def test_tables_and_plot(validate, database, tmp_path):
    plot = tmp_path / "agreement.svg"
    status, out, _ = validate(database, "--plot", plot)
    assert status == 0
    assert "Worst for beats: 10 (1 missed, 0 false)" in out
    assert "QRS ms, 3 records" in plot.read_text()
    assert validate(database, "--plot", plot)[0] == 2


def test_users_code_is_scored_in_other_processes(cli, database, tmp_path):
    (tmp_path / "mine.py").write_text(USERS_CODE)
    choices = "--detector", "mine:every_other", "--method", "mine:fixed", "--signals", "first"
    result = cli("validate", database, "--json", "--jobs", 2, *choices, cwd=tmp_path)
    total = objects(result.stdout)[-1]
    assert (total["beats"]["se_percent"], total["beats"]["ppv_percent"]) == (
        pytest.approx(50, abs=3),
        100,
    )
    assert (total["qrs_ms"]["mean"], total["qrs_ms"]["within_limits"]) == (-80, False)


def test_any_executor_gives_the_same_scores(database):
    sources, _ = find_sources(database)
    with ThreadPoolExecutor(2) as executor:
        assert list(score_records(sources, executor=executor)) == list(score_records(sources))


def test_a_dask_cluster_gives_the_same_output(validate, database):
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        spread = validate(database, "--json", "--scheduler", cluster.scheduler_address)
    assert spread[:2] == validate(database, "--json")[:2]
    assert len(objects(spread[1])) == 4


@pytest.mark.parametrize(("file", "content"), [("2.dat", b"\0\0"), ("2.atr", b"\xff\xff\xff")])
def test_a_damaged_record_is_reported_and_the_rest_are_scored(
    validate, database, tmp_path, file, content
):
    folder = shutil.copytree(database, tmp_path / "copy")
    (folder / file).write_bytes(content)
    status, out, err = validate(folder, "--json")
    assert status == 2
    assert [line["kind"] for line in objects(out)] == ["record", "error", "record", "total"]
    assert err.startswith("ecgdev: record 2:")


@pytest.mark.parametrize(
    ("files", "arguments", "words"),
    [
        ({}, [], "no WFDB records"),
        ({"a.hea": ""}, [], "nothing to score"),
        ({"a.hea": "", "t.csv": "record,qt_ms\na,long"}, [], "t.csv: line 2"),
        ({"a.hea": "", "a.atr": ""}, ["--detector", "best"], "no detector 'best'"),
        ({"a.hea": "", "a.atr": ""}, ["--plot", "a.bmp"], "cannot draw"),
    ],
)
def test_bad_input_is_one_line(validate, tmp_path, files, arguments, words):
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    status, out, err = validate(tmp_path, *arguments)
    assert (status, out, len(err.splitlines())) == (2, "", 1)
    assert words in err


def test_ptb_xl_is_scored_against_its_table(validate, data_dir):
    total = objects(validate(data_dir / "ptbxl", "--json")[1])[-1]
    assert total["qt_ms"]["records"] == total["hr_bpm"]["records"] == 20
    assert total["hr_bpm"]["sd"] < 1
