"""Boil a run down to the few numbers that a report draws."""

from dataclasses import asdict
from itertools import groupby
from typing import Any

import numpy as np

from ecgdev.analysis.results import MedianBeat, Reading, WaveMarks
from ecgdev.harness.expected import Expected
from ecgdev.harness.run import Run

SHOWN_LEADS = ("II", "V2", "V5")
MARGIN_MS = 60.0
ALIGNED_BEATS = 8
SIGNAL_S = 2.0  # of raw signal, shown where there is no median beat
MARKS = ("p_on_ms", "qrs_on_ms", "qrs_off_ms", "t_off_ms")


def trace_of(run: Run) -> dict[str, Any]:
    trace: dict[str, Any] = {"expected": asdict(run.expected), "hr": _rate_steps(run)}
    beat, marks = run.measured.median_beat, run.measured.marks
    if beat is not None and marks is not None:
        trace["beat"] = _beat(beat, marks, run)
    elif run.blocks:
        recording = run.recording
        name = "II" if "II" in recording.leads else recording.leads[0]
        shown_mv = recording.lead(name)[-round(SIGNAL_S * recording.fs_hz) :]
        trace["signal"] = {"step_ms": 1000 / recording.fs_hz, "leads": {name: _plain(shown_mv)}}
    return trace


def _rate_steps(run: Run) -> list[tuple[float, float | None]]:
    """The first and last reading of each stretch in which the display stood still."""
    steps = []
    for hr_bpm, group in groupby(run.readings, key=_shown_bpm):
        readings = list(group)
        steps += [(round(readings[0].t_s, 2), hr_bpm), (round(readings[-1].t_s, 2), hr_bpm)]
    return steps


def _shown_bpm(reading: Reading) -> float | None:
    return reading.device_hr_bpm if reading.hr_bpm is None else reading.hr_bpm


def _beat(beat: MedianBeat, marks: WaveMarks, run: Run) -> dict[str, Any]:
    measured = {name: getattr(marks, name) for name in MARKS if getattr(marks, name) is not None}
    true_onset_ms = _true_qrs_onset_ms(run)
    if true_onset_ms is None:
        wanted = _expected_marks(marks.qrs_on_ms, run.expected)
    else:
        wanted = {"qrs_on_ms": true_onset_ms, **_expected_marks(true_onset_ms, run.expected)}
    edges_ms = [*measured.values(), *wanted.values()] or [-np.inf, np.inf]
    shown = (beat.time_ms >= min(0, *edges_ms) - MARGIN_MS) & (
        beat.time_ms <= max(0, *edges_ms) + MARGIN_MS
    )
    leads = [name for name in SHOWN_LEADS if name in beat.waves.leads] or beat.waves.leads[:1]
    return {
        "start_ms": float(beat.time_ms[shown][0]),
        "step_ms": 1000 / beat.waves.fs_hz,
        "leads": {name: _plain(beat.waves.lead(name)[shown]) for name in leads},
        "measured": {name: round(float(at_ms), 1) for name, at_ms in measured.items()},
        "expected": {name: round(float(at_ms), 1) for name, at_ms in wanted.items()},
    }


def _true_qrs_onset_ms(run: Run) -> float | None:
    """Relative to the beats that were found, on which the median beat is aligned."""
    onsets_s = np.array([beat.qrs_on_s for beat in run.beats or () if beat.qrs_on_s is not None])
    found = run.found_beats[-ALIGNED_BEATS:]
    if not (len(onsets_s) and len(found)):
        return None
    lags_s = onsets_s - found[:, None] / (run.true_fs_hz or run.profile.fs_hz)
    return 1000 * float(np.median([lags[np.abs(lags).argmin()] for lags in lags_s]))


def _expected_marks(qrs_on_ms: float | None, expected: Expected) -> dict[str, float]:
    """A table gives intervals, not instants, so they are laid off from the QRS onset."""
    if qrs_on_ms is None:
        return {}
    offsets_ms = {
        "p_on_ms": expected.pr_ms and -expected.pr_ms,
        "qrs_off_ms": expected.qrs_ms,
        "t_off_ms": expected.qt_ms,
    }
    return {name: qrs_on_ms + offset for name, offset in offsets_ms.items() if offset}


def _plain(signal_mv: np.ndarray) -> list[float | None]:
    return [None if np.isnan(value) else value for value in signal_mv.round(3).tolist()]
