"""The cases of `ecgdev verify`, as tests."""

import pytest

from ecgdev.harness import cases


@pytest.mark.parametrize("case", cases("reference", hr_bpm=[60, 120]), ids=str)
def test_reference(ecg_rig, case):
    case.verify(ecg_rig)


@pytest.mark.ecg_hardware
@pytest.mark.parametrize("case", cases("device"), ids=str)
def test_board(ecg_rig, case):
    case.verify(ecg_rig)
