"""The conversation with a SCPI instrument, through PyVISA."""

import logging
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from firmware_proto.errors import InputError, LinkError

log = logging.getLogger(__name__)

REPLY_TIMEOUT_S = 5.0
UPLOAD_TIMEOUT_S = 60.0
MAX_REPLY_BYTES = 512
MAX_QUEUED_ERRORS = 32


class VisaSession:
    """One open instrument. Whatever goes wrong with it is a LinkError, and sets `broken`."""

    def __init__(self, resource: str) -> None:
        self.resource = resource
        self.broken = False
        try:
            import pyvisa

            # The maker's VISA library if there is one, and PyVISA-py otherwise.
            manager = pyvisa.ResourceManager()
        except (ImportError, ValueError, OSError):
            raise InputError(
                "a waveform generator needs PyVISA and PyVISA-py: pip install 'ecgdev[scpi]'"
            ) from None
        if "::" in resource or resource.isdecimal():  # anything else may be an alias
            try:
                pyvisa.rname.parse_resource_name(resource)
            except (ValueError, IndexError):
                raise InputError(
                    f"{resource!r} is not a VISA resource name, such as "
                    "TCPIP0::192.168.1.20::5025::SOCKET"
                ) from None
        try:
            instrument: Any = manager.open_resource(
                resource, open_timeout=round(1000 * REPLY_TIMEOUT_S)
            )
            instrument.read_termination = "\n"
            self._instrument = instrument
        except Exception as error:  # PyVISA-py raises plain Exceptions too
            raise LinkError(f"cannot open the generator {resource}: {_reason(error)}") from error

    def write(self, *commands: str) -> None:
        for command in commands:
            log.debug("to the generator: %s", command)
            self._send(command.encode(), REPLY_TIMEOUT_S)

    def write_block(self, command: str, data: bytes) -> None:
        """Send a command whose last parameter is an IEEE 488.2 block, and wait until it is done."""
        log.debug("to the generator: %s<%d bytes>", command, len(data))
        header = f"{command}#{len(str(len(data)))}{len(data)}"
        self._send(header.encode() + data, UPLOAD_TIMEOUT_S)
        self.ask("*OPC?", REPLY_TIMEOUT_S + len(data) / 50_000)

    def ask(self, query: str, timeout_s: float | None = None) -> str:
        self.write(query)
        reply = self._within(
            timeout_s or REPLY_TIMEOUT_S,
            lambda: self._instrument.read_bytes(MAX_REPLY_BYTES, break_on_termchar=True),
        )
        log.debug("from the generator: %r", reply)
        return str(reply.decode("ascii", "replace").strip())

    def require_no_errors(self, doing: str) -> None:
        """Empty the error queue, and raise LinkError if it held anything."""
        errors: list[str] = []
        while len(errors) < MAX_QUEUED_ERRORS:
            reply = self.ask(":SYST:ERR?")
            if reply.partition(",")[0].strip() in ("0", "+0"):
                break
            errors.append(reply)
        if errors:
            more = f" and {len(errors) - 1} more" if errors[1:] else ""
            raise LinkError(
                f"the generator {self.resource} reported {errors[0][:100]}{more} while {doing}"
            )

    def close(self) -> None:
        with suppress(Exception):
            self._instrument.close()

    def _send(self, message: bytes, timeout_s: float) -> None:
        self._within(timeout_s, lambda: self._instrument.write_raw(message + b"\n"))

    def _within(self, timeout_s: float, action: Callable[[], Any]) -> Any:
        """In a thread, because PyVISA-py waits for ever on a socket that takes no more bytes."""
        outcomes: list[Any] = []

        def act() -> None:
            try:
                self._instrument.timeout = 1000 * timeout_s
                outcomes.append(action())
            except Exception as error:
                outcomes.append(error)

        self.broken = True  # stays so if Ctrl-C leaves half a message or an unread reply
        thread = threading.Thread(target=act, name="ecgdev generator", daemon=True)
        thread.start()
        thread.join(timeout_s + 1)
        if not outcomes or isinstance(outcomes[0], Exception):
            reason = _reason(outcomes[0]) if outcomes else "it takes no more data"
            raise LinkError(
                f"the generator {self.resource} does not answer ({reason}): check its power and "
                "its cable"
            )
        self.broken = False
        return outcomes[0]


def _reason(error: Exception) -> str:
    text = getattr(error, "strerror", None) or getattr(error, "description", None) or error
    return " ".join(str(text).split()).rstrip(".")[:200]
