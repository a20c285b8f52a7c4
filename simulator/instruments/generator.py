"""A virtual two-channel waveform generator on a raw socket, wired to the simulated device."""

import logging
import socket
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

import numpy as np

from firmware_proto.errors import InputError
from firmware_proto.leads import ELECTRODES, channels_from_electrodes
from simulator.device.endpoints import listen_on
from simulator.instruments.generator_commands import MODELS, Call, Entry, Panel
from simulator.instruments.scpi import Command, ScpiError, header_pattern, read_message

log = logging.getLogger(__name__)

MV_PER_VOLT = 1.0  # behind the 1000:1 dividers
DRIVEN_ELECTRODES = ("LL", "LA")  # all the others are on the common
MAX_ERRORS = 20
MAX_CLIENTS = 8
ACCEPT_POLL_S = 0.05


class WaveformGenerator:
    """Obeys SCPI commands, and gives what its outputs put on the electrodes.

    Args:
        model: `keysight` for a 33522B, or `rigol` for a DG1032Z.

    Raises:
        InputError: There is no such model.
    """

    def __init__(self, model: str = "keysight") -> None:
        if model not in MODELS:
            raise InputError(f"the generator must be {' or '.join(MODELS)}, not {model!r}")
        self.panel = Panel()
        self._model = MODELS[model]
        self._errors: list[str] = []
        self._lock = threading.RLock()
        self._commands = {
            "*IDN": Entry(answer=lambda call: self._model.identity),
            "*RST": Entry(lambda call: setattr(self, "panel", Panel())),
            "*CLS": Entry(lambda call: self._errors.clear()),
            "*STB": Entry(answer=lambda call: "+4" if self._errors else "+0"),
            "SYSTem:ERRor[:NEXT]": Entry(answer=lambda call: self._next_error()),
            **self._model.commands,
        }

    def channels_mv(self, times_s: np.ndarray) -> np.ndarray:
        """The device's eight channels in mV at these times, which follow those of the last call."""
        electrodes_mv = np.zeros((len(times_s), len(ELECTRODES)))
        with self._lock:
            self._place_restarts(float(times_s[0]))
            for output, name in zip(self.panel.outputs, DRIVEN_ELECTRODES, strict=True):
                electrodes_mv[:, ELECTRODES.index(name)] = MV_PER_VOLT * output.volts(times_s)
        return channels_from_electrodes(electrodes_mv)

    def execute(self, commands: Iterable[Command]) -> bytes:
        """Obey one message, and return its answer. A refused command only queues an error."""
        answers = []
        with self._lock:
            for command in commands:
                log.debug("virtual generator: %s", command)
                try:
                    if (answer := self._execute(command)) is not None:
                        answers.append(answer if isinstance(answer, str) else f"{answer:+.13E}")
                except ScpiError as error:
                    self.queue_error(error)
        return ";".join(answers).encode("ascii", "replace") + b"\n" if answers else b""

    def queue_error(self, error: ScpiError) -> None:
        """Keep an error for `SYST:ERR?`. The last place of a full queue says that it is full."""
        log.debug("virtual generator: refused with %s", error)
        with self._lock:
            is_full = len(self._errors) >= MAX_ERRORS
            self._errors[MAX_ERRORS - 1 if is_full else MAX_ERRORS :] = [
                str(ScpiError(-350) if is_full else error)
            ]

    def _execute(self, command: Command) -> str | float | None:
        for spelling, entry in self._commands.items():
            if not (found := header_pattern(spelling).fullmatch(command.header)):
                continue
            number = int(found[1] or 1) if found.re.groups else 1
            if not 1 <= number <= len(self.panel.outputs):
                raise ScpiError(-114)
            call = Call(self.panel, self.panel.outputs[number - 1], command.parameters)
            if command.is_query and entry.answer:
                return entry.answer(call)
            if not command.is_query and entry.obey:
                entry.obey(call)
                return None
        raise ScpiError(-113)

    def _next_error(self) -> str:
        return self._errors.pop(0) if self._errors else self._model.no_error

    def _place_restarts(self, now_s: float) -> None:
        """The last restart happens now. Outputs that were not restarted together stay apart."""
        restarts_s = {o: o.restarted_at_s for o in self.panel.outputs if o.restarted_at_s}
        for output, at_s in restarts_s.items():
            output.origin_s = now_s - (max(restarts_s.values()) - at_s)
            output.restarted_at_s = None


@contextmanager
def serve_generator(generator: WaveformGenerator, listen: str | int = 0) -> Iterator[str]:
    """Answer SCPI commands on a raw socket while the block runs.

    Args:
        generator: The instrument. Give its `channels_mv` to a Simulator as `electrodes`.
        listen: `[HOST:]PORT`. The host is loopback by default, and port 0 is any free one.

    Yields:
        The VISA resource name, such as `TCPIP0::127.0.0.1::5025::SOCKET`.

    Raises:
        InputError: `listen` is not an address.
        LinkError: The port is taken.
    """
    stopping = threading.Event()
    listener, host, port = listen_on(listen)
    with listener:
        listener.settimeout(ACCEPT_POLL_S)
        thread = threading.Thread(
            target=_accept, args=(listener, generator, stopping), name="ecgdev scpi", daemon=True
        )
        thread.start()
        try:
            yield f"TCPIP0::{host}::{port}::SOCKET"
        finally:
            stopping.set()
            thread.join()


def _accept(
    listener: socket.socket, generator: WaveformGenerator, stopping: threading.Event
) -> None:
    clients: list[socket.socket] = []
    while not stopping.is_set():
        with suppress(OSError):
            client, _ = listener.accept()
            clients = [each for each in clients if each.fileno() >= 0]
            if len(clients) >= MAX_CLIENTS:
                client.close()
                continue
            clients.append(client)
            threading.Thread(target=_converse, args=(client, generator), daemon=True).start()
    for client in clients:
        with suppress(OSError):
            client.shutdown(socket.SHUT_RDWR)


def _converse(client: socket.socket, generator: WaveformGenerator) -> None:
    with suppress(OSError, EOFError), client, client.makefile("rb") as stream:
        client.settimeout(None)
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while True:
            try:
                client.sendall(generator.execute(read_message(stream)))
            except ScpiError as error:
                generator.queue_error(error)
