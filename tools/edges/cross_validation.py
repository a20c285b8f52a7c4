"""The figures of docs/accuracy.md. A marked record is read by the network that did not see it."""

import csv
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from pathlib import Path
from statistics import fmean

import numpy as np
from scipy.signal import resample_poly

import simulator
from ecgdev import Recording, read
from ecgdev.analysis.delineation import FEW_LEADS, delineate
from ecgdev.analysis.delineation.network import Weights
from ecgdev.analysis.detectors import detect_beats
from ecgdev.analysis.measure import measure_stretch
from ecgdev.analysis.results import INTERVALS, Findings
from ecgdev.analysis.settings import Settings
from ecgdev.harness.expected import reference_table
from ecgdev.validation.interval_scores import Pair, agreement
from ecgdev.validation.references import Values, marked_part, true_values
from tools.edges.examples import folds_of

COVERAGE = 0.9
GROSS_MS = 40
# The largest |mean| and SD of P, PR, QRS and QT, and the most gross errors for each record.
TARGETS = {
    "ludb": ([(3, 6.5), (2, 5.5), (3, 6.2), (3, 8.5)], 2 / 100),
    "qtdb": ([(6, 12), (5, 10), (7, 10), (10, 22)], 14 / 56),
}
MOST_UNMEASURED_SHARE = 0.03
COVERED_SHARES = (0.85, 0.95)
GAIN_MOVE_MS, MOST_MOVED_SHARE = 5, 0.04
HALVES_APART_MS, MOST_APART_SHARE = 20, 0.1
BENCH_MS, BENCH_MISSES = 5, {"bench": 1, "bench-hard": 0}
SIMULATED_BOARDS = [
    ("8 leads", slice(8), 500),
    ("lead II", slice(1, 2), 500),
    ("lead II at 250 Hz", slice(1, 2), 250),
    ("lead II at 125 Hz", slice(1, 2), 125),
]

Line = tuple[str, bool | None]  # a figure, and whether it meets its target, if it has one


@dataclass(frozen=True)
class Record:
    fold: int
    recording: Recording
    truth: Values


def marked_records(data: Path, database: str) -> list[Record]:
    """The part of each record that `ecgdev validate` measures."""
    records = []
    for fold, source in folds_of(data, database):
        whole = read(source.header)
        records.append(Record(fold, marked_part(source, whole), true_values(source, whole.fs_hz)))
    return records


def measured(recording: Recording, weights: Weights) -> Findings:
    settings = Settings("default", None, partial(delineate, weights=weights))
    return measure_stretch(recording, detect_beats(recording.signal_mv, recording.fs_hz), settings)


def with_scales(weights: Weights, scales: np.ndarray) -> Weights:
    return {**weights, "uncertainty_scales": scales}


def calibrated(
    records: Sequence[Record], networks: Sequence[Weights]
) -> tuple[np.ndarray, list[Weights]]:
    """The factors that make each range hold 90 % of the held-out errors.

    Also gives the network of each fold, with factors that come from the other folds alone.
    """
    ratios = np.full((len(records), len(INTERVALS)), np.nan)
    for row, record in zip(ratios, records, strict=True):
        result = measured(record.recording, with_scales(networks[record.fold], np.ones((2, 4))))
        for column, name in enumerate(INTERVALS):
            if (error := Pair(record.truth[name], getattr(result, name)).error) is not None:
                row[column] = abs(error) / result.uncertainty_ms[name]
    folds = np.array([record.fold for record in records])
    has_few = np.array([len(record.recording.leads) <= FEW_LEADS for record in records])

    def scales(used: np.ndarray) -> np.ndarray:
        """A factor for each interval, times one for few leads or for many."""
        by_interval = np.nanquantile(ratios[used], COVERAGE, axis=0)
        groups = used & has_few, used & ~has_few
        by_leads = [np.nanquantile(ratios[group] / by_interval, COVERAGE) for group in groups]
        return np.outer(by_leads, by_interval)

    held_out = [with_scales(each, scales(folds != fold)) for fold, each in enumerate(networks)]
    return scales(np.ones(len(records), bool)), held_out


