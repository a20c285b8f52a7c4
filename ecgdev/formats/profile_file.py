"""Device profiles as TOML: the presets, the user's files, and what a sidecar keeps."""

import sys
import tomllib
from dataclasses import fields, replace
from difflib import get_close_matches
from importlib.resources import files
from pathlib import Path
from typing import Any, NoReturn

from ecgdev.formats.text import MEGABYTE, naming, read_text
from ecgdev.user_code import load_callable
from firmware_proto.errors import InputError
from firmware_proto.leads import CHANNELS, LEADS
from firmware_proto.profile import DEFAULT_DEVICE_KEYS, DeviceProfile
from firmware_proto.protocol import Protocol

__all__ = ["load_profile", "preset_names", "read_profile"]

VERSION = 2
ASSUMED_SPAN_MV = 10.0  # of the converter, when a profile gives no scale at all

_PRESETS = files("firmware_proto") / "presets"
_ASSUMED = "assumed_counts_per_mv"
_KIND_OF_KEY: dict[str, type] = {
    field.name: type(field.default)
    for field in fields(DeviceProfile)
    if field.name not in ("board", "has_scale")
} | {_ASSUMED: float}
_TOP_KEYS = [*_KIND_OF_KEY, "version", "base", "protocol"]
_KINDS = {float: "a number", int: "a whole number", bool: "true or false", str: "text in quotes"}


def preset_names() -> list[str]:
    """The names that `--profile` takes in place of a file."""
    names = (entry.name for entry in _PRESETS.iterdir())
    return sorted(name.removesuffix(".toml") for name in names if name.endswith(".toml"))


def load_profile(
    source: DeviceProfile | str | Path | None = None,
    fs_hz: float | None = None,
    gain: float | None = None,
) -> DeviceProfile:
    """Make the profile that `--profile`, `--fs` and `--gain` ask for.

    Args:
        source: The name of a preset, a TOML file, a profile, or None for the default device.
        fs_hz: A sample rate in place of the profile's.
        gain: Counts per mV in place of the profile's.

    Returns:
        The profile.

    Raises:
        InputError: There is no such preset or file, or it holds a mistake.
    """
    profile = read_profile(source) if isinstance(source, str | Path) else source
    return (profile or DeviceProfile()).overridden(fs_hz, gain)


def read_profile(path: str | Path) -> DeviceProfile:
    """Read a preset or a file. A recording's sidecar is a profile too, with its measured rate.

    Args:
        path: The name of a preset, or a TOML file. A file of the same name comes first.

    Returns:
        The profile.

    Raises:
        InputError: There is no such preset or file, or it holds a mistake.
    """
    file = Path(path)
    with naming(file):
        if file.name == str(path) and not file.suffix and not file.is_file():
            return profile_from(_preset_settings(file.name))
        settings = read_settings(file)
        settings.pop("leads_off", None)
        measured_fs_hz = settings.pop("measured_fs_hz", None)
        return at_rate(profile_from(settings, code_folder=file.parent), measured_fs_hz)


def read_settings(path: Path) -> dict[str, Any]:
    """The keys of a profile or sidecar, once its version is known to be readable."""
    return _parsed(read_text(path, max_bytes=4 * MEGABYTE).replace("\xa0", " "))


