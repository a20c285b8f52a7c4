"""What a textbook says of each rhythm and shape, read from the signal and the truth."""

from pathlib import Path

import numpy as np
import pytest

from firmware_proto.leads import LEADS, derive_leads
from simulator import RHYTHMS, Simulator, scenario
from tests.simulator.signals import FS_HZ, between, leads, play


def rr_s(beats):
    return np.diff([beat.r_s for beat in beats])


def wave(part, beat_number=2, **settings):
    """One beat's P, QRS or ST-T in each lead."""
    block, beats = play(**settings)
    beat = beats[beat_number]
    spans_s = {"p": beat[2:4], "qrs": beat[4:6], "t": beat[5:7]}
    return dict(zip(LEADS, between(derive_leads(block.signal_mv), *spans_s[part]).T, strict=True))


def test_the_normal_qrs_progresses_from_rs_in_v1_to_qr_in_v6():
    qrs = wave("qrs")
    chest = [qrs[f"V{number}"] for number in range(1, 7)]
    assert np.all(np.diff([lead.max() / -lead.min() for lead in chest]) > 0)
    assert qrs["V1"].argmax() < qrs["V1"].argmin()
    assert 0.1 < qrs["V1"].max() < -qrs["V1"].min() / 2
    assert -0.2 < qrs["V6"][:10].min() < -0.03
    assert qrs["II"].max() == pytest.approx(1, abs=0.01)


def test_avr_is_negative_and_t_falls_faster_than_it_rises():
    assert all(wave(part)["aVR"].sum() < 0 for part in ("p", "qrs", "t"))
    slopes = np.diff(wave("t")["II"][1:])
    assert -slopes.min() > 1.3 * slopes.max()


@pytest.mark.parametrize("axis_deg", [-90, -30, 0, 60, 120, 179])
def test_the_axis_is_that_of_the_qrs_area(axis_deg):
    qrs = wave("qrs", axis_deg=axis_deg)
    measured = np.degrees(np.arctan2(qrs["aVF"].sum() * 2 / np.sqrt(3), qrs["I"].sum()))
    assert measured == pytest.approx(axis_deg, abs=0.5)


@pytest.mark.parametrize("name", RHYTHMS)
def test_every_rhythm_fits_the_converter_and_is_in_the_gallery(name):
    block, beats = play(30, rhythm=name)
    assert 0 < block.counts.min() <= block.counts.max() < 4095
    assert bool(beats) == RHYTHMS[name].distinct_beats
    with_p = sum(beat.p_on_s is not None for beat in beats)
    assert (with_p > 0) == RHYTHMS[name].has_p
    assert f"`{name}`" in (Path(__file__).parents[3] / "docs/rhythms.md").read_text("utf-8")


@pytest.mark.parametrize("name", RHYTHMS)
def test_every_rhythm_keeps_its_waves_in_order_at_its_extreme_rates(name):
    for hr_bpm in (10, RHYTHMS[name].max_bpm):
        block, beats = play(30, rhythm=name, hr_bpm=hr_bpm)
        assert np.isfinite(block.signal_mv).all()
        assert np.all(rr_s(beats) > 0.09)
        for beat in beats:
            instants_s = [beat.p_on_s, beat.p_off_s, beat.qrs_on_s, beat.r_s, *beat[5:]]
            assert np.all(np.diff([time_s for time_s in instants_s if time_s is not None]) > 0)


@pytest.mark.parametrize(
    ("name", "pattern"),
    [
        ("pvc", "nnnnnVnnnnnV"),
        ("bigeminy", "nVnVnV"),
        ("trigeminy", "nnVnnV"),
        ("couplets", "nnnnnVVn"),
        ("runs", "nnnnnVVVVVn"),
    ],
)
def test_pvcs_come_in_their_pattern_and_the_sinus_node_keeps_time(name, pattern):
    _, beats = play(20, rhythm=name, hr_bpm=75)
    assert "".join("V" if beat.kind == "pvc" else "n" for beat in beats).startswith(pattern)
    cycles = rr_s([beat for beat in beats if beat.kind == "normal"]) / 0.8
    assert cycles == pytest.approx(np.rint(cycles))
    assert all(beat.qrs_off_s - beat.qrs_on_s > 0.12 for beat in beats if beat.kind == "pvc")


def test_only_r_on_t_starts_before_the_t_wave_ends():
    for name, overlaps in (("pvc", False), ("pvc-r-on-t", True)):
        _, beats = play(rhythm=name)
        assert (beats[5].qrs_on_s < beats[4].t_off_s) == overlaps


def test_left_and_right_pvcs_point_opposite_ways_in_v1():
    assert (
        wave("qrs", 5, rhythm="pvc")["V1"].sum()
        > 0
        > wave("qrs", 5, rhythm="pvc-right")["V1"].sum()
    )


def test_wenckebach_lengthens_pr_and_mobitz_ii_does_not():
    def pr_steps_s(name):
        _, beats = play(rhythm=name)
        assert rr_s(beats)[2] > 1.5 * rr_s(beats)[0]
        return np.diff([beat.qrs_on_s - beat.p_on_s for beat in beats[:3]])

    first, second = pr_steps_s("av-block-2-type-1")
    assert first > second > 0
    assert pr_steps_s("av-block-2-type-2") == pytest.approx([0, 0])


