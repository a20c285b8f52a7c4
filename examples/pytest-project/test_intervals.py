"""Checks of your own on a rig. They run on the simulator, or with --ecg-port on a bench."""

import pytest


@pytest.mark.parametrize("hr", [60, 100, 180])
def test_qt_is_read_at_every_rate(ecg_rig, hr):
    run = ecg_rig.play(hr_bpm=hr, seconds=20)
    assert run.measured.qt_ms == pytest.approx(run.expected.qt_ms, abs=5)


def test_a_long_qt_is_read(ecg_rig):
    # A ProSim cannot set QT, so on a bench this skips and says why.
    run = ecg_rig.play(hr_bpm=60, qt_ms=520)
    assert run.measured.qtc_ms == pytest.approx(520, abs=5)
