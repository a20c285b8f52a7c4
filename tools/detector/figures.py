"""Measure the default detector's figures in docs/detectors.md, with the weights that it ships with.

    python -m tools.detector.figures DATA

DATA holds the folders `mitdb`, `nstdb`, `ludb` and `aami-ec13`.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import wfdb
from scipy.signal import resample_poly

import ecgdev
from ecgdev.analysis.detectors import detect_beats, open_stream
from ecgdev.validation.beat_scores import BeatScore
from simulator import Simulator, scenario
from tools.detector.examples import Example, records, table_row

FS_HZ = 500
BLOCK_SAMPLES = 10
LUDB_COUNTS_PER_MV = 1000  # its headers rescale every lead, so the stored integers are used
# Each waveform's file, and the time from which it counts: 4b has a lead-in at 80 bpm.
EC13 = {"3a.hea": 0, "3b.csv": 0, "3d.hea": 0, "4b_h.hea": 31, "4b_d.hea": 31}
EC13_FS_HZ = 720


def labelled(data: Path) -> Iterator[tuple[str, Example]]:
    for record in records(data / "mitdb"):
        yield "MIT-BIH, both signals", record
        yield "MIT-BIH, first signal", record.lead(0)
        yield "MIT-BIH, first signal at 100 Hz", resampled(record.lead(0), 100)
        yield "MIT-BIH, second signal", record.lead(1)
    for record in records(data / "nstdb"):
        yield "Noise stress, both signals", record
        yield "Noise stress, first signal", record.lead(0)
    for header in sorted((data / "ludb").glob("*.hea")):
        name = str(header.with_suffix(""))
        marks = wfdb.rdann(name, "ii")
        beats = marks.sample[np.equal(marks.symbol, "N")]
        signal_mv = wfdb.rdrecord(name, physical=False).d_signal / LUDB_COUNTS_PER_MV
        unmarked = [(0, beats[0] - 0.1 * FS_HZ), (beats[-1] + 0.1 * FS_HZ, np.inf)]
        yield "LUDB, 12 leads", Example(header.stem, signal_mv, FS_HZ, beats, unmarked)


def resampled(record: Example, fs_hz: int) -> Example:
    ratio = fs_hz / record.fs_hz
    return replace(
        record,
        signal_mv=resample_poly(record.signal_mv, fs_hz, round(record.fs_hz), padtype="line"),
        fs_hz=fs_hz,
        beats=record.beats * ratio,
        unscored=[(since * ratio, until * ratio) for since, until in record.unscored],
    )


def played_mv(seconds: float, **settings: Any) -> np.ndarray:
    return Simulator(scenario(**settings)).read(round(seconds * FS_HZ)).signal_mv


def rate_bpm(beats_s: np.ndarray) -> float:
    return 60 / np.diff(beats_s).mean()


def delays_s(**settings: Any) -> list[float]:
    """From each beat to the moment that a stream gives it."""
    stream, signal_mv, delays = open_stream(FS_HZ), played_mv(20, **settings), []
    for stop in range(BLOCK_SAMPLES, len(signal_mv), BLOCK_SAMPLES):
        delays += ((stop - stream.feed(signal_mv[stop - BLOCK_SAMPLES : stop])) / FS_HZ).tolist()
    return delays


def smallest_mv(qrs_ms: float) -> float:
    """The smallest meter test beat that is counted in lead II from the start."""
    unit_mv = played_mv(6, rhythm="ec13", hr_bpm=80, amplitude_mv=1, qrs_ms=qrs_ms)[:, 1]
    count = len(detect_beats(unit_mv, FS_HZ))
    sizes_mv = np.arange(0.1, 1, 0.01)
    return next(mv for mv in sizes_mv if len(detect_beats(mv * unit_mv, FS_HZ)) == count)


def follows_a_fall_to(share: float) -> bool:
    signal_mv = played_mv(20, hr_bpm=60)
    beats = detect_beats(signal_mv, FS_HZ)
    signal_mv[beats[9] + round(0.55 * FS_HZ) :] *= share
    return len(detect_beats(signal_mv, FS_HZ)) == len(beats)


def main(data: Path) -> None:
    scores: dict[str, BeatScore] = defaultdict(BeatScore)
    for title, example in labelled(data):
        scores[title] += example.score(detect_beats(example.signal_mv, example.fs_hz))
    print("| Records | Missed | False | Se % | +P % |\n|---|---|---|---|---|")
    print(*(table_row(title, score) for title, score in scores.items()), "", sep="\n")
    for name, from_s in EC13.items():
        path = data / "aami-ec13" / f"aami{name}"
        signal_mv = np.loadtxt(path) if path.suffix == ".csv" else ecgdev.read(path).signal_mv
        beats_s = detect_beats(signal_mv, EC13_FS_HZ) / EC13_FS_HZ
        print(f"EC13 {path.stem}: {rate_bpm(beats_s[beats_s >= from_s]):.1f} bpm")
    for hr_bpm in (10, 300):
        beats_s = detect_beats(played_mv(30, hr_bpm=hr_bpm), FS_HZ) / FS_HZ
        print(f"{hr_bpm} bpm reads {rate_bpm(beats_s):.1f}")
    first_s, *later_s = delays_s(hr_bpm=60)
    print(f"delay: first beat {first_s:.2f} s, usual {np.median(later_s):.2f} s", end=", ")
    print(f"early beats {max(delays_s(rhythm='pvc-r-on-t')[3:]):.2f} s")
    for qrs_ms in (40, 80, 120):
        print(f"smallest QRS of {qrs_ms} ms: {smallest_mv(qrs_ms):.2f} mV")
    print(f"follows a fall to a tenth: {follows_a_fall_to(0.1)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("data", type=Path)
    main(parser.parse_args().data)
