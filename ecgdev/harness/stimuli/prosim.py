"""Drive a Fluke ProSim 8 through its remote-control port. Never tried on the instrument itself."""

import logging
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from ecgdev.harness.findings import CannotProduce
from ecgdev.harness.stimuli.base import Cue, Stimulus
from ecgdev.harness.stimuli.prosim_commands import commands_for
from ecgdev.link.ports import PORT_ERRORS, open_port
from firmware_proto.errors import LinkError

log = logging.getLogger(__name__)

BAUD = 115200
REPLY_TIMEOUT_S = 2.0
MAX_REPLY_BYTES = 200
ACCEPTED = "*"
ILLEGAL_PARAMETER_CODE = "!03"


class ProSim(Stimulus):
    """Takes remote control when it is made. `close` hands the front panel back.

    Args:
        port: The instrument's serial port.
        flow_control: `none`, `rtscts` or `xonxoff`.

    Raises:
        LinkError: No ProSim answers on that port.
    """

    settle_s = 2.0

    def __init__(self, port: str, flow_control: str = "none") -> None:
        self._name = port
        self._identity = ""
        self._port = open_port(
            port,
            BAUD,
            timeout_s=REPLY_TIMEOUT_S,
            write_timeout=None if port.startswith("rfc2217:") else REPLY_TIMEOUT_S,
            rtscts=flow_control == "rtscts",
            xonxoff=flow_control == "xonxoff",
        )
        try:
            self._take_control()
        except BaseException:
            with suppress(LinkError):
                self.close()
            raise

    def _take_control(self) -> None:
        identity = self.ask("IDENT")
        if identity.startswith("!"):  # an earlier program left half a line behind
            identity = self.ask("IDENT")
        if not identity.upper().startswith("PROSIM"):
            raise LinkError(
                f"{self._name} answered IDENT with {identity[:40]!r}: is the ProSim on that port?"
            )
        self._identity = identity
        serial_number = self.ask("SN")
        self.is_simulated = not serial_number.strip("0")
        self._identity += " (simulated)" if self.is_simulated else f" number {serial_number}"
        if self.ask("QMODE") == "LOCAL":  # REMOTE is illegal in any other mode
            self._require("REMOTE", "RMAIN")

    def apply(self, settings: Mapping[str, Any]) -> None:
        for command in commands_for(settings):
            self._require(command, ACCEPTED)

    def switch(self, cue: Cue) -> None:
        self.prepare(cue)

    def confirm(self) -> None:
        self._require("QMODE", "RMAIN")

    def close(self) -> None:
        if not self._port.is_open:
            return
        try:
            # After an interrupt, the first reply may still be that to the command before.
            if self._identity and self.ask("LOCAL") != "LOCAL" and self._reply("LOCAL") != "LOCAL":
                raise LinkError(f"the ProSim on {self._name} stays remote: switch it off and on")
        finally:
            with suppress(*PORT_ERRORS):
                self._port.close()

    def ask(self, command: str) -> str:
        """Send one command and return the reply."""
        log.debug("to the ProSim: %s", command)
        try:
            self._port.reset_input_buffer()
            self._port.write(f"{command}\r".encode())
        except PORT_ERRORS as error:
            raise self._gone() from error
        return self._reply(command)

    def _reply(self, command: str) -> str:
        try:
            reply = self._port.read_until(b"\n", MAX_REPLY_BYTES)
        except PORT_ERRORS as error:
            raise self._gone() from error
        log.debug("from the ProSim: %r", reply)
        if not reply.strip():
            raise LinkError(
                f"no answer to {command} from a ProSim on {self._name}: check its cable and "
                "power, or try prosim+rtscts:PORT"
            )
        return reply.decode("ascii", "replace").strip()

    def _require(self, command: str, wanted: str) -> None:
        reply = self.ask(command)
        if reply.startswith(ILLEGAL_PARAMETER_CODE):
            raise CannotProduce(f"the ProSim refuses {command}")
        if reply != wanted:
            raise LinkError(
                f"the ProSim on {self._name} answered {command} with {reply[:40]!r}: "
                "leave its front panel alone during a run"
            )

    def _gone(self) -> LinkError:
        return LinkError(f"the ProSim on {self._name} went away: check its cable and power")

    @property
    def model(self) -> str:
        return self._identity.partition(",")[0] + " (simulated)" * self.is_simulated

    def __str__(self) -> str:
        return f"{self._identity} on {self._name}"
