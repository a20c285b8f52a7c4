"""The built-in suites on the virtual rig: the very cases that `ecgdev verify` runs."""

import pytest

from ecgdev.harness import cases

REAL_TIME = ("stall-", "disconnect-")  # these run side by side in test_real_time.py


def cases_of(*suites, **choices):
    chosen = [case for case in cases(*suites, **choices) if not case.name.startswith(REAL_TIME)]
    return pytest.mark.parametrize("case", chosen, ids=str)


@cases_of("reference")
def test_reference(ecg_rig, case):
    case.verify(ecg_rig)


@cases_of("reference", hr_bpm=[10, 20, 270, 300])
def test_rate_alone_beyond_the_table(ecg_rig, case):
    case.verify(ecg_rig)


@cases_of("intervals", "meter", "noise", "link", "rhythms")
def test_suite(ecg_rig, case):
    case.verify(ecg_rig)


@cases_of("soak", hours=0.1)
def test_soak(ecg_rig, case):
    case.verify(ecg_rig)