def test_bundle_branch_blocks_end_in_opposite_directions():
    right, left = wave("qrs", rhythm="rbbb"), wave("qrs", rhythm="lbbb")
    assert right["V1"][-25:].mean() > 0.2 > -0.1 > right["V6"][-25:].mean()
    assert left["V1"][-25:].mean() < -0.2 < 0.2 < left["V6"][-25:].mean()
    assert left["V6"].min() > -0.01  # no septal q


def test_fibrillation_is_irregular_about_the_set_rate():
    _, beats = play(300, rhythm="afib", hr_bpm=110)
    assert 60 / rr_s(beats).mean() == pytest.approx(110, rel=0.03)
    assert rr_s(beats).std() / rr_s(beats).mean() > 0.18


@pytest.mark.parametrize(("name", "low_hz", "high_hz"), [("vfib", 3.5, 7), ("torsade", 3.5, 4.5)])
def test_ventricular_arrhythmias_have_their_frequency(name, low_hz, high_hz):
    spectrum = np.abs(np.fft.rfft(leads(20, rhythm=name)["II"]))
    assert low_hz < spectrum.argmax() / 20 < high_hz


@pytest.mark.parametrize(
    ("territory", "lead", "mirror"),
    [("inferior", "II", "aVL"), ("anterior", "V3", "III"), ("lateral", "V6", "III")],
)
def test_st_is_raised_in_its_territory_and_lowered_opposite(territory, lead, mirror):
    raised, plain = wave("t", st_mv=0.25, st_territory=territory), wave("t")
    assert (raised[lead] - plain[lead])[1:40] == pytest.approx(0.25, abs=0.001)
    assert (raised[mirror] - plain[mirror])[20] < -0.02


@pytest.mark.parametrize(("hr_bpm", "sdnn_ms"), [(60, 50), (100, 20)])
def test_sdnn_is_as_set_and_qt_follows_the_rate(hr_bpm, sdnn_ms):
    _, beats = play(600, hr_bpm=hr_bpm, sdnn_ms=sdnn_ms)
    assert 1000 * rr_s(beats).std() == pytest.approx(sdnn_ms, rel=0.1)
    assert 60 / rr_s(beats).mean() == pytest.approx(hr_bpm, rel=0.02)
    recent_rr_s = np.convolve(rr_s(beats), np.ones(6), "valid")
    qt_s = [beat.t_off_s - beat.qrs_on_s for beat in beats[5:-1]]
    assert np.corrcoef(recent_rr_s, qt_s)[0, 1] > 0.7


def test_random_patients_differ_and_are_plausible():
    patients = [scenario(patient="random", seed=seed) for seed in range(60)]
    hr, _, pr, qrs, _ = np.array([patient.intervals for patient in patients]).T
    assert hr.std() > 8
    assert np.all((pr > 100) & (pr <= 200) & (qrs > 70) & (qrs < 112))
    for patient in patients:
        simulator = Simulator(patient)
        simulator.read(2500)
        assert simulator.clipped_samples == 0


@pytest.mark.parametrize("frequency_hz", [0.5, 10, 150])
def test_the_sine_is_pure_and_as_large_as_set(frequency_hz):
    lead_mv = leads(3, rhythm="sine", frequency_hz=frequency_hz, amplitude_mv=2)["II"][100:]
    expected_mv = np.sin(2 * np.pi * frequency_hz * np.arange(len(lead_mv)) / FS_HZ)
    assert lead_mv == pytest.approx(expected_mv, abs=0.001)


@pytest.mark.parametrize(("name", "rms_mv"), [("square", 0.5), ("triangle", 0.5 / np.sqrt(3))])
def test_square_and_triangle_have_their_form(name, rms_mv):
    lead_mv = leads(4.2, rhythm=name)["II"][100:]
    assert (np.ptp(lead_mv), lead_mv.std()) == pytest.approx((1, rms_mv), abs=0.01)


def test_the_meter_beat_and_its_tall_t():
    settings = {"rhythm": "ec13", "amplitude_mv": 2, "qrs_ms": 96, "t_mv": 1.2}
    qrs_mv, t_mv = wave("qrs", 0, **settings)["II"], wave("t", 0, **settings)["II"]
    assert (qrs_mv[21], qrs_mv[45]) == pytest.approx((1.75, -0.25), abs=0.002)
    assert t_mv.max() == pytest.approx(1.2, abs=0.001)
    assert np.count_nonzero(t_mv > 0.01) == pytest.approx(0.18 * FS_HZ, abs=1)


@pytest.mark.parametrize("pacer_ms", [0.1, 2])
def test_a_pacer_pulse_keeps_its_area_wherever_the_samples_fall(pacer_ms):
    lead_mv = leads(rhythm="pacer", hr_bpm=61.3, pacer_mv=20, pacer_ms=pacer_ms)["II"]
    areas = lead_mv[:4500].reshape(9, FS_HZ).sum(axis=1) * 1000 / FS_HZ
    assert areas == pytest.approx(20 * pacer_ms, rel=0.002)
