"""Drive a Fluke ProSim 8 through its remote-control port. Never tried on the instrument itself."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from ecgdev.harness.rig import CHANNEL_SHARES, CannotProduce
from ecgdev.harness.stimulus import Stimulus
from ecgdev.link.ports import PORT_ERRORS, open_port
from firmware_proto.errors import LinkError
from simulator import prosim_waves as waves
from simulator.prosim import BAUD
from simulator.prosim_instrument import ACCEPTED, ILLEGAL_PARAMETER, VIRTUAL_SERIAL_NUMBER

REPLY_TIMEOUT_S = 2.0
MAX_REPLY_BYTES = 200
ILLEGAL_PARAMETER_CODE = ILLEGAL_PARAMETER.split()[0]


class ProSim(Stimulus):
    """Takes remote control when made; `close` hands the front panel back."""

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
        if serial_number == VIRTUAL_SERIAL_NUMBER:
            self._identity += " (simulated)"
            self.channel_shares = CHANNEL_SHARES
        else:
            self._identity += f" number {serial_number}"
        if self.ask("QMODE") == "LOCAL":  # REMOTE is illegal in any other mode
            self._require("REMOTE", "RMAIN")

    def apply(self, settings: Mapping[str, Any]) -> None:
        for command in commands_for(settings):
            self._require(command, ACCEPTED)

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

    def __str__(self) -> str:
        return f"{self._identity} on {self._name}"


def commands_for(settings: Mapping[str, Any]) -> list[str]:
    """All that an earlier case or user may have left behind is set too."""
    wave = {"rhythm": "sinus", **{k: v for k, v in settings.items() if v is not None}}
    amplitude_mv = wave.pop("amplitude_mv", 1.0)
    if amplitude_mv == 0 and wave == {"rhythm": "sinus"}:
        return ["EART=OFF", "ECGRUN=FALSE"]
    if amplitude_mv not in waves.AMPLITUDES_MV:
        raise CannotProduce(f"a ProSim has no amplitude of {amplitude_mv:g} mV")
    commands = _wave_commands(wave, amplitude_mv)
    return [*commands, f"ECGAMPL={amplitude_mv:.2f}", "EART=OFF", "ECGRUN=TRUE"]


def _wave_commands(wave: dict[str, Any], amplitude_mv: float) -> list[str]:
    rhythm, given = wave["rhythm"], set(wave) - {"rhythm"}
    hr_bpm, qrs_ms = wave.get("hr_bpm", 60), wave.get("qrs_ms", 100)
    if not (float(hr_bpm).is_integer() and float(qrs_ms).is_integer()):
        raise CannotProduce("a ProSim sets whole numbers of bpm and ms only")
    if rhythm == "sinus" and given <= {"hr_bpm", "st_mv"}:
        return [f"NSRA={hr_bpm:03.0f}", f"STDEV={wave.get('st_mv', 0):+.2f}"]
    if rhythm == "vtach" and given == {"hr_bpm"}:
        return [f"MONOVTACH={hr_bpm:03.0f}"]
    if rhythm == "sine" and given == {"frequency_hz"}:
        return [f"SINE={wave['frequency_hz']:g}"]
    if rhythm == "ec13" and given <= {"hr_bpm", "qrs_ms"}:
        return [f"QRS={qrs_ms:03.0f},{wave.get('hr_bpm', 80):.0f}"]
    if "t_mv" in given and {**waves.TALL_T_BEAT, **wave} == {
        **waves.TALL_T_BEAT,
        "t_mv": wave["t_mv"],
    }:
        return [f"TALLT={100 * wave['t_mv'] / amplitude_mv:03.0f}"]
    for command, listed in waves.WAVES.items():
        if listed == wave:
            return [command]
    given -= {"hr_bpm"} if rhythm == "sinus" else set()
    what = f"set {', '.join(sorted(given))} in {rhythm}" if given else f"produce {rhythm}"
    raise CannotProduce(f"a ProSim cannot {what}")
