"""Find serial ports, and open the one that the user named."""

import errno
import os
import re
import sys
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import serial

from firmware_proto.errors import InputError, LinkError

_USB_NAME = re.compile(r"usb:([0-9a-f]{1,4}):([0-9a-f]{1,4})(?::(.+))?", re.IGNORECASE)
_BUSY = "is busy: close the program that has it open"
_MISSING = "does not exist: plug the device in, and see `ecgdev ports`"
_OPEN_FAILURES = {
    errno.ENOENT: _MISSING,
    errno.ENODEV: _MISSING,
    errno.ENXIO: _MISSING,
    errno.EAGAIN: _BUSY,
    errno.EBUSY: _BUSY,
    errno.EACCES: "may not be opened: close other programs, or join the group that owns it",
    errno.EISDIR: "is a folder, not a serial port: see `ecgdev ports`",
    errno.ENOTTY: "is not a serial port: see `ecgdev ports`; `ecgdev analyze` reads files",
    errno.ECONNREFUSED: "refuses the connection: start the device or its server first",
}
# On Windows pyserial gives the system's error only as text, and a port in use is "access denied".
_WINDOWS_OPEN_FAILURES = {"FileNotFoundError(": _MISSING, "PermissionError(": _BUSY}

if sys.platform == "win32":
    PORT_ERRORS: tuple[type[Exception], ...] = (OSError,)
else:
    import fcntl
    import termios

    PORT_ERRORS = (OSError, termios.error)  # the second is not an OSError


@dataclass(frozen=True)
class PortInfo:
    """`usb` is `usb:VID:PID[:SERIAL]`, which names the adapter wherever it is plugged in."""

    device: str
    usb: str | None
    description: str


def comports() -> list[Any]:
    """pyserial's list. Its module fails to load on some systems, so it is imported late."""
    from serial.tools import list_ports

    return list(list_ports.comports())


def list_ports() -> list[PortInfo]:
    """The system's serial ports. None of them is opened."""
    found = []
    for port in sorted(comports()):
        usb = None
        if port.vid is not None and port.pid is not None:
            usb = f"usb:{port.vid:04x}:{port.pid:04x}"
            usb += f":{port.serial_number}" if port.serial_number else ""
        description = "" if port.description == "n/a" else port.description
        found.append(PortInfo(port.device, usb, description))
    return found


def resolve_port(name: str) -> str:
    """The device that `usb:VID:PID[:SERIAL]` stands for now. Other names pass through."""
    if not name.lower().startswith("usb:"):
        return name
    if not (parts := _USB_NAME.fullmatch(name)):
        raise InputError(f"{name} is not usb:VID:PID[:SERIAL] in hex: see `ecgdev ports`")
    wanted = ["usb", f"{int(parts[1], 16):04x}", f"{int(parts[2], 16):04x}"]
    wanted += [parts[3]] if parts[3] else []
    devices = [
        port.device
        for port in list_ports()
        if port.usb and port.usb.split(":", 3)[: len(wanted)] == wanted
    ]
    if not devices:
        raise LinkError(f"{name} {_MISSING}")
    if len(devices) > 1:
        raise LinkError(
            f"{name} matches {' and '.join(devices)}: add the serial number, or name the device"
        )
    return devices[0]


def usb_identity(device: str) -> str | None:
    """The `usb:` name of the adapter behind a device, if it has one."""
    if "://" in device or device.startswith("/dev/pts/"):
        return None
    names = (device, os.path.realpath(device))
    try:
        return next((port.usb for port in list_ports() if port.device in names), None)
    except (ImportError, AttributeError, OSError):  # a port that was named works without the list
        return None


def open_port(name: str, baud: int, *, timeout_s: float = 0.0, **settings: Any) -> serial.Serial:
    """Open exclusively, 8N1. `timeout_s` is for reads; `settings` go to pyserial."""
    device = resolve_port(name)
    try:
        port = serial.serial_for_url(device, baud, timeout=timeout_s, exclusive=True, **settings)
    except (ValueError, OverflowError) as error:
        raise InputError(f"cannot use {name}: {error}") from error
    except PORT_ERRORS as error:
        raise LinkError(f"{name} {_why_not(error)}") from error
    _lock_out_others(port)
    return port


def _why_not(error: BaseException) -> str:
    """pyserial wraps the system's error, and not always with its number."""
    for sign, reason in _WINDOWS_OPEN_FAILURES.items():
        if sign in str(error):
            return reason
    cause: BaseException | None = error
    while cause is not None:
        if isinstance(cause, TypeError | KeyError):  # how it trips over a malformed URL
            return "is not a valid address: write it like socket://127.0.0.1:5000"
        if cause.args and cause.args[0] in _OPEN_FAILURES:
            return _OPEN_FAILURES[cause.args[0]]
        error, cause = cause, cause.__context__
    return f"cannot be opened ({error}): check the name, and see `ecgdev ports`"


def _lock_out_others(port: serial.Serial) -> None:
    """pyserial's lock only stops programs that ask for it. On a pty this one would outlive us."""
    if sys.platform == "linux" and (fd := getattr(port, "fd", None)) is not None:
        with suppress(OSError):
            if not os.ttyname(fd).startswith("/dev/pts/"):
                fcntl.ioctl(fd, termios.TIOCEXCL)
