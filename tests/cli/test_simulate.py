import json
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import serial

import ecgdev
from ecgdev.cli.app import run
from ecgdev.harness.cohort import write_cohort
from ecgdev.link.connection import Connection
from firmware_proto.leads import CHANNELS
from firmware_proto.profile import FRAME_BYTES, DeviceProfile
from simulator import RHYTHMS, Simulator, cohort, scenario

SAMPLES = Path(__file__).parents[1] / "samples"
ONE_COUNT_MV = 1 / 1280


@pytest.fixture
def simulate(tmp_path, monkeypatch, capsys):
    """Run the command in this process, in an empty folder. Gives its status, stdout and stderr."""
    monkeypatch.chdir(tmp_path)
    return lambda line, *more: (
        run(["simulate", *line.split(), *map(str, more)]),
        *capsys.readouterr(),
    )


@contextmanager
def serving(*arguments):
    command = [sys.executable, "-m", "ecgdev", "simulate", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def read_json(path):
    return json.loads(Path(path).read_text())


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


@pytest.mark.parametrize(("rhythm", "is_noted"), [("afib", True), ("sinus", False)])
def test_a_pr_that_the_rhythm_cannot_use_is_pointed_out(simulate, rhythm, is_noted):
    status, _, stderr = simulate(f"--rhythm {rhythm} --pr 200 --seconds 1 -o a.bin")
    assert (status, "ignores pr_ms" in stderr) == (0, is_noted)


def test_a_format_that_repeats_the_suffix_is_accepted(simulate):
    assert simulate("--format csv --seconds 1 -o a.csv")[0] == 0
    assert len(ecgdev.read("a.csv")) == 500


def test_flags_set_the_beat_and_the_truth_tells_it(simulate):
    flags = "--hr 75 --p 80 --pr 200.5 --qrs 100 --qt 400 --seconds 8"
    assert simulate(f"{flags} -o a.bin --truth a.json")[0] == 0
    truth = read_json("a.json")
    assert Path("a.bin").stat().st_size == 4000 * FRAME_BYTES
    assert (truth["version"], truth["fs_hz"], len(truth["beats"])) == (1, 500, 10)
    assert truth["beats"][1] == {
        "kind": "normal",
        "r_s": pytest.approx(1.244, abs=0.001),
        "p_on_s": 1.0,
        "p_off_s": 1.08,
        "qrs_on_s": 1.2005,
        "qrs_off_s": 1.3005,
        "t_off_s": 1.6005,
    }


def test_the_version_1_truth_is_still_written_and_lists_the_lost_frames(simulate):
    simulate("-o a.bin --truth a.json", SAMPLES / "scenario-v1.toml")
    truth = read_json("a.json")
    sample = read_json(SAMPLES / "truth-v1.json")
    assert {**truth, "faults": truth["faults"][0].keys()} == {
        **sample,
        "faults": sample["faults"][0].keys(),
    }
    lost = np.flatnonzero(np.isnan(ecgdev.read("a.bin").lead("II"))).tolist()
    assert lost == [fault["sample"] for fault in truth["faults"]] != []


@pytest.mark.parametrize("name", ["a.bin", "a.csv", "a.hea", "a.edf"])
def test_every_format_holds_the_signal_and_keeps_the_gain(simulate, name):
    assert simulate(f"--rhythm bigeminy --set amplitude_mv=2.5 --gain 400 -o {name}")[0] == 0
    recording = ecgdev.read(name)
    true_mv = Simulator(scenario(rhythm="bigeminy", amplitude_mv=2.5)).read(5000).signal_mv
    assert np.abs([recording.lead(lead) for lead in CHANNELS] - true_mv.T).max() <= 1 / 400


def test_wfdb_annotations_stay_on_the_beats_when_the_clock_is_off(simulate):
    import wfdb

    simulate("--rhythm bigeminy --set front_end.clock_ppm=20000 --seconds 20 -o a.hea")
    marks = wfdb.rdann("a", "atr")
    assert marks.symbol[:4] == ["N", "V", "N", "V"]
    assert np.abs(ecgdev.read("a.hea").lead("II")[marks.sample]).min() > 0.95


def test_nothing_is_overwritten_without_force(simulate):
    Path("a.json").write_text("mine")
    status, _, error = simulate("-o a.bin --truth a.json")
    assert (status, "--force" in error, contents(".")) == (2, True, {"a.json": b"mine"})
    assert simulate("-o a.bin --truth a.json --force")[0] == 0


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--hr 200 --qt 400 -o a.bin", "RR is only 300 ms"),
        ("--set noise.main_mv=1 -o a.bin", "did you mean 'noise.mains_mv'"),
        ("--set hr_bpm -o a.bin", "KEY=VALUE"),
        ("--seconds 0 -o a.bin", "seconds"),
        ("--speed fast", "--speed"),
        ("-o a.bin --listen 0", "choose one"),
        ("-o a.xyz", "end the name in"),
        ("-o a.bin --truth a.bin", "cannot both"),
        ("-o a.csv --seconds 86400 --truth a.json", "a .bin has no limit"),
        ("-o a.csv --set line.garbage=0.1", "write a .bin"),
        ("--replay none.csv -o a.bin", "none.csv"),
        ("--replay none.csv --hr 80 -o a.bin", "hr_bpm cannot change"),
        ("--loop -o a.bin", "--replay"),
        ("--patients 2 --truth a.json", "one patient"),
        ("--patients 200000 -o many", "1 to 100000"),
        ("--format csv -o a.bin", "--format is for a cohort"),
        ("--fs 1000", "baud"),
        ("none.toml", "cannot read none.toml"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_no_file(simulate, line, message):
    status, _, error = simulate(line)
    assert (status, error.count("\n"), contents(".")) == (2, 1, {})
    assert message in error


def test_clipping_is_reported(simulate):
    assert "clipped" in simulate("--set amplitude_mv=3 -o a.bin")[2]
    assert "clipped" not in simulate("-o b.bin")[2]


def test_the_list_describes_every_rhythm(simulate):
    assert [line.split()[0] for line in simulate("--list")[1].splitlines()] == list(RHYTHMS)
    assert json.loads(simulate("--list --json")[1].splitlines()[0])["has_p"] is True


def test_a_replayed_file_comes_back_and_its_rate_can_be_given(simulate):
    tone_mv = np.sin(2 * np.pi * np.arange(1000) / 250)
    np.savetxt("tone.csv", tone_mv, header="V2 (mV)", comments="")
    assert "--read-as fs=" in simulate("--replay tone.csv -o a.bin")[2]
    assert simulate("--replay tone.csv --read-as fs=250 -o a.bin")[0] == 0
    recording = ecgdev.read("a.bin")
    assert recording.lead("V2")[::2] == pytest.approx(tone_mv, abs=3 * ONE_COUNT_MV)
    assert np.isnan(recording.lead("II")).all()


def test_a_file_of_recorded_noise_is_added(simulate, data_dir):
    simulate("--rhythm asystole --seconds 60 -o a.bin --noise-file", data_dir / "nstdb/em")
    assert ecgdev.read("a.bin").signal_mv.std() == pytest.approx(0.05, rel=0.3)


def test_a_cohort_is_the_same_on_any_executor_and_its_manifest_repeats_it(simulate):
    line = "--patients 4 --rhythm sinus,vfib --seconds 3 --seed 5 --format bin"
    assert simulate(f"{line} -o one")[0] == simulate(f"{line} -o two --jobs 2")[0] == 0
    patients = cohort(scenario(seconds=3, seed=5), 4, ["sinus", "vfib"])
    with ThreadPoolExecutor(3) as pool:
        manifest = read_json(write_cohort("threads", patients, executor=pool, file_format="bin"))
    assert contents("one") == contents("two") == contents("threads")
    assert len({contents("one")[row["file"]] for row in manifest["patients"]}) == 4
    assert [scenario(**row["scenario"]) for row in manifest["patients"]] == patients
    assert simulate(f"{line} -o one")[0] == 2


def test_a_cohort_is_the_same_on_dask(simulate):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        simulate("--patients 3 --seconds 2 -o dask --scheduler", cluster.scheduler_address)
    simulate("--patients 3 --seconds 2 -o alone")
    assert contents("dask") == contents("alone")


def test_the_version_1_manifest_is_still_written(simulate):
    simulate("--patients 2 --rhythm sinus,vfib --format bin --seconds 1 -o cohort")
    assert read_json("cohort/manifest.json") == read_json(SAMPLES / "cohort-manifest-v1.json")


def test_a_port_gives_the_bytes_of_the_file_and_the_program_then_ends(simulate):
    simulate("--rhythm afib --seconds 4 -o a.bin")
    line = "--rhythm afib --seconds 4 --speed max --autostart"
    with serving(*line.split()) as process:
        with serial.serial_for_url(process.stdout.readline().strip(), timeout=30) as port:
            assert port.read(2000 * FRAME_BYTES) == Path("a.bin").read_bytes()
        assert process.wait(30) == 0


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_ends_an_endless_run_with_its_truth_written_and_its_links_gone(tmp_path):
    link, prosim, truth = tmp_path / "ecg", tmp_path / "prosim", tmp_path / "truth.json"
    with serving("--pty", link, "--prosim", prosim, "--truth", truth, "--speed", 20) as process:
        assert process.stdout.readline().strip() == str(link)
        with serial.Serial(str(prosim), timeout=30) as instrument:
            instrument.write(b"IDENT\r")
            assert instrument.readline().startswith(b"PROSIM8")
        with Connection(str(link), DeviceProfile()) as connection:
            connection.start()
            samples = 0
            while samples < 2500:
                samples += len(connection.read())
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 0
    assert len(read_json(truth)["beats"]) >= 5
    assert list(tmp_path.iterdir()) == [truth]


def test_several_patients_are_served_on_ports_of_their_own():
    with serving(
        "--patients", 3, "--listen", 0, "--autostart", "--speed", "max", "--json"
    ) as process:
        streams = set()
        for _ in range(3):
            with serial.serial_for_url(
                json.loads(process.stdout.readline())["port"], timeout=30
            ) as port:
                streams.add(port.read(1000 * FRAME_BYTES))
    assert [len(stream) for stream in streams] == [1000 * FRAME_BYTES] * 3
