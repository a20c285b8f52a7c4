"""What is written out to spare the import of scipy gives scipy's results."""

import subprocess
import sys

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, uniform_filter1d
from scipy.signal import butter, sosfilt

from ecgdev.analysis.beat.baseline import natural_spline
from ecgdev.analysis.conditioning.butterworth import ORDER, BandPass
from ecgdev.analysis.conditioning.ranks import quantile, sliding
from ecgdev.analysis.conditioning.smoothing import smooth


def noise(*shape):
    return np.random.default_rng(0).standard_normal(shape)


@pytest.mark.parametrize("length", [1, 25, 26, 20_001])
@pytest.mark.parametrize(
    ("fs_hz", "band_hz"), [(100, (0.05, 45)), (502.1, (0.5, 40)), (2000, (0.05, 150))]
)
def test_band_pass(fs_hz, band_hz, length):
    traces, levels = noise(3, length), noise(3, 1)
    expected = sosfilt(butter(ORDER, band_hz, "bandpass", fs=fs_hz, output="sos"), traces - levels)
    np.testing.assert_allclose(BandPass(fs_hz, *band_hz).run(traces, levels), expected, atol=1e-7)


@pytest.mark.parametrize("knots", [(10, 90), (-5.5, 30, 120), (7.5, 20, 21, 60, 77.5)])
def test_spline_is_natural_between_its_knots_and_straight_beyond(knots):
    levels, samples = noise(len(knots), 2), np.arange(100)
    spline, inside = (
        CubicSpline(knots, levels, bc_type="natural"),
        samples.clip(knots[0], knots[-1]),
    )
    expected = spline(inside) + (samples - inside)[:, None] * spline(inside, 1)
    np.testing.assert_allclose(natural_spline(np.array(knots), levels, 100), expected, atol=1e-9)


@pytest.mark.parametrize("ends", ["nearest", "constant"])
@pytest.mark.parametrize("shape", [(3,), (50, 4, 2)])
def test_smoothing(shape, ends):
    traces = noise(*shape)
    expected = gaussian_filter1d(traces, 2, axis=0, mode=ends, radius=7)
    np.testing.assert_allclose(smooth(traces, 2, ends), expected, atol=1e-12)


@pytest.mark.parametrize("width", [1, 2, 3, 4, 7, 8, 21])
def test_sliding_sums_and_extremes(width):
    values, inner = noise(100), slice(width, -width)
    assert (sliding(np.maximum, values, width) == maximum_filter1d(values, width))[inner].all()
    means = sliding(np.add, values, width) / width
    np.testing.assert_allclose(means[inner], uniform_filter1d(values, width)[inner], atol=1e-12)


@pytest.mark.parametrize("shape", [(1,), (8,), (3, 9)])
@pytest.mark.parametrize("share", [0, 0.1, 0.5, 1])
def test_quantile(shape, share):
    values = noise(*shape)
    np.testing.assert_allclose(quantile(values, share), np.quantile(values, share, axis=-1))


def test_the_default_analysis_imports_no_scipy():
    program = (
        "import sys, ecgdev; from tests.analysis.drawn_ecg import drawn_ecg\n"
        "print(bool(ecgdev.analyze(drawn_ecg()).qt_ms), 'scipy' in sys.modules)"
    )
    output = subprocess.check_output([sys.executable, "-c", program], text=True, timeout=120)
    assert output.split() == ["True", "False"]
