"""A device that somebody else built, on a port, with its electrodes on a stimulus."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from ecgdev.formats.safe_write import require_writable
from ecgdev.harness.expected import Expected, reference_table
from ecgdev.harness.findings import CannotProduce, NotTested
from ecgdev.harness.known_good import read_known_good
from ecgdev.harness.playback import Hookup
from ecgdev.harness.rig import DEFAULT_SECONDS, Rig, is_steady_sinus
from ecgdev.harness.setup import Setup
from ecgdev.harness.stimuli.base import Cue, NoStimulus, ReadySignal
from ecgdev.harness.stimuli.choice import open_stimulus
from ecgdev.link.connection import Connection
from firmware_proto.errors import InputError, LinkError
from simulator.device import SIMULATOR_VERSION

JOIN_S = 0.2  # a stream that was running already is joined in the middle of a frame

Result = TypeVar("Result")


class BenchRig(Rig):
    """A device on a port, and the stimulus that drives it.

    Args:
        setup: The profile, the reader and the limits.
        port: The device's port.
        stimulus: The text of `--stimulus`.

    Raises:
        InputError: The stimulus is unknown, or the known-good file is of another bench.
        LinkError: The device or the stimulus does not answer.
    """

    has_own_clock = True
    knows_timing = False

    def __init__(self, setup: Setup, port: str, stimulus: str) -> None:
        super().__init__(setup)
        self._port = port
        self._is_switched = False
        known_good = read_known_good(setup.known_good) if setup.known_good else None
        if setup.save_known_good:
            require_writable(setup.save_known_good, setup.force)
        self.stimulus = open_stimulus(stimulus)
        try:
            if known_good:
                known_good.require_same_bench(self.stimulus.model, self.profile.channels)
            self.firmware_version = self._first_contact()
        except BaseException:
            with suppress(LinkError):
                self.close()
            raise
        self.kind = _kind(port, self.firmware_version)
        self.description = f"the device on {port}, driven by {self.stimulus}"
        self.has_truth = self.drives_apart = self.stimulus.plays_any_scenario
        if known_good and not self.drives_apart:
            self.channel_shares = known_good.channel_shares
        elif not self.stimulus.is_simulated:  # which has the simulator's own shares
            self.channel_shares = self.stimulus.channel_shares

    def _first_contact(self) -> str:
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
        """After `switch`, a play with no settings leaves the stimulus as it is."""
        cue = self._cue(settings)
        is_kept = self._is_switched and not cue.settings and cue.replay is None
        self._is_switched = False
        ready = ReadySignal() if is_kept else self._use_stimulus(self.stimulus.prepare, cue)
        settle_s = max(ready.settle_s, JOIN_S)
        yield Hookup(self._port, settle_s=settle_s, on_started=ready.start, truth=ready.truth)
        self._use_stimulus(self.stimulus.confirm)

    def switch(self, settings: dict[str, Any]) -> None:
        self._use_stimulus(self.stimulus.switch, self._cue(settings))
        self._is_switched = True

    def expect(self, settings: dict[str, Any]) -> Expected:
        """Our own patient's values, or else a table's. A bench simulator's are not interpolated."""
        if self.has_truth:
            return super().expect(settings)
        if not is_steady_sinus(settings) or settings.get("hr_bpm") is None:
            return Expected()
        table = self.setup.table or reference_table(with_disputed=False)
        return table.get(settings["hr_bpm"], Expected(settings["hr_bpm"])).overruled_by(settings)

    def not_tested(self) -> list[NotTested]:
        if isinstance(self.stimulus, NoStimulus):
            return [NotTested("what the channels measure", "no stimulus was named")]
        channels = self.profile.channels
        others = ", ".join(name for name in channels if name not in self.channel_shares)
        if not others:
            return []
        if self.drives_apart:
            return [NotTested(others, "the generator's two outputs drive only leads I and II")]
        why = "the size of the stimulus there is not known; compare with a unit by --known-good"
        return [NotTested(f"the gain of {others}", why)]

    def close(self) -> None:
        self._use_stimulus(self.stimulus.close)

    def _cue(self, settings: dict[str, Any]) -> Cue:
        wanted = {key: value for key, value in settings.items() if key not in ("seconds", "replay")}
        if "line" in wanted:
            raise CannotProduce("only the simulator can inject line faults")
        # The scenario is built first, so that a typo is an error and not a skip.
        seconds = settings.get("seconds", DEFAULT_SECONDS)
        return Cue(wanted, self.scenario(wanted), seconds, settings.get("replay"))

    def _use_stimulus(self, action: Callable[..., Result], *arguments: object) -> Result:
        try:
            return action(*arguments)
        except (CannotProduce, InputError, LinkError):
            raise
        except Exception as error:  # a user's class may raise anything
            raise LinkError(f"the stimulus {self.stimulus} broke: {error!r}") from error


def _kind(port: str, firmware_version: str) -> str:
    if firmware_version == SIMULATOR_VERSION:
        return "simulated"
    is_pty = os.path.realpath(port).startswith(("/dev/pts/", "/dev/ttys"))
    return "external" if is_pty or "://" in port else "physical"
