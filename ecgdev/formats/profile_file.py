"""The device profile as a TOML file."""

import json
import tomllib
from dataclasses import asdict, fields, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from ecgdev.formats.text import MEGABYTE, naming, read_text
from firmware_proto.errors import InputError
from firmware_proto.profile import DeviceProfile

VERSION = 1

_DEFAULTS = {field.name: field.default for field in fields(DeviceProfile)}
_KINDS = {float: "a number", int: "a whole number", bool: "true or false", str: "text in quotes"}
# What people call a setting, where its spelling would not lead them to the key.
_OTHER_NAMES = {
    "gain": "counts_per_mv",
    "zero": "zero_counts",
    "offset": "zero_counts",
    "fs": "fs_hz",
    "rate": "fs_hz",
    "sample_rate": "fs_hz",
    "endian": "byte_order",
}


def read_profile(path: str | Path) -> DeviceProfile:
    """Read a profile. A recording's sidecar is one too, and gives its measured rate."""
    with naming(Path(path)):
        settings = read_settings(Path(path))
        settings.pop("leads_off", None)
        measured_fs_hz = settings.pop("measured_fs_hz", None)
        return at_rate(profile_from(settings), measured_fs_hz)


def read_settings(path: Path) -> dict[str, Any]:
    """The keys of a profile or sidecar, once its version is known to be readable."""
    try:
        settings = tomllib.loads(read_text(path, max_bytes=4 * MEGABYTE).replace("\xa0", " "))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"not valid TOML: {error}") from None
    version = _checked("version", settings.pop("version", VERSION), int)
    if version > VERSION:
        raise InputError(f"version {version} is newer than this ecgdev reads: upgrade ecgdev")
    return settings


def profile_from(settings: dict[str, Any]) -> DeviceProfile:
    for key in settings.keys() - _DEFAULTS.keys():
        nearest = get_close_matches(key.lower(), [*_DEFAULTS, *_OTHER_NAMES, "version"], n=1)
        if nearest:
            hint = f"did you mean {_OTHER_NAMES.get(nearest[0], nearest[0])!r}?"
        else:
            hint = f"the keys are {', '.join(_DEFAULTS)}"
        raise InputError(f"unknown key {key!r}: {hint}")
    return DeviceProfile(
        **{key: _checked(key, value, type(_DEFAULTS[key])) for key, value in settings.items()}
    )


def at_rate(profile: DeviceProfile, measured_fs_hz: object) -> DeviceProfile:
    if measured_fs_hz is None:
        return profile
    return replace(profile, fs_hz=_checked("measured_fs_hz", measured_fs_hz, float))


def profile_lines(profile: DeviceProfile) -> list[str]:
    # JSON spells these numbers, booleans and strings just as TOML does.
    settings = {"version": VERSION, **asdict(profile)}
    return [f"{key} = {json.dumps(value)}" for key, value in settings.items()]


def _checked(key: str, value: Any, kind: type) -> Any:
    found: type = type(value)
    if found is kind:
        return value.strip().lower() if kind is str else value
    if {kind, found} == {int, float} and abs(value) < 2**53 and value == int(value):
        return kind(value)
    raise InputError(f"{key} must be {_KINDS[kind]}, not {value!r}")
