"""The lifelike patient: exact truth, real shapes, and every setting of the standard one."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ecgdev
from firmware_proto.leads import CHANNELS
from firmware_proto.profile import DeviceProfile
from simulator import RHYTHMS, Simulator, cohort, load_scenario, scenario
from tests.simulator.signals import FS_HZ, between, play

FINE_HZ = 2000


def first_beat(**given):
    simulator = Simulator(scenario(patient="lifelike", **given), DeviceProfile(fs_hz=FINE_HZ))
    return simulator.read(round(1.15 * FINE_HZ)).signal_mv, simulator.beats[0]


def cut(signal_mv, start_s, stop_s):
    return signal_mv[round(start_s * FINE_HZ) : round(stop_s * FINE_HZ)]


def unit_row(signal_mv, fs_hz, start_s, stop_s):
    samples = np.linspace(start_s, stop_s, 64) * fs_hz
    row = np.ravel([np.interp(samples, range(len(lead)), lead) for lead in signal_mv.T])
    return (row - row.mean()) / np.linalg.norm(row - row.mean())


@settings(max_examples=25)
@given(
    st.integers(0, 2**53),
    st.floats(60, 130),
    st.floats(140, 300),
    st.floats(60, 180),
    st.floats(300, 600),
)
def test_the_waves_fill_the_set_intervals_and_nothing_else(seed, p, pr, qrs, qt):
    signal_mv, beat = first_beat(seed=seed, hr_bpm=40, p_ms=p, pr_ms=pr, qrs_ms=qrs, qt_ms=qt)
    edges_ms = np.flatnonzero(np.diff(signal_mv.any(axis=1))) * 1000 / FINE_HZ
    assert edges_ms - edges_ms[0] == pytest.approx([0, p, pr, pr + qt], abs=0.6)
    assert 1000 * (beat.qrs_off_s - beat.qrs_on_s) == pytest.approx(qrs)


@pytest.mark.parametrize("seed", range(20))
def test_the_edges_can_be_seen_and_the_trace_has_no_step(seed):
    signal_mv, beat = first_beat(seed=seed, hr_bpm=50)
    size_mv = np.abs(signal_mv).max(axis=1)
    assert cut(size_mv, beat.p_on_s, beat.p_on_s + 0.02).max() > 0.01
    assert cut(size_mv, beat.p_off_s - 0.02, beat.p_off_s).max() > 0.01
    assert cut(size_mv, beat.qrs_on_s, beat.qrs_on_s + 0.015).max() > 0.015
    assert cut(size_mv, beat.t_off_s - 0.03, beat.t_off_s).max() > 0.01
    steps_mv = np.abs(np.diff(signal_mv, axis=0)).max(axis=1)
    for edge_s in beat[2:]:
        assert cut(steps_mv, edge_s - 0.001, edge_s + 0.001).max() < 0.008
    # The QRS is over at its offset: what follows is far slower than what went before.
    after, before = (
        cut(steps_mv, beat.qrs_off_s + s, beat.qrs_off_s + s + 0.03) for s in (0, -0.03)
    )
    assert after.mean() < 0.5 * before.mean()


def test_unseen_real_hearts_each_have_a_patient_like_them(data_dir):
    """The model was fitted on LUDB, and these are from PTB-XL."""
    real = []
    for header in sorted((data_dir / "ptbxl").glob("*.hea")):
        found = ecgdev.analyze(ecgdev.read(header))
        waves, marks = found.median_beat.waves, found.marks
        beat_mv = np.column_stack([waves.lead(name) for name in CHANNELS])
        edges_ms = np.array([marks.qrs_on_ms, marks.qrs_off_ms, marks.t_off_ms], float)
        on_s, j_s, end_s = (edges_ms - found.median_beat.time_ms[0]) / 1000
        if np.isfinite(edges_ms).all():
            beat_mv -= beat_mv[round(on_s * waves.fs_hz)]
            real.append([unit_row(beat_mv, waves.fs_hz, *s) for s in ((on_s, j_s), (j_s, end_s))])
    simulated = []
    for seed in range(150):
        block, (beat, *_) = play(1, patient="lifelike", seed=seed)
        spans_s = (beat.qrs_on_s, beat.qrs_off_s), (beat.qrs_off_s, beat.t_off_s)
        simulated.append([unit_row(block.signal_mv, FS_HZ, *span_s) for span_s in spans_s])
    qrs, st_t = np.median(np.einsum("rwp,swp->rsw", real, simulated).max(axis=1), axis=0)
    assert len(real) >= 18
    assert qrs > 0.88
    assert st_t > 0.93


def test_a_seed_is_one_heart_whatever_the_other_settings():
    def qrs_of(**given):
        signal_mv, beat = first_beat(**given)
        return unit_row(signal_mv, FINE_HZ, beat.qrs_on_s, beat.qrs_off_s)

    assert qrs_of(seed=1) @ qrs_of(seed=1, hr_bpm=50, qrs_ms=150, amplitude_mv=0.5) > 0.999
    assert qrs_of(seed=1) @ qrs_of(seed=2) < 0.95


@pytest.mark.parametrize("seed", range(4))
def test_size_axis_and_t_wave_can_be_set(seed):
    signal_mv, beat = first_beat(seed=seed, hr_bpm=50, amplitude_mv=0.7, t_mv=0)
    assert np.abs(signal_mv).max() == pytest.approx(0.7, rel=0.05)
    signal_mv, beat = first_beat(seed=seed, hr_bpm=50, axis_deg=-60, t_mv=0)
    one, two = cut(signal_mv, beat.qrs_on_s, beat.qrs_off_s)[:, :2].sum(axis=0)
    assert np.degrees(np.arctan2((2 * two - one) / np.sqrt(3), one)) == pytest.approx(-60, abs=2)
    signal_mv, beat = first_beat(seed=seed, hr_bpm=50, t_mv=-0.6)
    t_mv = cut(signal_mv, beat.qrs_off_s, beat.t_off_s)
    assert np.abs(t_mv).max() == pytest.approx(0.6, rel=0.02)
    assert -t_mv[:, 1].min() > t_mv[:, 1].max()


@pytest.mark.parametrize("rhythm", [name for name, it in RHYTHMS.items() if not it.test_wave])
def test_every_rhythm_plays_within_the_converters_range(rhythm):
    for member in cohort(scenario(patient="lifelike", rhythm=rhythm), 3):
        simulator = Simulator(member)
        simulator.read(4000)
        assert not simulator.clipped_samples
        assert bool(simulator.beats) == RHYTHMS[rhythm].distinct_beats


def test_conducted_beats_keep_the_patients_shape_and_ectopic_ones_do_not():
    def shapes(rhythm):
        block, beats = play(9, patient="lifelike", seed=3, rhythm=rhythm)
        return {
            b.kind: unit_row(block.signal_mv, FS_HZ, b.qrs_on_s, b.qrs_off_s) for b in beats[:-1]
        }

    own = shapes("sinus")["normal"]
    assert min(own @ shapes("afib")["normal"], own @ shapes("pac")["pac"]) > 0.99
    assert own @ shapes("pvc")["pvc"] < 0.8


def test_a_scenario_file_ramps_its_qt_under_noise(tmp_path):
    path = tmp_path / "drug.toml"
    path.write_text(
        'patient = "lifelike"\nhr_bpm = 60\nnoise = "iec"\n'
        "[[timeline]]\nat_s = 2\nover_s = 4\nqt_ms = 540\n"
    )
    simulator = Simulator(load_scenario(path))
    block = simulator.read(5000)
    first, *_, last = simulator.beats
    assert first.t_off_s - first.qrs_on_s < 0.5
    assert last.t_off_s - last.qrs_on_s == pytest.approx(0.54)
    assert between(block.signal_mv, first.p_off_s, first.qrs_on_s).std() > 0.01
