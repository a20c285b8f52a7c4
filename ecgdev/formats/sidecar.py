"""The file beside a recording, `NAME.bin.toml`, that keeps its profile and measured rate."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import NonNegativeInt, TypeAdapter, ValidationError

from ecgdev.formats.profile_file import at_rate, profile_from, profile_text, read_settings
from ecgdev.formats.safe_write import replacing
from ecgdev.formats.text import naming
from firmware_proto.errors import InputError
from firmware_proto.profile import DeviceProfile

Spans = dict[str, list[tuple[NonNegativeInt, NonNegativeInt]]]


@dataclass(frozen=True)
class Sidecar:
    """`leads_off` has each lead's (start, stop) samples, for formats that only know "missing"."""

    profile: DeviceProfile
    measured_fs_hz: float | None
    leads_off: Spans


def sidecar_path(recording_path: str | Path) -> Path:
    return Path(f"{recording_path}.toml")


def write_sidecar(
    recording_path: str | Path,
    profile: DeviceProfile,
    measured_fs_hz: float | None = None,
    leads_off: Spans | None = None,
) -> None:
    """Write the sidecar. It belongs to the recording, so an older one is replaced."""
    if Path(recording_path).exists() and not Path(recording_path).is_file():
        return  # a pipe or a device has no "beside"
    extras: dict[str, Any] = {"leads_off": leads_off} if leads_off else {}
    if measured_fs_hz is not None:
        extras["measured_fs_hz"] = round(float(measured_fs_hz), 4)
    with replacing(sidecar_path(recording_path), force=True) as scratch:
        scratch.write_text(profile_text(profile, **extras), encoding="utf-8")


def read_sidecar(recording_path: Path) -> Sidecar | None:
    path = sidecar_path(recording_path)
    if not path.is_file():
        return None
    with naming(Path(path.name)):
        settings = read_settings(path)
        measured_fs_hz = settings.pop("measured_fs_hz", None)
        try:
            leads_off = TypeAdapter(Spans).validate_python(settings.pop("leads_off", {}))
        except ValidationError:
            raise InputError("leads_off must list [start, stop] samples for each lead") from None
        profile = profile_from(settings)
        at_rate(profile, measured_fs_hz)  # refuses a rate that cannot be
        return Sidecar(profile, measured_fs_hz, leads_off)
