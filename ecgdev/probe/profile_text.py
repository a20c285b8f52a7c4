"""Write what a probe found as a profile file."""

import json
from typing import Any

from ecgdev.formats.profile_file import VERSION
from ecgdev.probe.matching import Match
from firmware_proto.profile import DEFAULT_DEVICE_KEYS, DeviceProfile

_HEX_KEYS = ("polynomial", "initial", "final_xor")


def profile_toml(match: Match, profile: DeviceProfile, rate_is_assumed: bool) -> str | None:
    """The file for `profile`, or None if the board's name and `--fs` select it."""
    line = {"fs_hz": profile.fs_hz, "baud": profile.baud}
    if match.draft:
        settings = {"name": "my-board", **line, **match.draft.settings}
    else:
        keys = {key: getattr(profile, key) for key in DEFAULT_DEVICE_KEYS}
        own = {key: value for key, value in keys.items() if value != getattr(DeviceProfile, key)}
        if not own and profile.baud == match.profile.baud:
            return None
        settings = {**({"base": profile.name} if profile.board else own), **line}
    tables = {key: value for key, value in settings.items() if isinstance(value, dict)}
    lines = [f"version = {VERSION}"]
    for key, value in settings.items():
        if key not in tables:
            advice = "  # not measured: set the true rate" * (key == "fs_hz" and rate_is_assumed)
            lines.append(_pair(key, value) + advice)
    for name, table in tables.items():
        lines += ["", f"[{name}]", *(_pair(key, value) for key, value in table.items())]
    return "\n".join(lines) + "\n"


def _pair(key: str, value: Any) -> str:
    """By hand, because TOML libraries write neither comments, inline tables nor hex."""
    if isinstance(value, dict):
        return f"{key} = {{ {', '.join(_pair(*pair) for pair in value.items())} }}"
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return f"{key} = 0x{value:02X}" if key in _HEX_KEYS else f"{key} = {json.dumps(value)}"
