"""What drives the electrodes of a physical device."""

import inspect
import sys
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

from ecgdev.formats.printable import printable
from ecgdev.harness.rig import CannotProduce
from ecgdev.user_code import load_callable
from firmware_proto.errors import InputError, LinkError


class Stimulus:
    """Subclass this to drive your own signal source. Only `apply` is required."""

    settle_s = 3.0  # for the source to switch, and an AC-coupled front end to follow
    # The size of a test wave in each channel whose gain can be judged.
    channel_shares: Mapping[str, float] = MappingProxyType({"II": 1.0})

    def apply(self, settings: Mapping[str, Any]) -> None:
        """Produce these scenario settings and nothing else, or raise CannotProduce."""
        raise NotImplementedError

    def confirm(self) -> None:
        """Called after each capture. Raise LinkError if the source has died meanwhile."""

    def close(self) -> None:
        """Called once at the end, however the run ended."""

    def __str__(self) -> str:
        return type(self).__name__


class NoStimulus(Stimulus):
    def apply(self, settings: Mapping[str, Any]) -> None:
        raise CannotProduce("needs a known signal: name a stimulus, such as prosim:PORT or manual")

    def __str__(self) -> str:
        return "no stimulus"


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
    off = " and ".join(front_end.get("leads_off", ()))
    electrodes = f"Take off {off}, and leave the others on" if off else "Keep all electrodes on"
    if wave["amplitude_mv"] == 0:
        return f"Switch the simulator's ECG off, for a flat line. {electrodes}."
    rhythm = wave.pop("rhythm")
    values = ", ".join(f"{name} = {value}" for name, value in wave.items())
    return f"Set the simulator to {rhythm} with {values}. {electrodes}."


def open_stimulus(choice: str) -> Stimulus:
    """`none`, `manual`, `prosim:PORT`, or `module:Class[:ARGUMENT]`."""
    name, _, rest = choice.partition(":")
    if choice in ("none", "manual"):
        return NoStimulus() if choice == "none" else ManualStimulus()
    if not rest:
        raise InputError(
            f"unknown stimulus {choice!r}: use prosim:PORT, manual, none or module:Class"
        )
    if name in ("prosim", "prosim+rtscts", "prosim+xonxoff"):
        from ecgdev.harness.prosim import ProSim

        return ProSim(rest, flow_control=name.partition("+")[2] or "none")
    return _users_stimulus(name, *rest.split(":", 1))


def _users_stimulus(module: str, class_name: str, *argument: str) -> Stimulus:
    made = load_callable(f"{module}:{class_name}")
    if not (isinstance(made, type) and issubclass(made, Stimulus)):
        raise InputError(f"{module}:{class_name} must be a subclass of ecgdev.harness.Stimulus")
    try:
        inspect.signature(made).bind(*argument)
    except TypeError as error:
        raise InputError(
            f"{module}:{class_name}[:ARGUMENT] does not fit its class: {error}"
        ) from None
    try:
        return made(*argument)
    except Exception as error:  # the user's class may raise anything
        raise LinkError(
            f"the stimulus {class_name} did not start: {type(error).__name__}: {error}"
        ) from error
