"""Choose a rig from the options that `ecgdev verify` and the pytest plugin have in common."""

from ecgdev.harness.rig import Rig, Setup
from ecgdev.harness.rigs.bench import BenchRig
from ecgdev.harness.rigs.virtual import NullModemRig, VirtualRig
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
    """With no options, the all-virtual rig. Use the result as a context manager."""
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
        return BenchRig(setup, port, stimulus or "none")
    if stimulus is not None:
        raise InputError("a stimulus drives a device on a port: name that port too")
    if device != "qemu" and setup.firmware is None:
        return VirtualRig(setup)
    if device == "simulator":
        raise InputError("firmware runs on the device qemu, not on the simulator")
    from ecgdev.harness.rigs.qemu import QemuRig

    return QemuRig(setup)
