"""Signals with known beats: MIT-BIH records, with and without noise, and simulated rhythms."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

import ecgdev
import simulator
from ecgdev.validation.beat_scores import BeatScore, score_beats
from ecgdev.validation.references import find_sources, true_beats

NOISES = ("em", "ma")  # electrode motion and muscle, from the noise stress database
NOISE_RMS_MV = 0.2
NOISY_S = 300
SIMULATED_S = 30
SIMULATED_NOISES: tuple[dict[str, float], ...] = ({}, {"muscle_mv": 0.1, "motion_mv": 0.1})


@dataclass(frozen=True)
class Example:
    """`beats` and the `unscored` spans are in samples."""

    name: str
    signal_mv: np.ndarray
    fs_hz: float
    beats: np.ndarray
    unscored: list[tuple[float, float]] = field(default_factory=list)

    def lead(self, column: int) -> "Example":
        return replace(self, signal_mv=self.signal_mv[:, [column]])

    def score(self, found: np.ndarray) -> BeatScore:
        return score_beats(self.beats, found, self.fs_hz, self.unscored)


def records(folder: Path) -> Iterator[Example]:
    for source in find_sources(folder)[0]:
        recording = ecgdev.read(source.header)
        beats, flutter = true_beats(source.beat_file, recording.fs_hz)
        yield Example(source.header.stem, recording.signal_mv, recording.fs_hz, beats, flutter)


def noises_mv(data: Path) -> list[np.ndarray]:
    return [ecgdev.read(data / "nstdb" / f"{name}.hea").signal_mv for name in NOISES]


def with_noise(record: Example, noise_mv: np.ndarray, is_for_fitting: bool) -> Example:
    """The record's last minutes, with noise from one half of its recording or from the other."""
    length = round(NOISY_S * record.fs_hz)
    half_mv = np.array_split(noise_mv, 2)[is_for_fitting]
    first = np.random.default_rng(list(record.name.encode())).integers(len(half_mv) - length)
    part_mv = half_mv[first : first + length]
    start = len(record.signal_mv) - length
    return replace(
        record,
        signal_mv=record.signal_mv[start:] + part_mv * NOISE_RMS_MV / part_mv.std(axis=0),
        beats=record.beats[record.beats >= start] - start,
        unscored=[(since - start, until - start) for since, until in record.unscored],
    )


def simulated() -> Iterator[Example]:
    """Every rhythm with distinct beats, in random patients, on all channels and on lead II."""
    for seed, (name, rhythm) in enumerate(simulator.RHYTHMS.items(), start=1000):
        for noise in SIMULATED_NOISES if rhythm.distinct_beats and not rhythm.test_wave else ():
            settings = simulator.scenario(rhythm=name, patient="random", seed=seed, noise=noise)
            patient = simulator.Simulator(settings)
            signal_mv = patient.read(round(SIMULATED_S * patient.fs_hz)).signal_mv
            beats = np.array([round(beat.r_s * patient.fs_hz) for beat in patient.beats])
            example = Example(name, signal_mv, patient.fs_hz, beats)
            yield from (example, example.lead(1))


def table_row(title: str, score: BeatScore) -> str:
    cells = title, score.fn, score.fp, f"{score.se_percent:.2f}", f"{score.ppv_percent:.2f}"
    return "| " + " | ".join(map(str, cells)) + " |"
