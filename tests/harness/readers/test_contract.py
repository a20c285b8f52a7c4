"""What every reader promises, whoever's numbers it gives."""

import shlex
import sys
from pathlib import Path

import psutil
import pytest

from ecgdev.formats.profile_file import load_profile
from ecgdev.harness import Setup, open_rig

APP = Path(__file__).parents[3] / "examples" / "software" / "my_app.py"
RATE = {"judge": ("hr_bpm",)}
SETUPS = {
    "ours": Setup(**RATE),
    "method": Setup(method="programs:honest", **RATE),
    "monitor": Setup(monitor="programs:Honest", **RATE),
    "app": Setup(app=shlex.join([sys.executable, str(APP)]) + " {port}", **RATE),
    "board": Setup(load_profile("ads1292r"), judge=("device_hr_bpm",)),
}


@pytest.mark.parametrize("kind", SETUPS)
def test_a_reader_gives_each_play_its_own_readings_in_order_and_leaves_nothing(kind, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parent)
    before = set(psutil.Process().children())
    with open_rig(SETUPS[kind]) as rig:
        [rate] = rig.judged
        for hr_bpm in (120, 60):
            run = rig.play(hr_bpm=hr_bpm, seconds=14)
            times_s = [reading.t_s for reading in run.readings]
            assert times_s == sorted(times_s)
            assert 12 <= times_s[-1] <= 15
            assert {round(getattr(reading, rate)) for reading in run.settled} == {hr_bpm}
        assert rig.reader.description
    assert set(psutil.Process().children()) <= before
