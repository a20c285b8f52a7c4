"""From the text of `--stimulus` to a Stimulus."""

import inspect

from ecgdev.harness.stimuli.base import NoStimulus, Stimulus
from ecgdev.harness.stimuli.manual import ManualStimulus
from ecgdev.harness.stimuli.prosim import ProSim
from ecgdev.harness.stimuli.waveform_generator import WaveformGenerator
from ecgdev.user_code import load_callable
from firmware_proto.errors import InputError, LinkError


def open_stimulus(choice: str) -> Stimulus:
    """Open the stimulus that `--stimulus` names.

    Args:
        choice: `none`, `manual`, `prosim:PORT`, `scpi:RESOURCE` or `module:Class[:ARGUMENT]`.

    Returns:
        The stimulus, which the caller must close.

    Raises:
        InputError: The text is none of these, or the user's class cannot be loaded.
        LinkError: The instrument does not answer, or has no driver.
    """
    name, _, rest = choice.partition(":")
    if choice in ("none", "manual"):
        return NoStimulus() if choice == "none" else ManualStimulus()
    if not rest:
        raise InputError(
            f"unknown stimulus {choice!r}: use prosim:PORT, scpi:RESOURCE, manual, none or "
            "module:Class"
        )
    if name in ("prosim", "prosim+rtscts", "prosim+xonxoff"):
        return ProSim(rest, flow_control=name.partition("+")[2] or "none")
    if name == "scpi":
        return WaveformGenerator(rest)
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
