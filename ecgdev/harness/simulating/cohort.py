"""Write a labelled cohort: a recording and its truth for each patient, and a manifest."""

import json
from collections.abc import Sequence
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from typing import Any

from ecgdev.executors import InProcessExecutor
from ecgdev.formats.safe_write import replacing, require_writable
from ecgdev.harness.simulating.simulated_files import Simulation, require_outputs
from firmware_proto.errors import InputError
from firmware_proto.profile import DeviceProfile
from simulator import RHYTHMS, Replay, Scenario

__all__ = ["write_cohort"]

MANIFEST_VERSION = 1
MANIFEST_NAME = "manifest.json"
SUFFIXES = {"wfdb": ".hea", "bin": ".bin", "csv": ".csv", "edf": ".edf"}
SUFFIXES |= {"dicom": ".dcm", "aecg": ".xml"}


def write_cohort(
    folder: str | Path,
    scenarios: Sequence[Scenario],
    *,
    executor: Executor | None = None,
    file_format: str = "wfdb",
    profile: DeviceProfile | None = None,
    recorded_noise: Replay | None = None,
    force: bool = False,
    through: str | None = None,
) -> Path:
    """Write a signal file and a truth file for each patient, and then a manifest.

    Args:
        folder: Where the files go. On a cluster, all the workers must share it.
        scenarios: One for each patient, each with `seconds`.
        executor: Runs the patients; the files do not depend on it. None runs them here.
        file_format: `wfdb`, `bin`, `csv`, `edf`, `dicom` or `aecg`.
        profile: The device that records them.
        recorded_noise: What `noise.recorded_mv` plays.
        force: Whether to replace files that exist.
        through: The user's signal path, as `module:callable`.

    Returns:
        The path of the manifest.

    Raises:
        InputError: The format is unknown, or a file cannot be written.
    """
    if file_format not in SUFFIXES:
        raise InputError(f"the format must be {', '.join(SUFFIXES)}, not {file_format!r}")
    manifest = Path(folder).absolute() / MANIFEST_NAME
    try:
        manifest.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}") from None
    require_writable(manifest, force)
    paths = [
        manifest.with_name(f"patient{index:05}{SUFFIXES[file_format]}")
        for index in range(len(scenarios))
    ]
    for path in paths:
        require_outputs(path, _truth_path(path), force)
    manifest.unlink(missing_ok=True)  # an old one must not vouch for a run that is cut short
    task = partial(_write_patient, profile or DeviceProfile(), recorded_noise, through, force)
    patients = list((executor or InProcessExecutor()).map(task, paths, scenarios))
    with replacing(manifest, force) as scratch:
        signal_path = {"through": through} if through else {}
        contents = {"version": MANIFEST_VERSION, **signal_path, "patients": patients}
        text = json.dumps(contents, indent=1)
        scratch.write_text(text + "\n", encoding="utf-8")
    return manifest


def _truth_path(path: Path) -> Path:
    return path.with_suffix(".truth.json")


def _write_patient(
    profile: DeviceProfile,
    noise: Replay | None,
    through: str | None,
    force: bool,
    path: Path,
    scenario: Scenario,
) -> dict[str, Any]:
    simulation = Simulation(scenario, profile, recorded_noise=noise, through=through)
    simulation.write(path, _truth_path(path), force)
    return {
        "file": path.name,
        "truth": _truth_path(path).name,
        "rhythm": scenario.rhythm,
        **_labels(scenario),
        "clipped_samples": simulation.simulator.clipped_samples,
        "scenario": scenario.model_dump(mode="json", exclude_defaults=True),
    }


def _labels(scenario: Scenario) -> dict[str, float | None]:
    """The set rate and intervals at the start, with None for those that the rhythm lacks."""
    rhythm = RHYTHMS[scenario.rhythm]
    return {
        key: round(value, 2)
        if (rhythm.has_p if key in ("p_ms", "pr_ms") else rhythm.distinct_beats)
        else None
        for key, value in scenario.intervals._asdict().items()
    }
