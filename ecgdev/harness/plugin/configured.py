"""From the plugin's options to what a rig is told."""

from collections.abc import Callable
from typing import Any

import pytest

from ecgdev.formats.profile_file import load_profile
from ecgdev.harness.evidence.files import raw_folder_beside
from ecgdev.harness.expected import read_table
from ecgdev.harness.limits import DEFAULT, load_limits
from ecgdev.harness.plugin.options import (
    meta_pairs,
    name_or_path,
    path_setting,
    report_paths,
    setting,
)
from ecgdev.harness.setup import Setup, parse_judge, parse_meta
from firmware_proto.errors import InputError
from firmware_proto.profile import DeviceProfile


def configured_profile(config: pytest.Config) -> DeviceProfile:
    fs_hz, gain = _number(config, "fs", float), _number(config, "gain", float)
    return load_profile(name_or_path(config, "profile"), fs_hz, gain)


def configured_setup(config: pytest.Config) -> Setup:
    table = path_setting(config, "table")
    return Setup(
        profile=configured_profile(config),
        method=setting(config, "method") or "global",
        detector=setting(config, "detector"),
        seed=_number(config, "seed", int) or 0,
        table=read_table(table) if table else None,
        firmware=path_setting(config, "firmware"),
        monitor=setting(config, "monitor"),
        app=setting(config, "app"),
        judge=parse_judge(setting(config, "judge")),
        limits=load_limits(name_or_path(config, "limits") or DEFAULT),
        through=setting(config, "through"),
        meta=parse_meta(meta_pairs(config)),
        known_good=path_setting(config, "known_good"),
        save_known_good=path_setting(config, "save_known_good"),
        raw_folder=raw_folder_beside(report_paths(config), config.invocation_params.dir),
    )


def _number(config: pytest.Config, name: str, parse: Callable[[str], Any]) -> Any:
    text = setting(config, name)
    try:
        return None if text is None else parse(text)
    except ValueError:
        raise InputError(f"--ecg-{name} takes a number, not {text!r}") from None