def profile_from(settings: dict[str, Any], code_folder: Path | None = None) -> DeviceProfile:
    """A class that the settings name is imported only if there is a `code_folder` to look in."""
    settings = _on_its_base(settings)
    rest = {key: value for key, value in settings.items() if key not in _KIND_OF_KEY}
    board = _board(rest, code_folder) if rest else None
    values = {
        key: _checked(key, value, _KIND_OF_KEY[key])
        for key, value in settings.items()
        if key in _KIND_OF_KEY
    }
    if "counts_per_mv" not in values and _ASSUMED in values:
        values |= {"counts_per_mv": values[_ASSUMED], "has_scale": False}
    values.pop(_ASSUMED, None)
    if board is None:
        return DeviceProfile(**values)
    for key in values.keys() & DEFAULT_DEVICE_KEYS:
        home = ": it belongs in [frame]" if key in ("byte_order", "checksum") else ""
        raise InputError(f"{key} at the top is for the default device only{home}")
    if "fs_hz" not in values:
        raise InputError("fs_hz is missing: give the sample rate at the top, before any table")
    if "counts_per_mv" not in values:
        values |= {"counts_per_mv": 2**board.bits / ASSUMED_SPAN_MV, "has_scale": False}
    return DeviceProfile(
        **{"zero_counts": (sum(board.counts_range) + 1) // 2, **values}, board=board
    )


def at_rate(profile: DeviceProfile, measured_fs_hz: object) -> DeviceProfile:
    if measured_fs_hz is None:
        return profile
    return replace(profile, fs_hz=_checked("measured_fs_hz", measured_fs_hz, float))


def profile_text(profile: DeviceProfile, **extras: Any) -> str:
    """The profile as TOML, in the oldest version that can hold it."""
    import tomli_w

    version = VERSION if profile.board or not profile.has_scale else 1
    return tomli_w.dumps({"version": version, **profile.to_dict(), **extras})


def _parsed(text: str) -> dict[str, Any]:
    try:
        settings = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid TOML: {error}") from None
    version = _checked("version", settings.pop("version", VERSION), int)
    if version > VERSION:
        raise InputError(f"version {version} is newer than this ecgdev reads: upgrade ecgdev")
    return settings


def _preset_settings(name: str) -> dict[str, Any]:
    names = preset_names()
    if name.lower() == "default":
        return {}
    if name.lower() not in names:
        nearest = get_close_matches(name.lower(), names, n=1, cutoff=0.5)
        hint = f"did you mean {nearest[0]!r}? " if nearest else ""
        raise InputError(f"no such preset or file: {hint}The presets are {', '.join(names)}")
    return _parsed((_PRESETS / f"{name.lower()}.toml").read_text(encoding="utf-8"))


def _on_its_base(settings: dict[str, Any]) -> dict[str, Any]:
    """`base` names a preset. Its tables are changed key by key."""
    if "base" not in settings:
        return settings
    name = _checked("base", settings["base"], str)
    try:
        merged = _preset_settings(name)
    except InputError:
        raise InputError(f"base must be one of {', '.join(preset_names())}, not {name!r}") from None
    if _ASSUMED in settings:
        merged.pop("counts_per_mv", None)
    for key, value in settings.items():
        both_tables = isinstance(value, dict) and isinstance(merged.get(key), dict)
        merged[key] = merged[key] | value if both_tables else value
    del merged["base"]
    return merged


def _board(settings: dict[str, Any], code_folder: Path | None) -> Protocol:
    if settings.keys() == {"protocol"}:
        reference = settings["protocol"]
        if not isinstance(reference, str) or ":" not in reference:
            raise InputError(f'protocol must be "module:Class", not {reference!r}')
        return _NotImported(reference) if code_folder is None else _imported(reference, code_folder)
    if "protocol" in settings:
        other = min(settings.keys() - {"protocol"})
        raise InputError(f"{other} cannot stand beside protocol, whose class describes the board")
    from firmware_proto.described.build import described_protocol

    return described_protocol(settings, _TOP_KEYS)


def _imported(reference: str, folder: Path) -> Protocol:
    if str(folder.resolve()) not in sys.path:
        sys.path.append(str(folder.resolve()))
    kind = load_callable(reference)
    if not (isinstance(kind, type) and issubclass(kind, Protocol)):
        raise InputError(f"{reference} must be a subclass of CustomFrames or of Protocol")
    try:
        board = kind()
        fits = 1 <= board.bits <= 32 and board.frame_bytes > 0 and len(board.channels) > 0
    except Exception as error:  # the user's class may raise anything, or lack an attribute
        raise InputError(f"cannot use {reference}: {type(error).__name__}: {error}") from error
    if not (fits and len(set(board.channels) & set(LEADS)) == len(board.channels)):
        raise InputError(f"{reference} needs 1 to 32 bits, and channels out of {', '.join(LEADS)}")
    return board


class _NotImported(Protocol):
    """A sidecar comes with somebody's data, so the code that it names is never run unasked."""

    channels, bits, signed, frame_bytes = CHANNELS, 33, True, 1

    def __init__(self, reference: str) -> None:
        self.name = reference

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise InputError(
            f"its sidecar names the Python class {self.name}, which is run only on request: "
            "give the board's profile with --profile"
        )

    decoder = encode = is_intact = _refuse

    def settings(self) -> dict[str, Any]:
        return {"protocol": self.name}


def _checked(key: str, value: Any, kind: type) -> Any:
    found: type = type(value)
    if found is kind:
        return value.strip().lower() if kind is str else value
    if {kind, found} == {int, float} and abs(value) < 2**53 and value == int(value):
        return kind(value)
    raise InputError(f"{key} must be {_KINDS[kind]}, not {value!r}")
