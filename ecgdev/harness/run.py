"""What one stretch of streaming gave, and what it should have given."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ecgdev.analysis.conditioning.reblocking import Reblocker
from ecgdev.analysis.results import Flag, Reading
from ecgdev.harness.expected import Expected
from ecgdev.harness.measurement import Measurement
from ecgdev.recording import LinkCounts, Recording
from firmware_proto.profile import DeviceProfile
from simulator import Beat
from simulator.device import Device


@dataclass(frozen=True, eq=False)
class Run:
    """The outcome of `Rig.play`.

    Attributes:
        profile: The device's profile, as the host found it.
        expected: What a right display shows; a value is None where the rig does not know it.
        settle_s: The time from which the display must be right.
        beats: The truth of each beat, where the rig has it.
        true_fs_hz: The device's true sample rate, where the rig knows it.
        samples: How many samples were played.
        arrived: Those samples, with any that came after the end.
        link: The counts of frames. They are zero if an application read the port.
        reconnects: How often the port went away and came back.
        device: The simulated device, where there is one.
        readings: Every reading of the display, in order.
        filled_in: The values that we supplied because the user's method left them out.
        raw: The bytes on the wire.
        blocks: The samples as they arrived.
        arrivals: The host's time in s and the samples so far, for each read of the port.
        rig_measurements: What only this rig can see, such as emulated firmware's own beats.
        log: The last of what the user's code printed.
    """

    profile: DeviceProfile
    expected: Expected
    settle_s: float = 0.0
    beats: Sequence[Beat] | None = field(default=None, repr=False)
    true_fs_hz: float | None = None
    samples: int = 0
    arrived: int = 0
    link: LinkCounts = field(default_factory=LinkCounts)
    reconnects: int = 0
    device: Device | None = field(default=None, repr=False)
    readings: list[Reading] = field(default_factory=list, repr=False)
    filled_in: frozenset[str] = frozenset()
    raw: bytearray = field(default_factory=bytearray, repr=False)
    blocks: list[Recording] = field(default_factory=list, repr=False)
    arrivals: list[tuple[float, int]] = field(default_factory=list, repr=False)
    rig_measurements: list[Measurement] = field(default_factory=list, repr=False)
    log: str = field(default="", repr=False)

    @property
    def measured(self) -> Reading:
        """The last reading on the display."""
        return self.readings[-1] if self.readings else Reading(t_s=0.0, flags=(Flag.STARTING,))

    @property
    def settled(self) -> list[Reading]:
        """The readings after the display has had its time to settle."""
        return self.between(self.settle_s)

    def between(self, start_s: float, stop_s: float = np.inf) -> list[Reading]:
        """Take the readings of a stretch of time.

        Args:
            start_s: Its start, in seconds of signal.
            stop_s: Its end, which is left out.

        Returns:
            The readings, in order.
        """
        return [reading for reading in self.readings if start_s <= reading.t_s < stop_s]

    @property
    def found_beats(self) -> np.ndarray:
        """The sample indices of the beats that the reader found."""
        return np.concatenate([np.empty(0, np.int64), *(r.beats for r in self.readings)])

    @property
    def recording(self) -> Recording:
        """The device's channels as they arrived, in mV, with NaN where lost or detached."""
        return join_blocks(self.blocks, self.profile, self.link)


def join_blocks(blocks: Sequence[Recording], profile: DeviceProfile, link: LinkCounts) -> Recording:
    if not blocks:
        leads = profile.channels
        nothing = np.empty((0, len(leads)))
        return Recording(nothing, profile.fs_hz, leads, nothing.astype(bool), profile, link)
    queue = Reblocker()
    for block in blocks:
        queue.add(block)
    whole = queue.take(queue.waiting)
    detached = np.zeros(whole.signal_mv.shape, bool) if whole.detached is None else whole.detached
    return replace(whole, detached=detached, link=link)
