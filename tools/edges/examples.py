"""Median beats with known edges, from cardiologists' marks and from the simulator."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.signal import butter, sosfilt

import simulator
from ecgdev import Recording, read
from ecgdev.analysis.detectors import detect_beats
from ecgdev.analysis.measure import measure_stretch
from ecgdev.analysis.results import MedianBeat
from ecgdev.analysis.settings import Settings
from ecgdev.validation.references import Source, find_sources, marked_beats
from ecgdev.validation.wave_marks import MarkedBeat, median_intervals_ms
from firmware_proto.errors import InputError

DATABASES = ("ludb", "qtdb")
FOLDS = 4
SAME_BEAT_S = 0.12
P_ON, P_OFF, QRS_ON, QRS_OFF, T_OFF = range(5)
# Rhythms, and how often each is drawn.
RHYTHMS = {
    "sinus": 40, "rbbb": 6, "lbbb": 6, "pre-excitation": 4, "long-qt": 5, "st-elevation": 3,
    "st-depression": 3, "sinus-arrhythmia": 2, "trigeminy": 1, "bigeminy": 1, "afib": 3,
    "afib-fine": 2, "flutter": 5, "svt": 3, "junctional": 2, "vtach": 5, "av-block-3": 2,
    "av-block-2-type-2": 1, "paced-atrial": 2, "paced-ventricular": 3, "paced-dual": 3,
}  # fmt: skip


@dataclass(frozen=True)
class Example:
    """A beat with one sample to the ms. An edge that is not known is NaN."""

    signal_mv: np.ndarray  # (samples, leads)
    r_index: int
    edges_ms: np.ndarray  # from R
    rr_ms: tuple[float, float]  # to the beats before and after
    has_waves: tuple[float, float, float]  # P, QRS and T: 1, 0, or NaN if in doubt


def folds_of(data: Path, database: str) -> list[tuple[int, Source]]:
    """Each record with its fold. They are dealt out in turn, in the order of their names."""
    return [(n % FOLDS, source) for n, source in enumerate(find_sources(data / database)[0])]


def marked_examples(source: Source, random: np.random.Generator) -> list[Example]:
    """Median beats of several stretches of one record. The first stretch is the longest."""
    recording = read(source.header)
    fs_hz, marks = recording.fs_hz, marked_beats(source, recording.fs_hz)
    examples = []
    for seconds in (16, 16, 10, 10, 7, 7, 5, 5, 4, 3):
        length = min(len(recording), round(seconds * fs_hz))
        middle = marks[random.integers(len(marks))].r_s * fs_hz
        start = int(np.clip(middle - length / 2, 0, len(recording) - length))
        stretch = recording.cut(start, start + length)
        beat = _median_beat(stretch, detect_beats(stretch.signal_mv, fs_hz))
        if beat is not None and (example := _labelled(beat, marks, start / fs_hz)):
            examples.append(example)
    return examples


def simulated_examples(random: np.random.Generator) -> Iterator[Example]:
    """Patients whose intervals are drawn without regard to the rate, as long as they fit in it."""
    shares = np.array([*RHYTHMS.values()]) / sum(RHYTHMS.values())
    while True:
        try:
            scenario = simulator.scenario(**_patient(random, random.choice([*RHYTHMS], p=shares)))
        except InputError:
            continue
        source = simulator.Simulator(scenario)
        is_steady = scenario.rhythm not in ("afib", "afib-fine", "av-block-3", "trigeminy")
        seconds = 0.5 + (4 if is_steady else 9) * scenario.intervals.rr_ms / 1000
        signal_mv = source.read(round(seconds * source.fs_hz)).signal_mv
        if scenario.rhythm.startswith("paced") and random.random() < 0.4:
            signal_mv = _smeared(signal_mv, source.fs_hz, random.uniform(35, 100))
        marks = [MarkedBeat(*beat[1:]) for beat in source.beats]
        beats = np.rint([mark.r_s * source.fs_hz for mark in marks]).astype(np.int64)
        beat = _median_beat(Recording(signal_mv, source.fs_hz), beats[beats < len(signal_mv)])
        if beat is not None and (example := _labelled(beat, marks, 0.0)):
            yield example


def random_timing(random: np.random.Generator) -> dict[str, float]:
    """A rate with intervals that fit in it. One in four is squeezed to fill most of its cycle."""
    is_squeezed = random.random() < 0.25
    while True:
        rr_ms = np.exp(random.uniform(np.log(190), np.log(620 if is_squeezed else 2000)))
        pr_ms, qrs_ms = random.uniform(80, 340), random.uniform(50, 190)
        qt_ms = random.uniform(220, 640)
        if is_squeezed:
            scale = min(1, random.uniform(0.8, 1.05)) * rr_ms / (pr_ms + qt_ms)
            pr_ms, qt_ms = scale * pr_ms, scale * qt_ms
        p_ms = min(random.uniform(60, 135), random.uniform(0.5, 0.85) * pr_ms)
        if pr_ms + qt_ms <= rr_ms + 0.1 and qt_ms >= 1.6 * qrs_ms and pr_ms > 45:
            timing = {"p_ms": p_ms, "pr_ms": pr_ms, "qrs_ms": qrs_ms, "qt_ms": qt_ms}
            return {"hr_bpm": 60_000 / rr_ms, **timing}


def _patient(random: np.random.Generator, rhythm: str) -> dict[str, Any]:
    settings: dict[str, Any] = random_timing(random)
    if not simulator.RHYTHMS[rhythm].has_p:
        del settings["p_ms"], settings["pr_ms"]
        if rhythm in ("vtach", "svt") and random.random() < 0.6:  # T runs into the next QRS
            settings["qt_ms"] = random.uniform(max(200, 1.5 * settings["qrs_ms"]), 380)
            settings["hr_bpm"] = 60_000 / settings["qt_ms"] / random.uniform(1, 1.25)
    if random.random() < 0.6:
        settings["axis_deg"] = random.uniform(-90, 150)
    if random.random() < 0.15:
        settings["t_mv"] = random.choice([-1, 1]) * np.exp(random.uniform(np.log(0.04), 0))
    if random.random() < 0.7:
        settings["sdnn_ms"] = 0
    patient = "random" if random.random() < 0.5 else "standard"
    return {"rhythm": str(rhythm), "patient": patient, "seed": random.integers(2**31), **settings}


def _smeared(signal_mv: np.ndarray, fs_hz: float, corner_hz: float) -> np.ndarray:
    """After a low-pass filter, whose delay is taken off, a pacing pulse is too wide to cut out."""
    filtered_mv = sosfilt(butter(2, corner_hz, fs=fs_hz, output="sos"), signal_mv, axis=0)
    return filtered_mv[round(fs_hz * 2**0.5 / (2 * np.pi * corner_hz)) :]


def _median_beat(stretch: Recording, beats: np.ndarray) -> MedianBeat | None:
    return measure_stretch(stretch, beats, Settings("default", None)).median_beat


def _labelled(beat: MedianBeat, marks: Sequence[MarkedBeat], start_s: float) -> Example | None:
    """The marks of the beats that went into the median give its edges."""
    assert beat.centres is not None
    centres_s = beat.centres / beat.waves.fs_hz + start_s
    pairs = [
        (mark, centre_s)
        for mark in marks
        for centre_s in centres_s
        if abs(mark.r_s - centre_s) < SAME_BEAT_S and mark.qrs_on_s is not None
    ]
    if not pairs:
        return None
    onset_ms = 1000 * np.median([mark.qrs_on_s - centre_s for mark, centre_s in pairs])
    intervals = median_intervals_ms([mark for mark, _ in pairs])
    p_ms, pr_ms, qrs_ms, qt_ms = np.array([*intervals.values()], dtype=float)
    edges_ms = onset_ms + np.array([-pr_ms, p_ms - pr_ms, 0, qrs_ms, qt_ms])
    time_ms = np.arange(np.ceil(beat.time_ms[0]), beat.time_ms[-1])
    return Example(
        CubicSpline(beat.time_ms, beat.waves.signal_mv)(time_ms).astype(np.float32),
        -int(time_ms[0]),
        edges_ms,
        (beat.previous_rr_ms or beat.rr_ms, beat.next_rr_ms or beat.rr_ms),
        (float(np.isfinite(pr_ms)), 1.0, 1.0 if np.isfinite(qt_ms) else np.nan),
    )
