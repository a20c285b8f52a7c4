"""Measure one file: whole if it is short, and block by block if it is long."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from itertools import chain
from pathlib import Path
from typing import Any

from ecgdev.analysis.detectors import Detector
from ecgdev.analysis.offline import analyze
from ecgdev.analysis.offline.trend import analyze_blocks
from ecgdev.analysis.results import Analysis, Reading
from ecgdev.analysis.settings import Method, choose_settings
from ecgdev.formats.calibration import TYPICAL_HEIGHT_MV, UNCALIBRATED, beat_height
from ecgdev.formats.contents import join_blocks
from ecgdev.formats.reading import Columns, OnProgress, Profile, blocks_of, opening
from ecgdev.recording import Recording

__all__ = ["FileAnalysis", "analyze_file"]

MAX_WHOLE_VALUES = 2_400_000  # ten minutes of the device, or 55 of two leads at 360 Hz
FAINT_HEIGHT_MV = (0.02, 0.3)  # too low for the detectors, yet more than a flat line's noise


@dataclass(frozen=True, eq=False, kw_only=True)
class FileAnalysis(Analysis):
    """An `Analysis`, with what is known of the file that it was made from.

    Attributes:
        file: The path, as it was given.
        duration_s: The length of the signal in seconds.
        notes: What had to be assumed in order to read and measure the file.
        machine: The measurements that the file itself holds, under the same names as ours
            (`hr_bpm`, `pr_ms` and so on). They have no part in the analysis.
        trend: A reading for every 10 s, if it was asked for or the file `is_long`.
        is_long: Whether the file was too long to be held whole.
        recording: The signal as it was measured, or only its beginning if the file `is_long`.
    """

    file: Path
    duration_s: float
    notes: tuple[str, ...]
    machine: Mapping[str, float]
    trend: list[Reading] = field(repr=False)
    is_long: bool
    recording: Recording = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """Give the result as plain JSON types.

        Returns:
            What `ecgdev analyze --json` prints. `machine` is there only if the file has any.
        """
        values = Analysis(**_analysis_fields(self)).to_dict()
        machine = {"machine": dict(self.machine)} if self.machine else {}
        return {"file": str(self.file), **values, "notes": list(self.notes), **machine}


def analyze_file(
    path: str | Path,
    *,
    fs_hz: float | None = None,
    gain: float | None = None,
    unit: str | None = None,
    columns: Columns = None,
    profile: Profile = None,
    method: Method = "global",
    detector: Detector | None = None,
    mains_hz: float | None = None,
    trend: bool = False,
    on_progress: OnProgress | None = None,
) -> FileAnalysis:
    """Read a file and measure it, as the command `ecgdev analyze` does.

    Beyond `analyze(read(path))`, it takes a capture of any length, amplifies beats that are too
    faint to detect unless a device recorded them, and gives no ST levels for an unknown gain.

    Args:
        path: Any file that `read` opens.
        fs_hz: The sample rate in Hz, where the file has none or a wrong one.
        gain: Counts per mV, for a file of counts.
        unit: What the values are: "V", "mV", "uV" or "counts".
        columns: The ECG's columns, by label or counted from 1.
        profile: The device whose counts these are, or the path of its profile.
        method: How the waves are marked, as for `analyze`.
        detector: How the beats are found, as for `analyze`.
        mains_hz: The hum to remove: 50, 60, 0 for none, or None for either.
        trend: Whether a short file also gets a reading for every 10 s. A long one always does.
        on_progress: Called now and then for a long file, with the share done, from 0 to 1.

    Returns:
        Beats, rate, intervals, axes and ST levels, with the notes and the machine's own values.

    Raises:
        InputError: The file cannot be read, or an argument is not valid.
    """
    choose_settings(method, detector, mains_hz)  # a bad name is not the file's fault
    settings: dict[str, Any] = {"method": method, "detector": detector, "mains_hz": mains_hz}
    options = {"fs_hz": fs_hz, "gain": gain, "unit": unit, "columns": columns, "profile": profile}
    is_long = False

    def report(share: float) -> None:
        if is_long and on_progress:
            on_progress(share)

    with opening(Path(path), options, on_progress=report) as opened:
        blocks = blocks_of(opened, report)
        start, is_long = _beginning(blocks)
        if is_long:
            recording = start[0]
            lengths: list[int] = []
            analysis, readings = analyze_blocks(_counted(chain(start, blocks), lengths), **settings)
            report(1.0)
        else:
            recording, analysis = _measure_whole(join_blocks(start), settings)
            readings = analyze_blocks([recording], **settings)[1] if trend else []
            lengths = [len(recording)]
    if any(note.startswith(UNCALIBRATED) for note in recording.notes):
        analysis = replace(analysis, st_mv={})
    return FileAnalysis(
        **_analysis_fields(analysis),
        file=Path(path),
        duration_s=sum(lengths) / recording.fs_hz,
        notes=recording.notes,
        machine=opened.machine,
        trend=readings,
        is_long=is_long,
        recording=recording,
    )


def _analysis_fields(analysis: Analysis) -> dict[str, Any]:
    return {item.name: getattr(analysis, item.name) for item in fields(Analysis)}


def _beginning(blocks: Iterator[Recording]) -> tuple[list[Recording], bool]:
    """As many blocks as can be analysed at once, and whether there may be more."""
    start, value_count = [], 0
    for block in blocks:
        start.append(block)
        value_count += block.signal_mv.size
        if value_count > MAX_WHOLE_VALUES:
            return start, True
    return start, False


def _counted(blocks: Iterator[Recording], lengths: list[int]) -> Iterator[Recording]:
    for block in blocks:
        lengths.append(len(block))
        yield block


def _measure_whole(recording: Recording, settings: dict[str, Any]) -> tuple[Recording, Analysis]:
    analysis = analyze(recording, **settings)
    if amplified := _amplified(recording):
        retried = analyze(amplified, **settings)
        if retried.hr_bpm is not None and len(retried.beats) > len(analysis.beats):
            return amplified, replace(retried, st_mv={})
    return recording, analysis


def _amplified(recording: Recording) -> Recording | None:
    """A device has to ignore faint beats. Other files may just have been saved very small."""
    height_mv = beat_height(recording.signal_mv, recording.fs_hz)
    if recording.profile or not FAINT_HEIGHT_MV[0] < height_mv < FAINT_HEIGHT_MV[1]:
        return None
    factor = round(TYPICAL_HEIGHT_MV / height_mv)
    note = f"the beats are only {height_mv:.2f} mV high: measured after amplifying {factor} times"
    return replace(
        recording, signal_mv=recording.signal_mv * factor, notes=(*recording.notes, note)
    )