def database_lines(
    database: str, records: Sequence[Record], networks: Sequence[Weights]
) -> Iterator[Line]:
    """Agreement with the cardiologists, and how often the stated range holds their value."""
    results = [measured(record.recording, networks[record.fold]) for record in records]
    pairs = _pairs(records, results)
    limits, gross_share = TARGETS[database]
    for name, (mean_ms, sd_ms) in zip(INTERVALS, limits, strict=True):
        score = agreement(name, pairs[name])
        assert score.mean is not None
        assert score.sd is not None
        text = f"{database} {name}: {score.mean:+.1f} / {score.sd:.1f} ({mean_ms} / {sd_ms})"
        yield text, abs(score.mean) <= mean_ms and score.sd <= sd_ms
    marked = [pair for name in INTERVALS for pair in pairs[name] if pair.reference is not None]
    errors_ms = np.abs([pair.error for pair in marked if pair.error is not None])
    gross, missing = np.sum(errors_ms > GROSS_MS), len(marked) - len(errors_ms)
    text = f"{database} values over {GROSS_MS} ms off: {gross} in {len(records)} records"
    yield text, gross <= gross_share * len(records)
    text = f"{database} unmeasured: {missing} of {len(marked)}"
    yield text, missing <= MOST_UNMEASURED_SHARE * len(marked)
    covered = _covered(pairs, results)
    text = f"{database} within the stated range: {covered:.0%}"
    yield text, COVERED_SHARES[0] <= covered <= COVERED_SHARES[1]
    usual = [np.median([r.uncertainty_ms[n] for r in results if getattr(r, n)]) for n in INTERVALS]
    yield f"{database} median uncertainties: {np.round(usual).tolist()}", None
    given = [pair.measured is not None for pair in pairs["pr_ms"] if pair.reference is None]
    yield f"{database} given a PR without a marked P wave: {sum(given)} of {len(given)}", None


def variant_lines(records: Sequence[Record], networks: Sequence[Weights]) -> Iterator[Line]:
    """The same hearts through other devices."""
    random = np.random.default_rng(0)
    variants: Mapping[str, Callable[[Recording], Recording]] = {
        "250 Hz": partial(_resampled, fs_hz=250),
        "125 Hz": partial(_resampled, fs_hz=125),
        "25 µV of noise": lambda r: replace(
            r, signal_mv=r.signal_mv + random.normal(0, 0.025, r.signal_mv.shape)
        ),
        "leads I and II": partial(_only, leads=("I", "II")),
        "lead II": partial(_only, leads=("II",)),
        "lead II at 125 Hz": lambda r: _resampled(_only(r, ("II",)), 125),
    }
    for title, change in variants.items():
        results = [measured(change(each.recording), networks[each.fold]) for each in records]
        pairs = _pairs(records, results)
        yield f"ludb, {title}: {table_row(pairs)} | {_covered(pairs, results):.0%}", None
    moved = 0
    for record in records:
        signal_mv, weights = record.recording.signal_mv, networks[record.fold]
        widths_ms = [
            measured(replace(record.recording, signal_mv=gain * signal_mv), weights).qrs_ms or 0
            for gain in (1, 0.5, 2)
        ]
        moved += max(abs(ms - widths_ms[0]) for ms in widths_ms) > GAIN_MOVE_MS
    text = f"ludb QRS moved over {GAIN_MOVE_MS} ms by the gain: {moved} of {len(records)}"
    yield text, moved <= MOST_MOVED_SHARE * len(records)


