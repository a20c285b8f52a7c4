"""A device that somebody else built, on a port, with its electrodes on a stimulus."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from ecgdev.harness.expected import Expected, reference_table
from ecgdev.harness.rig import CannotProduce, Hookup, Rig, Setup, is_steady_sinus
from ecgdev.harness.stimulus import open_stimulus
from ecgdev.link.connection import Connection
from firmware_proto.errors import InputError, LinkError
from simulator.device import SIMULATOR_VERSION

JOIN_S = 0.2  # a stream that was running already is joined in the middle of a frame


class BenchRig(Rig):
    """Refuses an unusable port or stimulus when it is made."""

    has_own_clock = True
    has_truth = False

    def __init__(self, setup: Setup, port: str, stimulus: str) -> None:
        super().__init__(setup)
        self._port = port
        self._applied: dict[str, Any] | None = None
        self._stimulus = open_stimulus(stimulus)
        try:
            self.firmware_version = self._probe()
        except BaseException:
            with suppress(LinkError):
                self.close()
            raise
        self.kind = _kind(port, self.firmware_version)
        self.description = f"the device on {port}, driven by {self._stimulus}"
        self.channel_shares = self._stimulus.channel_shares

    def _probe(self) -> str:
        """Any sign of life will do: whether it is the right one is for the device suite."""
        with Connection(self._port, self.profile) as connection:
            try:
                connection.start()
            except LinkError as silence:
                with suppress(LinkError):
                    return connection.version()
                raise silence from None
            with suppress(LinkError):
                return connection.version()
        return ""

    @contextmanager
    def connect(self, settings: dict[str, Any], real_time: bool) -> Iterator[Hookup]:
        """With no settings, the stimulus is left as it is."""
        wanted = {name: value for name, value in settings.items() if name != "seconds"}
        if "line" in wanted:
            raise CannotProduce("only the simulator can inject line faults")
        settle_s = JOIN_S
        if wanted and wanted != self._applied:
            self.scenario(wanted)  # a typo is an error, not something that cannot be produced
            self._applied = None
            self._use_stimulus(self._stimulus.apply, wanted)
            self._applied, settle_s = wanted, max(self._stimulus.settle_s, JOIN_S)
        yield Hookup(self._port, settle_s=settle_s)
        self._use_stimulus(self._stimulus.confirm)

    def expect(self, settings: dict[str, Any]) -> Expected:
        """Rows are not interpolated: a bench simulator's intervals jump from rate to rate."""
        if not is_steady_sinus(settings) or settings.get("hr_bpm") is None:
            return Expected()
        table = self.setup.table or reference_table(with_disputed=False)
        return table.get(settings["hr_bpm"], Expected(settings["hr_bpm"])).overruled_by(settings)

    def close(self) -> None:
        self._use_stimulus(self._stimulus.close)

    def _use_stimulus(self, action: Callable[..., None], *arguments: object) -> None:
        try:
            action(*arguments)
        except (CannotProduce, InputError, LinkError):
            raise
        except Exception as error:  # a user's class may raise anything
            raise LinkError(f"the stimulus {self._stimulus} broke: {error!r}") from error


def _kind(port: str, firmware_version: str) -> str:
    if firmware_version == SIMULATOR_VERSION:
        return "simulated"
    is_pty = os.path.realpath(port).startswith(("/dev/pts/", "/dev/ttys"))
    return "external" if is_pty or "://" in port else "physical"
