"""The Stimulus seam: what a bench rig asks of whatever drives the electrodes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

from ecgdev.harness.findings import CannotProduce
from ecgdev.recording import Recording
from simulator import Beat, Replay, Scenario


@dataclass(frozen=True)
class Cue:
    """What one play needs.

    Attributes:
        settings: The case's own scenario settings.
        scenario: The whole scenario that they stand for.
        seconds: How long the signal must last.
        replay: A recording to play in place of the patient.
    """

    settings: Mapping[str, Any]
    scenario: Scenario
    seconds: float
    replay: Replay | None = None


@dataclass(frozen=True)
class ReadySignal:
    """A signal that is ready.

    Attributes:
        settle_s: Seconds of samples that the rig throws away after `start`.
        start: The rig calls this once the device streams.
        truth: Gives the beats of a capture, and the device's true sample rate in Hz.
    """

    settle_s: float = 0.0
    start: Callable[[], None] | None = None
    truth: Callable[[Recording], tuple[list[Beat], float]] | None = None


class Stimulus:
    """Subclass this to drive your own signal source. Only `apply` is required.

    Attributes:
        settle_s: Seconds of signal to throw away after a change, while the source switches and an
            AC-coupled front end follows.
        channel_shares: The size of a test wave in each channel whose gain can be judged, where
            lead II is 1.
        plays_any_scenario: Whether it puts exactly our own patient on the electrodes, so that
            the simulator's true intervals hold there.
        is_simulated: Whether it is one of our virtual instruments.
    """

    settle_s = 3.0
    channel_shares: Mapping[str, float] = MappingProxyType({"II": 1.0})
    plays_any_scenario = False
    is_simulated = False
    _applied_settings: Mapping[str, Any] | None = None

    def apply(self, settings: Mapping[str, Any]) -> None:
        """Produce this signal and nothing else.

        Args:
            settings: Scenario settings, such as `{"hr_bpm": 60}`.

        Raises:
            CannotProduce: The source cannot make this signal, so the case is skipped.
            LinkError: The source is broken, so the run stops.
        """
        raise NotImplementedError

    def confirm(self) -> None:
        """Check, after each capture, that the source was alive throughout.

        Raises:
            LinkError: It was not, so the capture says nothing about the device.
        """

    def close(self) -> None:
        """Leave the source safe and release it. This is called however the run ends.

        Raises:
            LinkError: The source could not be left safe.
        """

    def prepare(self, cue: Cue) -> ReadySignal:
        """Get ready for one play. This calls `apply`, unless the settings are empty or unchanged.

        Args:
            cue: The signal that the play needs, and for how long.

        Returns:
            How to start the signal, and how long it takes to settle.

        Raises:
            CannotProduce: The source cannot make this signal, so the case is skipped.
            LinkError: The source is broken, so the run stops.
        """
        if cue.replay is not None:
            raise CannotProduce("needs a waveform generator to play a recording")
        if not cue.settings or cue.settings == self._applied_settings:
            return ReadySignal()
        self._applied_settings = None
        self.apply(cue.settings)
        self._applied_settings = dict(cue.settings)
        return ReadySignal(self.settle_s)

    def switch(self, cue: Cue) -> None:
        """Change the signal, and return at the moment when it is on the electrodes.

        Latency can be measured only with a stimulus that has this method.

        Args:
            cue: The new signal.

        Raises:
            CannotProduce: The source does not know that moment.
            LinkError: The source is broken, so the run stops.
        """
        raise CannotProduce("needs a stimulus that says when its signal changes")

    @property
    def model(self) -> str:
        """What two stimuli have in common if they give the same signals."""
        return type(self).__name__

    def __str__(self) -> str:
        return type(self).__name__


class NoStimulus(Stimulus):
    """Nothing known is on the electrodes."""

    def apply(self, settings: Mapping[str, Any]) -> None:
        raise CannotProduce(
            "needs a known signal: name a stimulus, such as prosim:PORT, scpi:RESOURCE or manual"
        )

    def __str__(self) -> str:
        return "no stimulus"
