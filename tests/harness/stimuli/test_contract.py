"""What every Stimulus promises, tried on each of them with the same tests."""

import ast
import logging
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from ecgdev.harness import CannotProduce, Stimulus, open_rig, stimuli
from ecgdev.harness.stimuli.choice import open_stimulus
from tests.harness.stimuli.benches import bench

INSTRUMENTS = ("prosim", "keysight", "rigol")


class Operator:
    """Reads the instruction, turns the knob, and presses Enter."""

    def __init__(self, simulator, capsys):
        self.simulator, self.capsys = simulator, capsys

    def readline(self):
        rate = self.capsys.readouterr().err.split("hr_bpm = ")[1].split(".")[0]
        self.simulator.change(hr_bpm=float(rate))
        return "\n"


class Knob(Stimulus):
    """A user's class, which does not call its parent's constructor."""

    simulator = None

    def __init__(self):
        pass

    def apply(self, settings):
        if set(settings) != {"hr_bpm"}:
            raise CannotProduce("the knob sets only the rate")
        self.simulator.change(**settings)


@pytest.fixture(params=[*INSTRUMENTS, "manual", "users"])
def options(request, monkeypatch, capsys):
    with bench(request.param if request.param in INSTRUMENTS else "prosim") as ready:
        monkeypatch.setattr("sys.stdin", Operator(ready.simulator, capsys))
        monkeypatch.setattr(Knob, "simulator", ready.simulator)
        monkeypatch.setitem(sys.modules, "knobs", sys.modules[__name__])
        others = {"manual": "manual", "users": "knobs:Knob"}
        yield {"port": ready.port, "stimulus": others.get(request.param, ready.stimulus)}


def test_a_refusal_has_a_reason_and_then_what_is_asked_for_reaches_the_device(options):
    with open_rig(**options) as rig:
        with pytest.raises(CannotProduce, match=r"\w+ \w+ \w+"):
            rig.capture(seconds=1, hr_bpm=60, front_end={"gain": 2})
        lead_mv = rig.capture(seconds=4, hr_bpm=120).recording.lead("II")
        assert "II" in rig.channel_shares
        assert str(rig.stimulus) in rig.description
    rises = np.flatnonzero((lead_mv[:-1] < 0.7) & (lead_mv[1:] >= 0.7))
    assert np.diff(rises[-4:]) == pytest.approx([250] * 3, abs=1)
    assert lead_mv.max() == pytest.approx(1, abs=0.03)


def test_it_can_be_used_without_a_rig_and_closed_twice(options):
    with closing(open_stimulus(options["stimulus"])) as stimulus:
        stimulus.apply({"hr_bpm": 80})
        stimulus.confirm()
        stimulus.close()
    assert stimulus.model == stimulus.model.strip() != ""


@pytest.mark.parametrize("kind", INSTRUMENTS)
def test_an_instrument_switches_in_mid_stream_and_logs_its_conversation(kind, caplog):
    caplog.set_level(logging.DEBUG, "ecgdev.harness.stimuli")
    with bench(kind) as ready, open_rig(**ready.options) as rig:
        playing = rig.capture(seconds=1, rhythm="sine", frequency_hz=10, amplitude_mv=1).recording
        rig.switch({"amplitude_mv": 0})
        silent = rig.capture(seconds=2).recording
    assert np.ptp(playing.lead("II")) == pytest.approx(1, abs=0.01)
    assert np.ptp(silent.lead("II")[-250:]) == 0
    assert {line.split()[0] for line in caplog.messages} >= {"to", "from"}


def test_no_driver_imports_from_the_instrument_that_stands_in_for_it():
    for path in Path(stimuli.__file__).parent.glob("*.py"):
        imports = (n for n in ast.walk(ast.parse(path.read_bytes())) if hasattr(n, "names"))
        assert not [node for node in imports if "instruments" in ast.unparse(node)], path
