"""Choose a rig from the options that `ecgdev verify` and the pytest plugin have in common."""

from ecgdev.harness.rig import Rig
from ecgdev.harness.rigs.bench import BenchRig
from ecgdev.harness.rigs.virtual import NullModemRig, VirtualRig
from ecgdev.harness.setup import Setup
from firmware_proto.errors import InputError

DEVICES = ("simulator", "qemu")
NULL_MODEM_PREFIX = "simulator:"


def open_rig(
    setup: Setup | None = None,
    *,
    port: str | None = None,
    stimulus: str | None = None,
    device: str | None = None,
) -> Rig:
    """Open the rig that the options name. With none, it is the simulator on a virtual port.

    Args:
        setup: The profile, the reader and the limits.
        port: The port of a physical device.
        stimulus: What drives that device: `prosim:PORT`, `scpi:RESOURCE`, `manual`, `none`,
            `module:Class`, or `simulator:PORT` for the far end of a null-modem cable.
        device: `simulator` or `qemu`.

    Returns:
        The rig. Use it as a context manager.

    Raises:
        InputError: The options do not go together, or the user's code cannot be loaded.
        LinkError: The port or the stimulus does not answer.
    """
    setup = setup or Setup()
    if device not in (None, *DEVICES):
        raise InputError(f"unknown device {device!r}: use {' or '.join(DEVICES)}")
    if port is not None:
        if device is not None or setup.firmware is not None:
            raise InputError("a port selects a device of its own: drop the device or firmware")
        if stimulus is not None and stimulus.startswith(NULL_MODEM_PREFIX):
            return NullModemRig(setup, port, stimulus.removeprefix(NULL_MODEM_PREFIX))
        if stimulus is not None and stimulus.partition(":")[2] == port:
            raise InputError(
                f"{port} is named for both the device and the stimulus: they need one each"
            )
        if setup.through is not None:
            raise InputError("a signal path runs in a simulated device: drop it, or the port")
        return BenchRig(setup, port, stimulus or "none")
    if stimulus is not None:
        raise InputError("a stimulus drives a device on a port: name that port too")
    if setup.known_good or setup.save_known_good:
        raise InputError("a known-good unit is a device on a port: name that port too")
    if device != "qemu" and setup.firmware is None:
        return VirtualRig(setup)
    if device == "simulator":
        raise InputError("firmware runs on the device qemu, not on the simulator")
    from ecgdev.harness.rigs.qemu import QemuRig

    return QemuRig(setup)
