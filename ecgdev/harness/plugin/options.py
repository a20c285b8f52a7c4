"""The plugin's options. Each can also be set in the environment or in the ini file."""

import os
from pathlib import Path

import pytest

OPTIONS = {
    "port": ("PORT", "port of a physical device (default: a simulated one)"),
    "stimulus": (
        "KIND",
        "prosim:PORT, scpi:RESOURCE, manual, none, simulator:PORT or module:Class",
    ),
    "device": ("KIND", "simulator or qemu"),
    "firmware": ("F.elf", "firmware to run in QEMU"),
    "profile": ("NAME", "device profile: a preset or F.toml"),
    "fs": ("HZ", "the device's sample rate"),
    "gain": ("COUNTS", "ADC counts per mV"),
    "seed": ("N", "seed of the simulator"),
    "table": ("F.csv", "expected intervals by rate, in place of the reference table"),
    "method": ("NAME", "measurement method: global, classic or module:callable"),
    "detector": ("NAME", "beat detector, by name or module:callable"),
    "monitor": ("module:Class", "your streaming monitor"),
    "app": ("COMMAND", "your program, which opens {port} and prints JSON lines"),
    "judge": ("VALUES", "the values that are claimed, such as hr_bpm,qt_ms"),
    "limits": ("NAME", "default, diagnostic, monitor, ambulatory or F.toml"),
    "through": ("module:callable", "your signal path, before the converter"),
    "known_good": ("F.json", "compare with a unit recorded earlier"),
    "save_known_good": ("F.json", "record this unit as the sound one"),
    "report": ("FILES", "evidence to write, comma-separated: F.html, F.json, F.xml"),
}
REQUIRE_HARDWARE_HELP = "tests marked ecg_hardware cannot skip, and ecg_rig cannot be simulated"
META_HELP = "a fact for the reports; repeat the option, or give one a line"
FALSE_WORDS = ("", "0", "false", "no", "off")


def add_options(parser: pytest.Parser) -> None:
    group = parser.getgroup("ecgdev", "ecgdev (also ini ecg_NAME, or environment ECGDEV_NAME)")
    for name, (metavar, text) in OPTIONS.items():
        group.addoption(f"--ecg-{name.replace('_', '-')}", metavar=metavar, help=text)
        parser.addini(f"ecg_{name}", text)
    group.addoption("--ecg-meta", action="append", metavar="KEY=VALUE", help=META_HELP)
    parser.addini("ecg_meta", META_HELP)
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


def name_or_path(config: pytest.Config, name: str) -> Path | None:
    """A built-in name stays as it is."""
    text = setting(config, name) or ""
    return Path(text) if text.replace("-", "_").isidentifier() else path_setting(config, name)


def meta_pairs(config: pytest.Config) -> list[str]:
    return config.getoption("ecg_meta") or (setting(config, "meta") or "").splitlines()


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
