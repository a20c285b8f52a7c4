"""What one stretch of streaming gave, and what it should have given."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ecgdev.analysis.results import Flag, Reading
from ecgdev.harness.expected import Expected
from ecgdev.harness.measurement import Measurement
from ecgdev.recording import LinkCounts, Recording
from firmware_proto.leads import CHANNELS
from firmware_proto.profile import DeviceProfile
from simulator import Beat
from simulator.device import Device

SETTLE_S = 10.0
SETTLE_BEATS = 8  # at slow rates the median beat takes longer than SETTLE_S to fill
HOLD_S = 10.0
HOLD_BEATS = 4


def settle_time_s(hr_bpm: float | None) -> float:
    """How long the display may take before it must be right and steady."""
    return max(SETTLE_S, SETTLE_BEATS * 60 / hr_bpm) if hr_bpm else SETTLE_S


def steady_time_s(hr_bpm: float) -> float:
    """Long enough to settle, and then to show that the display stands still."""
    return settle_time_s(hr_bpm) + max(HOLD_S, HOLD_BEATS * 60 / hr_bpm)


@dataclass(eq=False)
class Run:
    """`beats`, `true_fs_hz` and `device` are the simulator's truth, where the rig has one.

    `arrivals` holds (host time in s, samples so far) for each read of the port.
    """

    profile: DeviceProfile
    expected: Expected
    beats: Sequence[Beat] | None = field(default=None, repr=False)
    true_fs_hz: float | None = None
    samples: int = 0
    arrived: int = 0  # with those past the end of the run, and those lost
    link: LinkCounts = field(default_factory=LinkCounts)
    reconnects: int = 0
    device: Device | None = field(default=None, repr=False)
    readings: list[Reading] = field(default_factory=list, repr=False)
    raw: bytearray = field(default_factory=bytearray, repr=False)
    blocks: list[Recording] = field(default_factory=list, repr=False)
    arrivals: list[tuple[float, int]] = field(default_factory=list, repr=False)
    rig_measurements: list[Measurement] = field(default_factory=list, repr=False)

    @property
    def measured(self) -> Reading:
        """The last reading on the display."""
        return self.readings[-1] if self.readings else Reading(t_s=0.0, flags=(Flag.STARTING,))

    @property
    def settled(self) -> list[Reading]:
        return self.between(settle_time_s(self.expected.hr_bpm))

    def between(self, start_s: float, stop_s: float = np.inf) -> list[Reading]:
        return [reading for reading in self.readings if start_s <= reading.t_s < stop_s]

    @property
    def recording(self) -> Recording:
        """The eight channels as they arrived, NaN where lost or detached."""
        nothing = np.empty((0, len(CHANNELS)))
        signal_mv = np.vstack([nothing, *(block.signal_mv for block in self.blocks)])
        flags = [block.detached for block in self.blocks if block.detached is not None]
        detached = np.vstack(flags) if flags else np.zeros(signal_mv.shape, bool)
        return Recording(signal_mv, self.profile.fs_hz, CHANNELS, detached, self.profile, self.link)