def halves_line(field: Path, weights: Weights) -> Line:
    """Whether the two halves of an unmarked record give the same QT."""
    with (field / "quality.csv").open(encoding="utf-8") as file:
        names = [row["record"] for row in csv.DictReader(file) if row["quality"] == "acceptable"]
    gaps_ms = []
    for name in names:
        whole = read(field / f"{name}.hea")
        halves = whole.cut(0, len(whole) // 2), whole.cut(len(whole) // 2, len(whole))
        if (gap_ms := Pair(*(measured(half, weights).qt_ms for half in halves)).error) is not None:
            gaps_ms.append(abs(gap_ms))
    apart = sum(gap_ms > HALVES_APART_MS for gap_ms in gaps_ms)
    text = f"field halves over {HALVES_APART_MS} ms apart in QT: {apart} of {len(gaps_ms)}"
    text += f", and {len(names) - len(gaps_ms)} more without a QT in both"
    return text, apart <= MOST_APART_SHARE * len(gaps_ms)


def bench_lines(data: Path, weights: Weights) -> Iterator[Line]:
    """The real device's captures of a bench simulator, against the table's undisputed cells."""
    table = reference_table(with_disputed=False)
    for folder, allowed in BENCH_MISSES.items():
        errors_ms = {}
        for path in sorted((data / folder).glob("nsr-*.csv")):
            result, row = measured(read(path), weights), table.get(int(path.stem[4:7]))
            for name in INTERVALS[1:]:
                if expected_ms := getattr(row, name, None):
                    errors_ms[f"{path.stem} {name}"] = (getattr(result, name) or 0) - expected_ms
        missed = [f"{cell} {ms:+.1f}" for cell, ms in errors_ms.items() if abs(ms) > BENCH_MS]
        text = f"{folder} cells over {BENCH_MS} ms off: {len(missed)} of {len(errors_ms)} {missed}"
        yield f"{text}, worst {max(map(abs, errors_ms.values())):.1f}", len(missed) <= allowed


def simulator_lines(weights: Weights) -> Iterator[Line]:
    """The worst errors on the standard patient at the table's rates, on lesser boards too."""
    patients = [simulator.scenario(hr_bpm=row) for row in reference_table(with_disputed=True)]
    for title, columns, fs_hz in SIMULATED_BOARDS:
        errors_ms = []
        for patient in patients:
            signal_mv = simulator.Simulator(patient).read(5000).signal_mv[:: 500 // fs_hz, columns]
            result = measured(Recording(signal_mv, fs_hz), weights)
            errors_ms += [
                [(getattr(result, n) or 0) - getattr(patient.intervals, n) for n in INTERVALS]
            ]
        yield f"simulator, {title}: worst {np.abs(errors_ms).max(axis=0).round(1).tolist()}", None


def table_row(pairs: Mapping[str, Sequence[Pair]]) -> str:
    """Mean / SD of each interval, then the gross errors and the unmeasured, as Markdown cells."""
    scores = [agreement(name, pairs[name]) for name in INTERVALS]
    errors_ms = [pair.error for name in INTERVALS for pair in pairs[name] if pair.error is not None]
    cells = [f"{score.mean:+.1f} / {score.sd:.1f}".replace("-", "−") for score in scores]
    counts = sum(abs(ms) > GROSS_MS for ms in errors_ms), sum(s.unmeasured for s in scores)
    return " | ".join([*cells, *map(str, counts)])


def _pairs(records: Sequence[Record], results: Sequence[Findings]) -> dict[str, list[Pair]]:
    both = list(zip(records, results, strict=True))
    return {
        name: [Pair(record.truth[name], getattr(result, name)) for record, result in both]
        for name in INTERVALS
    }


def _covered(pairs: Mapping[str, Sequence[Pair]], results: Sequence[Findings]) -> float:
    """The share of the cardiologists' values that lie within the stated range."""
    return fmean(
        abs(pair.error) <= result.uncertainty_ms[name]
        for name in INTERVALS
        for pair, result in zip(pairs[name], results, strict=True)
        if pair.error is not None
    )


def _only(recording: Recording, leads: tuple[str, ...]) -> Recording:
    return Recording(np.column_stack([*map(recording.lead, leads)]), recording.fs_hz, leads)


def _resampled(recording: Recording, fs_hz: int) -> Recording:
    up, down = Fraction(fs_hz, round(recording.fs_hz)).as_integer_ratio()
    signal_mv = resample_poly(recording.signal_mv, up, down, padtype="line")
    return Recording(signal_mv, fs_hz, recording.leads)
