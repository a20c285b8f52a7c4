"""From the flags of `ecgdev simulate` to a scenario and the recordings that it plays."""

import re
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ecgdev.cli.output import say
from firmware_proto.errors import InputError
from firmware_proto.profile import DeviceProfile
from simulator import RHYTHMS, Replay, Scenario, load_scenario
from simulator.population import cohort
from simulator.replay import ecgsyn
from simulator.settings import HEART_KEYS

FILE_SECONDS = 10.0  # after the end of the timeline, if there is one
NOISE_FILE_MV = 0.05
READ_OPTIONS = {"fs": "fs_hz", "gain": "gain", "unit": "unit", "columns": "columns"}


def build_scenario(path: Path | None, flags: Mapping[str, Any], pairs: Sequence[str]) -> Scenario:
    """The file, then the flags, then each `--set`."""
    changes = {key: value for key, value in flags.items() if value is not None}
    for key, value in (_split(pair, "--set") for pair in pairs):
        *tables, name = key.split(".")
        home = changes
        for table in tables:
            if not isinstance(home.setdefault(table, {}), dict):
                home[table] = {"preset": home[table]}
            home = home[table]
        home[name] = value
    return (load_scenario(path) if path else Scenario()).changed(**changes)


def _split(pair: str, flag: str) -> tuple[str, Any]:
    """The value is TOML, but a word needs no quotes."""
    key, equals, text = (part.strip() for part in pair.partition("="))
    if not (key and equals):
        raise InputError(f"{flag} takes KEY=VALUE, not {pair!r}")
    try:
        return key, tomllib.loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        return key, text


def with_an_end(scenario: Scenario, replay: Replay | None) -> Scenario:
    if scenario.seconds or (replay and not replay.loop):
        return scenario
    last_s = max((step.at_s + step.over_s for step in scenario.timeline), default=0)
    return scenario.changed(seconds=last_s + FILE_SECONDS)


def patients_of(scenario: Scenario, count: int | None, rhythms: Sequence[Any]) -> list[Scenario]:
    if count is None:
        return [scenario]
    return cohort(scenario, count, rhythms if len(rhythms) > 1 else ())


def note_unused_p_settings(scenario: Scenario) -> None:
    """Not refused, since a cohort or a later change may bring a rhythm that uses them."""
    unused = sorted(scenario.model_fields_set & {"p_ms", "pr_ms"})
    if unused and not any(RHYTHMS[settings.rhythm].has_p for settings in scenario.moments()):
        say(f"{scenario.rhythm} has no conducted P wave, so ignores {' and '.join(unused)}")


def with_noise_file(scenario: Scenario, path: Path | None) -> tuple[Scenario, Replay | None]:
    if path is None:
        return scenario, None
    if not any(settings.noise.recorded_mv for settings in scenario.moments()):
        scenario = scenario.changed(noise={"recorded_mv": NOISE_FILE_MV})
    return scenario, _read(path, {}, remedy="ecgdev convert --{} ")


def choose_replay(
    scenario: Scenario,
    profile: DeviceProfile,
    path: Path | None,
    read_as: Sequence[str],
    loop: bool,
    use_ecgsyn: bool,
    patients: int | None,
) -> Replay | None:
    if path is None and (loop or read_as):
        raise InputError("--loop and --read-as need --replay FILE")
    if path is None and not use_ecgsyn:
        return None
    if bool(path) + use_ecgsyn + bool(patients) > 1:
        raise InputError("choose one of --replay, --ecgsyn and --patients")
    _refuse_heart_settings(scenario, allowed=() if path else ("hr_bpm",))
    if path is None:
        return ecgsyn(scenario.intervals.hr_bpm, scenario.seed, profile.fs_hz, scenario.seconds)
    return _read(path, _read_options(read_as), remedy="--read-as {}=", loop=loop)


def _refuse_heart_settings(scenario: Scenario, allowed: Sequence[str]) -> None:
    keys = scenario.model_fields_set.difference(allowed)
    keys = keys.union(*(step.model_extra or () for step in scenario.timeline))
    if unused := sorted(keys & HEART_KEYS):
        raise InputError(f"{unused[0]} cannot change a signal that is replayed: leave it out")


def _read_options(pairs: Sequence[str]) -> dict[str, Any]:
    options = {}
    for key, value in (_split(pair, "--read-as") for pair in pairs):
        if key not in READ_OPTIONS:
            raise InputError(f"--read-as takes {', '.join(READ_OPTIONS)}, not {key!r}")
        if key in ("fs", "gain") and type(value) not in (int, float):
            raise InputError(f"--read-as {key} must be a number, not {value!r}")
        options[READ_OPTIONS[key]] = value if key in ("fs", "gain") else str(value)
    return options


def _read(path: Path, options: Mapping[str, Any], remedy: str, loop: bool = False) -> Replay:
    """The reader names flags that here describe the device, so `remedy` is put in their place."""
    from ecgdev.formats.reading import read

    def reworded(message: object) -> str:
        flags = rf"--({'|'.join(READ_OPTIONS)})\b ?"
        return re.sub(flags, lambda flag: remedy.format(flag[1]), str(message))

    try:
        recording = read(path, **options)
    except InputError as error:
        raise InputError(reworded(error)) from None
    for note in recording.notes:
        say(f"{path.name}: {reworded(note)}")
    return Replay(recording.signal_mv, recording.fs_hz, recording.leads, loop)
