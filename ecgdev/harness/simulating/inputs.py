"""From the flags of `ecgdev simulate` to a scenario and the recordings that it plays."""

import re
import tomllib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from firmware_proto.errors import InputError
from firmware_proto.profile import DeviceProfile
from simulator import RHYTHMS, Replay, Scenario, load_scenario
from simulator.replay import ecgsyn
from simulator.scenarios.population import cohort
from simulator.scenarios.settings import HEART_KEYS

FILE_SECONDS = 10.0  # after the end of the timeline, if there is one
NOISE_FILE_MV = 0.05
READ_OPTIONS = {"fs": "fs_hz", "gain": "gain", "unit": "unit", "columns": "columns"}

Note = Callable[[str], None]  # takes a line for the user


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


@dataclass(frozen=True)
class Recordings:
    """The recordings that a run plays, in place of the patient or as its noise."""

    replay: Path | None = None
    read_as: Sequence[str] = ()
    loop: bool = False
    ecgsyn: bool = False
    noise: Path | None = None


@dataclass(frozen=True)
class Plan:
    """One scenario for each patient, and the recordings that they share."""

    scenarios: Sequence[Scenario]
    profile: DeviceProfile
    replay: Replay | None = None
    recorded_noise: Replay | None = None
    through: str | None = None  # module:callable


def plan(
    scenario: Scenario,
    profile: DeviceProfile,
    recordings: Recordings,
    *,
    patients: int | None,
    rhythms: Sequence[str],
    through: str | None,
    needs_an_end: bool,
    note: Note,
) -> Plan:
    """Read the recordings and draw the patients, who take the `rhythms` in turn."""
    _note_unused_p_settings(scenario, note)
    noise = _read(recordings.noise, {}, "ecgdev convert --{} ", note) if recordings.noise else None
    if noise and not any(settings.noise.recorded_mv for settings in scenario.moments()):
        scenario = scenario.changed(noise={"recorded_mv": NOISE_FILE_MV})
    replay = _choose_replay(scenario, profile, recordings, patients, note)
    if needs_an_end and not scenario.seconds and (replay is None or replay.loop):
        last_s = max((step.at_s + step.over_s for step in scenario.timeline), default=0)
        scenario = scenario.changed(seconds=last_s + FILE_SECONDS)
    scenarios = [scenario] if patients is None else cohort(scenario, patients, rhythms)
    return Plan(scenarios, profile, replay, noise, through)


def heart_settings(scenario: Scenario) -> list[str]:
    """The keys of the patient that the scenario sets, at its start or later."""
    keys = scenario.model_fields_set.union(*(step.model_extra or () for step in scenario.timeline))
    return sorted(keys & HEART_KEYS)


def _note_unused_p_settings(scenario: Scenario, note: Note) -> None:
    """Not refused, since a cohort or a later change may bring a rhythm that uses them."""
    unused = sorted(scenario.model_fields_set & {"p_ms", "pr_ms"})
    if unused and not any(RHYTHMS[settings.rhythm].has_p for settings in scenario.moments()):
        note(f"{scenario.rhythm} has no conducted P wave, so ignores {' and '.join(unused)}")


def _choose_replay(
    scenario: Scenario, profile: DeviceProfile, chosen: Recordings, patients: int | None, note: Note
) -> Replay | None:
    path = chosen.replay
    if path is None and (chosen.loop or chosen.read_as):
        raise InputError("--loop and --read-as need --replay FILE")
    if path is None and not chosen.ecgsyn:
        return None
    if bool(path) + chosen.ecgsyn + bool(patients) > 1:
        raise InputError("choose one of --replay, --ecgsyn and --patients")
    if unused := heart_settings(scenario if path else scenario.changed(hr_bpm=None)):
        raise InputError(f"{unused[0]} cannot change a signal that is replayed: leave it out")
    if path is None:
        return ecgsyn(scenario.intervals.hr_bpm, scenario.seed, profile.fs_hz, scenario.seconds)
    from ecgdev.harness.annotated import annotated_beats

    replay = _read(path, _read_options(chosen.read_as), "--read-as {}=", note, chosen.loop)
    try:
        return replace(replay, beats=annotated_beats(path, replay.fs_hz))
    except InputError as error:
        note(f"{error}; the signal plays without its truth")
        return replay


def _read_options(pairs: Sequence[str]) -> dict[str, Any]:
    options = {}
    for key, value in (_split(pair, "--read-as") for pair in pairs):
        if key not in READ_OPTIONS:
            raise InputError(f"--read-as takes {', '.join(READ_OPTIONS)}, not {key!r}")
        if key in ("fs", "gain") and type(value) not in (int, float):
            raise InputError(f"--read-as {key} must be a number, not {value!r}")
        options[READ_OPTIONS[key]] = value if key in ("fs", "gain") else str(value)
    return options


def _read(
    path: Path, options: Mapping[str, Any], remedy: str, note: Note, loop: bool = False
) -> Replay:
    """The reader names flags that here describe the device, so `remedy` is put in their place."""
    from ecgdev.formats.reading import read

    def reworded(message: object) -> str:
        flags = rf"--({'|'.join(READ_OPTIONS)})\b ?"
        return re.sub(flags, lambda flag: remedy.format(flag[1]), str(message))

    try:
        recording = read(path, **options)
    except InputError as error:
        raise InputError(reworded(error)) from None
    for assumption in recording.notes:
        note(f"{path.name}: {reworded(assumption)}")
    return Replay(recording.signal_mv, recording.fs_hz, recording.leads, loop)
