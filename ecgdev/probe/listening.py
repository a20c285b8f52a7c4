"""Listen to a port at one speed after another, and start a silent board if that is allowed."""

import logging
import time
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field

import serial

from ecgdev.link.ports import PORT_ERRORS, open_port
from ecgdev.probe.matching import Match, best_match, known_boards
from ecgdev.probe.result import Confidence
from firmware_proto.errors import LinkError
from firmware_proto.messages import Opcode
from firmware_proto.profile import DeviceProfile

log = logging.getLogger(__name__)

BAUDS = (115200, 57600, 230400, 9600, 460800, 921600, 38400, 19200, 250000, 500000, 1000000)
BOOT_S = 3.0  # opening the port resets an Arduino, whose boot loader then waits
ANSWER_S = 1.0
TRIAL_S = 0.6
POLL_S = 0.005
MIN_STREAM_BYTES = 200  # more than a banner or an answer
MAX_BYTES = 1 << 20
WRITE_TIMEOUT_S = 1.0


@dataclass(eq=False)
class Heard:
    """What came from a port.

    Attributes:
        pieces: The host's time in s and the bytes, for each read.
        baud: The port's speed meanwhile.
        any_baud: Whether the stream was as good at another speed, as on a USB or virtual port.
        started_as: The board whose start command woke it, if one was sent.
        match: What the bytes fit.
    """

    pieces: list[tuple[float, bytes]] = field(default_factory=list)
    baud: int = BAUDS[0]
    any_baud: bool = False
    started_as: DeviceProfile | None = None
    match: Match | None = None

    @property
    def data(self) -> bytes:
        """All of the bytes."""
        return b"".join(piece for _, piece in self.pieces)


def listen(name: str, seconds: float, baud: int | None, may_start: bool) -> Heard:
    """Find the speed, and then listen for `seconds`. A board that was started is stopped again."""
    write_timeout_s = None if name.startswith("rfc2217:") else WRITE_TIMEOUT_S
    heard = Heard(baud=baud or BAUDS[0])
    with closing(open_port(name, heard.baud, write_timeout=write_timeout_s)) as port:
        try:
            if not _streams(port, BOOT_S) and not (may_start and _start(port, baud, heard)):
                raise LinkError(_silence(name, may_start))
            if baud is None:
                _choose_baud(port, heard)
            heard.pieces = _read(port, seconds)
            heard.match = best_match(heard.data)
        except PORT_ERRORS as error:
            raise LinkError(f"{name} went away: check its cable and power") from error
        finally:
            _stop(port, heard)
    return heard


def _silence(name: str, commands_were_sent: bool) -> str:
    if commands_were_sent:
        return (
            f"{name} sends no stream, even after each known start command: check its power and "
            "wiring, or give its --baud"
        )
    return (
        f"{name} sent no stream in {BOOT_S:g} s: if the board waits for a command, --send-start "
        "lets the probe try the start commands that it knows"
    )


def _read(port: serial.Serial, seconds: float, most: int = MAX_BYTES) -> list[tuple[float, bytes]]:
    pieces, deadline_s = [], time.monotonic() + seconds
    while most > 0 and time.monotonic() < deadline_s:
        time.sleep(POLL_S)
        if piece := port.read(most):
            pieces.append((time.monotonic(), piece))
            most -= len(piece)
    return pieces


def _streams(port: serial.Serial, within_s: float) -> bool:
    """At a wrong speed a stream still gives bytes, so one speed is enough to tell silence."""
    pieces = _read(port, within_s, MIN_STREAM_BYTES)
    return sum(len(piece) for _, piece in pieces) >= MIN_STREAM_BYTES


def _set_baud(port: serial.Serial, baud: int) -> bool:
    try:
        port.baudrate = baud
    except (ValueError, NotImplementedError, *PORT_ERRORS):  # not every adapter has every speed
        return False
    return True


def _start(port: serial.Serial, baud: int | None, heard: Heard) -> bool:
    """Shortest first: to a board with commands of one letter, a word is several commands."""
    boards = {
        board.protocol.commands[Opcode.START].send: board
        for board in reversed(known_boards())
        if Opcode.START in board.protocol.commands
    }
    for command in sorted(boards, key=len):
        heard.started_as, heard.baud = boards[command], baud or boards[command].baud
        _set_baud(port, heard.baud)
        log.debug("start as %s at %d baud: %r", heard.started_as.name, heard.baud, command)
        # A board that reads lines must not find an earlier attempt in front of its command.
        port.write(b"\n" * command.endswith(b"\n") + command)
        if _streams(port, ANSWER_S):
            return True
    heard.started_as = None
    return False


def _stop(port: serial.Serial, heard: Heard) -> None:
    if heard.started_as is None:
        return
    # A slow board may have woken to an earlier command than the last.
    boards = [heard.match.profile] if heard.match else []
    for board in (*boards, heard.started_as):
        if stop := board.protocol.commands.get(Opcode.STOP):
            log.debug("stop as %s: %r", board.name, stop.send)
            with suppress(*PORT_ERRORS):
                _set_baud(port, heard.baud)
                port.write(stop.send)
                _read(port, 0.1)  # closing at once could drop the command
            return


def _trial(port: serial.Serial, baud: int) -> Match | None:
    if not _set_baud(port, baud):
        return None
    port.reset_input_buffer()
    data = b"".join(piece for _, piece in _read(port, TRIAL_S))
    log.debug("%d baud: %d bytes, beginning %s", baud, len(data), data[:24].hex(" "))
    return best_match(data)


def _choose_baud(port: serial.Serial, heard: Heard) -> None:
    """Misread frames can repeat too, so only a known board ends the search early."""
    bauds: Sequence[int] = sorted(BAUDS, key=lambda baud: baud != heard.baud)
    matches: dict[int, Match] = {}
    for tried, baud in enumerate(bauds):
        if match := _trial(port, baud):
            heard.any_baud = any(_is_same(match, other) for other in matches.values())
            matches[baud] = match
        is_known = any(
            each.draft is None and each.confidence.rank >= Confidence.LIKELY.rank
            for each in matches.values()
        )
        if heard.any_baud or (is_known and tried > 0):
            break
    heard.baud = max(matches, key=lambda baud: matches[baud].merit, default=heard.baud)
    _set_baud(port, heard.baud)
    port.reset_input_buffer()


def _is_same(one: Match, other: Match) -> bool:
    if one.draft and other.draft:
        frames = [
            each.frame and (each.frame.length, each.frame.sync[:2])
            for each in (one.draft, other.draft)
        ]
        return frames[0] == frames[1]
    return one.profile.name == other.profile.name
