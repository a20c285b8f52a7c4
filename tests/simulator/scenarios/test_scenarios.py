from pathlib import Path

import numpy as np
import pytest

from firmware_proto.errors import InputError
from simulator import Noise, Scenario, Simulator, Step, load_scenario, scenario
from tests.simulator.signals import FS_HZ, play

ROOT = Path(__file__).parents[3]
SAMPLE = ROOT / "tests/samples/scenario-v1.toml"


def test_the_version_1_sample_is_the_same_as_its_python_objects():
    assert load_scenario(SAMPLE) == Scenario(
        seed=4,
        seconds=6,
        hr_bpm=72.5,
        pr_ms=180,
        noise=Noise(white_mv=0.025, mains_mv=0.05, mains_hz=60, wander_mv=1),
        front_end={"leads_off": ["V6"], "stuck_bits": {"V2": {0: 1}}},
        line={"lost_frames": 0.001},
        timeline=[Step(at_s=2, over_s=1.5, hr_bpm=90, noise={"wander_mv": 0})],
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_a_scenario_reads_the_same_however_it_was_saved(tmp_path, encoding, newline):
    path = tmp_path / "saved.toml"
    path.write_text(SAMPLE.read_text("utf-8"), encoding, newline=newline)
    assert load_scenario(path) == load_scenario(SAMPLE)


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("examples/scenarios/*.toml")), ids=lambda p: p.stem
)
def test_the_examples_play_without_clipping(path):
    simulator = Simulator(load_scenario(path))
    simulator.read(120 * FS_HZ)
    assert len(simulator.beats) > 50
    assert simulator.clipped_samples == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("hr_bmp = 60", "unknown key 'hr_bmp': did you mean 'hr_bpm'"),
        ("qt = 400", "did you mean 'qt_ms'"),
        ("[noise]\nmain_mv = 1", "'noise.main_mv': did you mean 'noise.mains_mv'"),
        ("[noise]\nhr_bpm = 60", "'noise.hr_bpm': did you mean 'hr_bpm'"),
        ("[line]\nlost_frame = 0.1", "did you mean 'line.lost_frames'"),
        ("rhythm = 'a-fib'", "did you mean 'afib'"),
        ("front_end = 'real'", "ideal or bench"),
        ("[[timeline]]\nat_s = 5\nrythm = 'afib'", "step at 5 s: .* did you mean 'rhythm'"),
        ("[[timeline]]\nat_s = 5\nover_s = 5\nnoise.mans_mv = 1", "'noise.mains_mv'"),
        ("[[timeline]]\nat = 5", "timeline.at_s"),
        ("[[timeline]]\nat_s = 5\nseed = 1", "fixed at the start"),
        ("[[timeline]]\nat_s = 5\nfront_end = 'bench'", "clock_ppm is fixed"),
        ("qt_ms = 500\n[[timeline]]\nat_s = 5\nover_s = 9\nhr_bpm = 180", "step at 5 s: .* RR"),
        ("version = 2\nnovelty = 1", "upgrade"),
        ("hr_bpm = = 1", "line 1"),
        ("", "no settings"),
        pytest.param("#" * 1_000_001, "at most 1 MB", id="huge"),
    ],
)
def test_a_mistake_is_named_in_one_line(tmp_path, text, message):
    path = tmp_path / "wrong.toml"
    path.write_text(text)
    with pytest.raises(InputError, match=f"wrong.toml.*{message}") as caught:
        load_scenario(path)
    assert "\n" not in str(caught.value)


def test_a_dict_amends_a_table_a_preset_replaces_it_and_none_resets():
    base = scenario(hr_bpm=90, noise={"motion_mv": 0.1, "mains_mv": 0.2})
    assert base.changed(noise={"mains_mv": None, "white_mv": 0.3}).noise == Noise(
        motion_mv=0.1, white_mv=0.3
    )
    assert base.changed(noise="iec").noise.motion_mv == 0
    assert base.changed(hr_bpm="default", rhythm="svt").intervals.hr_bpm == 180


@pytest.mark.parametrize("target", [150, "150"])
def test_a_ramp_is_linear_and_the_intervals_follow(target):
    _, beats = play(40, timeline=[{"at_s": 10, "over_s": 20, "hr_bpm": target}])
    starts_s = np.array([beat.p_on_s for beat in beats])
    expected_bpm = np.interp(starts_s[:-1], (10, 30), (60, 150))
    assert 60 / np.diff(starts_s) == pytest.approx(expected_bpm, abs=0.5)
    assert beats[-1].t_off_s - beats[-1].qrs_on_s == pytest.approx(0.252)


def test_a_later_step_takes_over_from_a_ramp():
    steps = [{"at_s": 5, "hr_bpm": 40}, {"at_s": 0, "over_s": 10, "hr_bpm": 120, "st_mv": 0.2}]
    *_, (_, _, last) = scenario(timeline=steps).unrolled()
    assert (last.hr_bpm, last.st_mv) == (40, 0.2)


def test_a_step_takes_an_electrode_off_at_its_very_sample():
    block, _ = play(3, timeline=[{"at_s": 1.234, "front_end": {"leads_off": ["V3"]}}])
    assert np.flatnonzero(~block.attached[:, 5]).tolist() == list(range(617, 1500))


@pytest.mark.parametrize(
    "change",
    [
        {"rhythm": "vfib"},
        {"rhythm": "flutter"},
        {"rhythm": "asystole"},
        {"hr_bpm": 150},
        {"amplitude_mv": 0.2, "axis_deg": -60, "st_mv": 0.3},
        {"noise": {"wander_mv": 2, "wander_hz": 0.9}},
    ],
    ids=str,
)
def test_a_change_in_the_middle_of_a_qrs_makes_no_step(change):
    def sharpest_bend_mv(**settings):
        block, _ = play(6, noise={"wander_mv": 0.5}, **settings)
        return np.abs(np.diff(block.signal_mv, 2, axis=0)).max()

    assert sharpest_bend_mv(timeline=[{"at_s": 2.4, **change}]) < 1.2 * sharpest_bend_mv()
