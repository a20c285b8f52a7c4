"""An operator, who sets each signal on any patient simulator."""

import sys
from collections.abc import Mapping
from typing import Any

from ecgdev.formats.printable import printable
from ecgdev.harness.findings import CannotProduce
from ecgdev.harness.stimuli.base import Stimulus
from firmware_proto.errors import LinkError


class ManualStimulus(Stimulus):
    """Asks the operator, on the terminal."""

    def apply(self, settings: Mapping[str, Any]) -> None:
        instruction = _instruction(settings)
        print(f"\n{printable(instruction)}", file=sys.stderr)
        print("Press Enter when it is set, or s and Enter to skip: ", end="", file=sys.stderr)
        sys.stderr.flush()
        try:
            answer = sys.stdin.readline()
        except OSError:  # pytest is capturing
            answer = ""
        if not answer:
            print(file=sys.stderr)
            raise LinkError(
                "no operator answers the manual stimulus: run it on a terminal (pytest -s)"
            )
        if answer.strip().lower().startswith("s"):
            raise CannotProduce("skipped by the operator")

    def __str__(self) -> str:
        return "a signal set by the operator"


def _instruction(settings: Mapping[str, Any]) -> str:
    wave = {"rhythm": "sinus", "amplitude_mv": 1.0, **settings}
    front_end = wave.pop("front_end", {})
    by_hand = isinstance(front_end, Mapping) and set(front_end) <= {"leads_off"}
    if not by_hand or {"timeline", "noise"} & set(wave):
        raise CannotProduce("an operator cannot set noise, a front end or a timeline exactly")
    if "waveform" in wave:
        raise CannotProduce("an operator cannot set an arbitrary waveform")
    off = " and ".join(front_end.get("leads_off", ()))
    electrodes = f"Take off {off}, and leave the others on" if off else "Keep all electrodes on"
    if wave["amplitude_mv"] == 0:
        return f"Switch the simulator's ECG off, for a flat line. {electrodes}."
    rhythm = wave.pop("rhythm")
    values = ", ".join(f"{name} = {value}" for name, value in wave.items())
    return f"Set the simulator to {rhythm} with {values}. {electrodes}."
