"""Score each record of a database, on any executor, and add the results up."""

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial

from ecgdev.analysis.detectors import Detector, detect_beats
from ecgdev.analysis.offline import analyze
from ecgdev.analysis.settings import Method, choose_settings
from ecgdev.executors import InProcessExecutor
from ecgdev.formats.reading import read
from ecgdev.recording import Recording
from ecgdev.validation.beat_scores import BeatScore, score_beats
from ecgdev.validation.interval_scores import Agreement, Pair, agreement
from ecgdev.validation.references import (
    QUANTITIES,
    Source,
    marked_part,
    says_fibrillation,
    true_beats,
    true_values,
)
from firmware_proto.errors import InputError


@dataclass(frozen=True)
class RecordScore:
    """`error` says why a record could not be scored, and then the rest is empty."""

    record: str
    beats: BeatScore | None = None
    values: dict[str, Pair] = field(default_factory=dict)
    fibrillation: bool = False
    error: str | None = None


@dataclass(frozen=True)
class Totals:
    records: int
    errors: int
    beats: BeatScore | None
    values: dict[str, Agreement]
    fibrillation_records: int
    fibrillation_given_pr: int


def score_records(
    sources: Sequence[Source],
    *,
    method: Method = "global",
    detector: Detector | None = None,
    first_signal_only: bool = False,
    executor: Executor | None = None,
) -> Iterator[RecordScore]:
    """Score each record. The scores are the same wherever the work runs.

    Args:
        sources: The records, from `find_sources`.
        method: How intervals are measured, as for `analyze`.
        detector: The beat detector. By default it is the method's own.
        first_signal_only: Whether to leave out all signals but the first.
        executor: Where the work runs. By default, in this process.

    Returns:
        The scores, in the order of `sources`.

    Raises:
        InputError: The method or the detector is unknown.
    """
    choose_settings(method, detector, None)  # a mistake is refused once, not for every record
    work = partial(_score_or_explain, method, detector, first_signal_only)
    return (executor or InProcessExecutor()).map(work, sources)


def add_up(scores: Sequence[RecordScore]) -> Totals:
    """Sum up a database.

    Args:
        scores: From `score_records`.

    Returns:
        The gross counts of beats, and the mean and SD of each quantity's error.
    """
    beats = [score.beats for score in scores if score.beats is not None]
    pairs = {name: pairs_of(name, scores) for name in QUANTITIES}
    fibrillation = [s.values["pr_ms"] for s in scores if s.fibrillation and "pr_ms" in s.values]
    return Totals(
        records=len(scores),
        errors=sum(score.error is not None for score in scores),
        beats=sum(beats, BeatScore()) if beats else None,
        values={name: agreement(name, [*each.values()]) for name, each in pairs.items() if each},
        fibrillation_records=len(fibrillation),
        fibrillation_given_pr=sum(pair.measured is not None for pair in fibrillation),
    )


def pairs_of(name: str, scores: Sequence[RecordScore]) -> dict[str, Pair]:
    """Record -> its reference and measured value of one quantity."""
    return {score.record: score.values[name] for score in scores if name in score.values}


def _score_or_explain(
    method: Method, detector: Detector | None, first_signal_only: bool, source: Source
) -> RecordScore:
    try:
        recording = read(source.header)
        if first_signal_only:
            recording = Recording(recording.signal_mv[:, :1], recording.fs_hz, recording.leads[:1])
        return _score(source, recording, method, detector)
    except InputError as error:
        return RecordScore(source.header.stem, error=str(error))


def _score(
    source: Source, recording: Recording, method: Method, detector: Detector | None
) -> RecordScore:
    fs_hz = recording.fs_hz
    beats, values = None, {}
    if source.beat_file is not None:
        reference, unscored = true_beats(source.beat_file, fs_hz)
        detector = choose_settings(method, detector, None).detector
        beats = score_beats(
            reference, detect_beats(recording.signal_mv, fs_hz, detector), fs_hz, unscored
        )
    if truth := true_values(source, fs_hz):
        analysis = analyze(marked_part(source, recording), method=method, detector=detector)
        values = {name: Pair(value, getattr(analysis, name)) for name, value in truth.items()}
    return RecordScore(source.header.stem, beats, values, says_fibrillation(source.header))
