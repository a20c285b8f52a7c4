"""One play while it lasts: where the device is, and what has come from it so far."""

from collections.abc import Callable
from dataclasses import dataclass, field

from ecgdev.analysis.results import Reading
from ecgdev.recording import LinkCounts, Recording
from firmware_proto.profile import DeviceProfile
from simulator import Beat, Simulator
from simulator.device import Device, Server


@dataclass(frozen=True)
class Hookup:
    """A port with a device on it, and the simulated parts behind it, where there are any.

    `on_started` is called once the stream runs, and then `settle_s` of signal are thrown away.
    `device` ends its stream by itself, and `hurry` lets it run flat out. Without a simulator,
    `truth` may find the true beats in what was recorded, and the device's true sample rate.
    """

    port: str
    simulator: Simulator | None = None
    device: Device | None = None
    server: Server | None = None
    settle_s: float = 0.0
    on_started: Callable[[], None] | None = None
    hurry: Callable[[], None] | None = None
    truth: Callable[[Recording], tuple[list[Beat], float]] | None = None


@dataclass(eq=False)
class Playback:
    """Whoever reads the port fills this in, and the rig makes a `Run` of it.

    An `endless` play keeps only its recent past. A `firmware_version` of None is asked for.
    """

    hookup: Hookup
    profile: DeviceProfile
    seconds: float
    real_time: bool = False
    reconnect: bool = False
    endless: bool = False
    firmware_version: str | None = None
    samples: int = 0
    arrived: int = 0
    link: LinkCounts = field(default_factory=LinkCounts)
    reconnects: int = 0
    raw: bytearray = field(default_factory=bytearray)
    blocks: list[Recording] = field(default_factory=list)
    arrivals: list[tuple[float, int]] = field(default_factory=list)
    readings: list[Reading] = field(default_factory=list)
    filled_in: set[str] = field(default_factory=set)
    log: str = ""
