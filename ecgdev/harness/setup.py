"""What a run is told: the device, whose numbers to judge, and how closely."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from ecgdev.harness.expected import Table
from ecgdev.harness.limits import Limits, load_limits
from firmware_proto.errors import InputError
from firmware_proto.profile import DeviceProfile


@dataclass(frozen=True)
class Setup:
    """What every rig is told. Each field is the option of `ecgdev verify` with that name.

    Args:
        profile: The device's frame, sample rate and scale.
        method: One of our methods by name, or the user's as `module:callable`.
        detector: One of our beat detectors by name, or the user's as `module:callable`.
        seed: Decides the noise, the line faults and the patients that are drawn.
        table: Expected intervals by rate, in place of the reference table.
        firmware: An ELF image to run in QEMU.
        monitor: The user's streaming monitor, as `module:Class`.
        app: The command that starts the user's application, with `{port}` in it.
        judge: The values that are claimed, such as `("hr_bpm", "qt_ms")`. None claims the usual.
        limits: The tolerances, from `load_limits`.
        through: The user's signal path, as `module:callable`.
        meta: Facts for the reports, such as the unit's serial number.
        known_good: A file of a sound unit, with which this one is compared.
        save_known_good: Where to record this unit as the sound one.
        force: Whether that file may replace another.
        raw_folder: Where failing cases keep their wire bytes. None keeps none.
    """

    profile: DeviceProfile = field(default_factory=DeviceProfile)
    method: str = "global"
    detector: str | None = None
    seed: int = 0
    table: Table | None = None
    firmware: Path | None = None
    monitor: str | None = None
    app: str | None = None
    judge: tuple[str, ...] | None = None
    limits: Limits = field(default_factory=load_limits)
    through: str | None = None
    meta: Mapping[str, str] = field(default_factory=dict, hash=False)
    known_good: Path | None = None
    save_known_good: Path | None = None
    force: bool = False
    raw_folder: Path | None = None

    @property
    def tests_users_code(self) -> bool:
        return bool(self.monitor or self.app or is_users(self.method) or is_users(self.detector))


def is_users(choice: object) -> bool:
    """Whether a method or detector is the user's own, and not the name of one of ours."""
    return callable(choice) or ":" in str(choice)


def parse_judge(text: str | None) -> tuple[str, ...] | None:
    return None if text is None else tuple(text.replace(",", " ").split())


def parse_meta(pairs: Iterable[str]) -> dict[str, str]:
    meta = {}
    for pair in pairs:
        key, equals, value = pair.partition("=")
        if not (key.strip() and equals and value):
            raise InputError(f"meta takes KEY=VALUE, such as serial=A17, not {pair!r}")
        if key.strip() in meta:
            raise InputError(f"the meta key {key.strip()!r} is given twice")
        meta[key.strip()] = value
    return meta
