"""The C detector under sanitizers: arithmetic at full scale, timing, rate and long uptime."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecgdev.analysis.detectors import triangle
from ecgdev.toolchain import SOURCE_DIR
from tests.analysis.detectors.bumps import ecg_mv

GAIN = 1280 * 16
both_rates = pytest.mark.parametrize("fs", [360, 500])


def to_counts(signal_mv):
    """A 12-bit converter, shifted to the top of 16 bits as the board does."""
    return np.rint(signal_mv * 1280 + 2048).astype(int) << 4


def run(sanitized, counts, fs=500, gain=GAIN, max_bpm=300, first=0):
    """Each beat's sample, how many samples had been fed, the rate then; and the last rate."""
    text = sanitized("detect", fs, gain, max_bpm, first, data=counts.astype("<u2").tobytes())
    *rows, last_rate = map(int, text.split())
    beats, fed, rates = np.array(rows, dtype=np.int64).reshape(-1, 3).T
    return beats, fed, rates / 10, last_rate / 10


@both_rates
def test_the_tables_follow_from_the_python_design(fs):
    source = (SOURCE_DIR / "ecg_filter.c").read_text()
    numbers = list(map(int, re.findall(r"\d+", re.search(rf"\{{{fs},(.*)", source)[1])))
    taps = triangle.notch_taps(fs)
    windows_s = [triangle.HIGH_PASS_WINDOW_S, triangle.TRIANGLE_WINDOW_S]
    windows_s += [triangle.SHORT_WINDOW_S, triangle.LONG_WINDOW_S]
    assert numbers[:5] == [len(taps) // 2, *(triangle.radius(span_s, fs) for span_s in windows_s)]
    c_taps = np.array(numbers[:5:-1] + numbers[5:])
    assert c_taps == pytest.approx(taps * 2**15, abs=1)
    assert c_taps.sum() == 2**15
    for mains_hz in (50, 60):
        gain = abs(c_taps @ np.exp(2j * np.pi * mains_hz / fs * np.arange(len(taps)))) / 2**15
        assert gain < 1e-4


@both_rates
@pytest.mark.parametrize("width_s", [0.004, 0.02, 0.04])
@pytest.mark.parametrize("upside_down", [False, True])
def test_full_scale_pulses_give_what_floating_point_gives(sanitized, fs, width_s, upside_down):
    # No sanitizer sees an unsigned sum wrap, but a comparison with the reference does.
    counts = 0xFFFF * ((np.arange(20 * fs) + fs // 2) % fs < width_s * fs)
    counts = 0xFFFF - counts if upside_down else counts
    beats, *_ = run(sanitized, counts, fs)
    assert len(beats) == 20
    # A pulse's two edges tie, and either may win.
    assert beats == pytest.approx(triangle.detect(counts / GAIN, fs), abs=width_s * fs + 4)


@given(
    st.sampled_from([360, 500]),
    st.sampled_from([0, 1, GAIN, 0xFFFF]),
    st.lists(st.tuples(st.sampled_from([0, 1, 0x8000, 0xFFFF]), st.integers(1, 300)), max_size=80),
)
def test_any_steps_give_ordered_beats_inside_the_signal(sanitized, fs, gain, steps):
    counts = np.array([level for level, length in steps for _ in range(length)], dtype=int)
    beats, fed, rates, _ = run(sanitized, counts, fs, gain)
    assert np.all(np.diff(beats) >= round(0.18 * fs))
    assert np.all(beats < fed)
    assert np.all(rates < 334)


@both_rates
def test_full_scale_noise_and_heavy_ripple_agree_with_the_reference(sanitized, fs):
    noise = np.random.default_rng(1).integers(0, 2, 60 * fs) * 0xFFFF
    ripple = 0xFFFF * (np.arange(10 * fs) // round(0.03 * fs) % 2)
    for counts in (noise, ripple):
        beats, *_ = run(sanitized, counts, fs)
        assert beats == pytest.approx(triangle.detect(counts / GAIN, fs), abs=1)


@both_rates
@pytest.mark.parametrize("hr_bpm", [20, 61, 143, 221, 300])
def test_timing_delay_and_rate(sanitized, fs, hr_bpm):
    r_s = np.arange(0.5, 29.7, 60 / hr_bpm)
    signal_mv = ecg_mv(r_s, 30, fs)
    beats, fed, rates, _ = run(sanitized, to_counts(signal_mv), fs)
    assert beats == pytest.approx(triangle.detect(signal_mv, fs), abs=1)
    assert np.diff(beats) == pytest.approx(np.diff(r_s) * fs, abs=1.1)
    assert (fed - beats)[1:].max() / fs < 0.85
    assert (fed - beats)[0] / fs < 2.6
    assert rates[4:] == pytest.approx(hr_bpm, abs=max(0.1, 0.004 * hr_bpm))


def test_the_rate_goes_when_the_beats_stop_and_starts_afresh(sanitized):
    before_s, after_s = np.arange(0.5, 5, 0.5), np.arange(15, 20)
    assert run(sanitized, to_counts(ecg_mv(before_s, 9, 500)))[3] == 120
    assert run(sanitized, to_counts(ecg_mv(before_s, 10, 500)))[3] == 0
    _, _, rates, _ = run(sanitized, to_counts(ecg_mv([*before_s, *after_s], 20, 500)))
    assert rates[-5:].tolist() == [0, 60, 60, 60, 60]


def test_the_sample_and_beat_counters_wrap_without_harm(sanitized):
    counts = to_counts(ecg_mv(np.arange(0.5, 99.9, 0.3), 100, 500))
    beats, _, rates, _ = run(sanitized, counts)
    first = 2**32 - 10_000
    late_beats, _, late_rates, _ = run(sanitized, counts, first=first)
    assert len(beats) == 332
    assert late_beats.tolist() == ((beats + first) % 2**32).tolist()
    assert set(rates[1:]) == set(late_rates[1:]) == {200}


def test_the_ceiling_is_a_parameter(sanitized):
    r_s = np.arange(0.1, 10, 0.2)
    signal_mv = ecg_mv(r_s, 10, 500) + 0.1 * ecg_mv(r_s[1::2], 10, 500)
    for max_bpm, count in [(300, 50), (206, 25)]:
        beats, *_ = run(sanitized, to_counts(signal_mv), max_bpm=max_bpm)
        assert len(beats) == len(triangle.detect(signal_mv, 500, max_bpm)) == count


@pytest.mark.parametrize(("fs", "max_bpm"), [(250, 300), (0, 300), (500, 0), (500, 301)])
def test_settings_that_it_cannot_honour_are_refused(sanitized, fs, max_bpm):
    assert sanitized("detect", fs, GAIN, max_bpm, 0, data=b"") == b"refused\n"
