"""The plugin's options. Each can also be set in the environment or in the ini file."""

import os
from pathlib import Path

import pytest

OPTIONS = {
    "port": ("PORT", "port of a physical device (default: a simulated one)"),
    "stimulus": ("KIND", "prosim:PORT, manual, none, simulator:PORT or module:Class"),
    "device": ("KIND", "simulator or qemu"),
    "firmware": ("F.elf", "firmware to run in QEMU"),
    "profile": ("F.toml", "device profile"),
    "table": ("F.csv", "expected intervals by rate, in place of the reference table"),
    "method": ("NAME", "measurement method: global, classic or module:callable"),
    "detector": ("NAME", "beat detector, by name or module:callable"),
    "report": ("FILES", "evidence to write, comma-separated: F.html, F.json, F.xml"),
}
REQUIRE_HARDWARE_HELP = "tests marked ecg_hardware cannot skip, and ecg_rig cannot be simulated"
FALSE_WORDS = ("", "0", "false", "no", "off")


def add_options(parser: pytest.Parser) -> None:
    group = parser.getgroup("ecgdev", "ecgdev (also ini ecg_NAME, or environment ECGDEV_NAME)")
    for name, (metavar, text) in OPTIONS.items():
        group.addoption(f"--ecg-{name}", metavar=metavar, help=text)
        parser.addini(f"ecg_{name}", text)
    group.addoption(
        "--ecg-require-hardware", action="store_const", const="true", help=REQUIRE_HARDWARE_HELP
    )
    parser.addini("ecg_require_hardware", REQUIRE_HARDWARE_HELP)


def setting(config: pytest.Config, name: str) -> str | None:
    """The command line comes first, then the environment, then the ini file."""
    return _given(config, name) or config.getini(f"ecg_{name}") or None


def path_setting(config: pytest.Config, name: str) -> Path | None:
    text = setting(config, name)
    return _base_folder(config, name) / text if text else None


def report_paths(config: pytest.Config) -> list[Path]:
    names = (setting(config, "report") or "").split(",")
    return [_base_folder(config, "report") / name.strip() for name in names if name.strip()]


def hardware_is_required(config: pytest.Config) -> bool:
    return (setting(config, "require_hardware") or "").lower() not in FALSE_WORDS


def _given(config: pytest.Config, name: str) -> str | None:
    return config.getoption(f"ecg_{name}") or os.environ.get(f"ECGDEV_{name.upper()}")


def _base_folder(config: pytest.Config, name: str) -> Path:
    if _given(config, name) or config.inipath is None:
        return config.invocation_params.dir
    return config.inipath.parent
