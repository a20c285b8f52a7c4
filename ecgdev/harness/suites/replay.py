"""The `replay` suite: the user's WFDB records, scored against their annotations."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from ecgdev.harness.annotated import header_of
from ecgdev.harness.case import Case
from ecgdev.harness.findings import CannotProduce, NotTested, Plot
from ecgdev.harness.measurement import Measurement
from ecgdev.harness.readers.base import longest_silence_s
from ecgdev.harness.rig import Rig
from ecgdev.harness.run import Run
from ecgdev.harness.suites.agreement import (
    FEWEST_FOR_STATISTICS,
    judge_agreement,
    judged_values,
    rate_tolerance_bpm,
    try_subject,
)
from ecgdev.harness.suites.replay_records import (
    Record,
    has_wave_marks,
    load_record,
    marked_loop,
    piece_of,
)
from ecgdev.validation.beat_scores import BeatScore, score_beats
from ecgdev.validation.references import Source, source_of, true_beats
from firmware_proto.errors import InputError

LONGEST_PIECE_S = 1900.0  # holds a record of MIT-BIH; a generator may need shorter ones
SHORTEST_PIECE_S = 15.0
UNCONFIRMED_S = 3.0  # a beat this near the end of a play may not be confirmed yet
# Meters average differently, so the rate over any of these last seconds counts as true.
RATE_WINDOWS_S = (3.0, 6.0, 10.0, 15.0)
FLUTTER_MARGIN_S = 1.0


@dataclass(frozen=True)
class Score:
    """Of the beats, and of the seconds for which the displayed rate was right."""

    beats: BeatScore = BeatScore()  # noqa: RUF009 (it is frozen)
    right_s: int = 0
    rated_s: int = 0

    def __add__(self, other: "Score") -> "Score":
        seconds = self.right_s + other.right_s, self.rated_s + other.rated_s
        return Score(self.beats + other.beats, *seconds)


def replay_cases(records: Sequence[Path] | None) -> list[Case]:
    """A case for each record with beat labels, one for their sum, and one for the wave marks."""
    sources = _sources(records or ())
    with_beats = [source for source in sources if source.beat_file]
    with_waves = [source for source in sources if has_wave_marks(source)]
    names = [source.header.stem for source in with_beats]
    if len(set(names)) < len(names):
        names = [f"{source.header.parent.name}-{source.header.stem}" for source in with_beats]
    cases = [
        Case("replay", name, partial(_check_record, source=source), group="record")
        for name, source in zip(names, with_beats, strict=True)
    ]
    if with_beats:
        cases.append(Case("replay", "beats", partial(_check_sum, sources=with_beats)))
    if with_waves:
        cases.append(Case("replay", "intervals", partial(_check_intervals, sources=with_waves)))
    return cases


def _sources(records: Sequence[Path]) -> list[Source]:
    if not records:
        raise InputError("the replay suite needs --record: a WFDB record, or a folder of them")
    sources: dict[Path, Source] = {}
    for path in map(Path, records):
        headers = sorted(path.glob("*.hea")) if path.is_dir() else [header_of(path)]
        if not (headers and headers[0].is_file()):
            raise InputError(f"{path} is neither a WFDB record (.hea) nor a folder of them")
        found = [source_of(header.absolute()) for header in headers]
        found = [source for source in found if source.beat_file or has_wave_marks(source)]
        if not found:
            raise InputError(
                f"{path} has no truth to score by: it needs beats (.atr) or wave marks "
                "(.i, .ii, ..., .q1c or .wave)"
            )
        sources |= {source.header.resolve(): source for source in found}
    return list(sources.values())


def _check_record(rig: Rig, source: Source) -> Iterator[Measurement | NotTested]:
    score, gain = _score(rig, source)
    least = rig.limits["replay.record_percent"]
    yield from _judge(rig, score, least, least, least)
    yield Measurement("played_size_percent", 100 * gain, "%")


def _check_sum(rig: Rig, sources: Sequence[Source]) -> Iterator[Measurement | NotTested]:
    scores, refusal = [], CannotProduce()
    for source in sources:
        try:
            scores.append(_score(rig, source)[0])
        except CannotProduce as why:
            refusal = why
            yield NotTested(f"the beats of record {source.header.stem}", str(why))
    if not scores:
        raise refusal
    keys = ("sensitivity", "predictivity", "rate")
    yield from _judge(rig, sum(scores, Score()), *(rig.limits[f"replay.{k}_percent"] for k in keys))


def _judge(
    rig: Rig, score: Score, least_se: float, least_ppv: float, least_rate: float
) -> Iterator[Measurement | NotTested]:
    beats = score.beats
    if "beats" in rig.judged:
        missed, false = f"{beats.fn} of {beats.tp + beats.fn} missed", f"{beats.fp} false"
        yield Measurement("se_percent", beats.se_percent, "%", low=least_se, note=missed)
        yield Measurement("ppv_percent", beats.ppv_percent, "%", low=least_ppv, note=false)
    else:
        yield NotTested("each beat of the replayed records", "beats are not among the claims")
    if "hr_bpm" in rig.judged and score.rated_s:
        note = f"wrong or absent for {score.rated_s - score.right_s} of {score.rated_s} s"
        right_percent = 100 * score.right_s / score.rated_s
        yield Measurement("rate_right_percent", right_percent, "%", low=least_rate, note=note)


def _score(rig: Rig, source: Source) -> tuple[Score, float]:
    """The record's score, and the gain at which it was played. Each is played only once."""
    _require_any_waveform(rig)
    if not {"beats", "hr_bpm"} & set(rig.judged):
        raise CannotProduce("beat labels judge the beats and the rate, and neither is claimed")
    key = ("replay", source.header)
    if key not in rig.memo:
        record = load_record(rig, source.header)
        rig.memo[key] = _play_in_pieces(rig, record, source), record.gain
    score, gain = rig.memo[key]
    return score, gain


def _play_in_pieces(rig: Rig, record: Record, source: Source) -> Score:
    """Each piece starts early enough for the display to settle, so the scored parts join up."""
    settle_s, fs_hz = rig.settle_time_s(), record.replay.fs_hz
    from_s, end_s = settle_s, len(record.replay.signal_mv) / fs_hz - UNCONFIRMED_S
    if not any(from_s < beat.r_s < end_s for beat in record.replay.beats):
        raise CannotProduce(f"it labels no beat after the {settle_s:g} s that a display may settle")
    flutter = true_beats(source.beat_file, fs_hz)[1] if source.beat_file else []
    flutter_s = np.reshape(flutter, (-1, 2)) / fs_hz + (-FLUTTER_MARGIN_S, FLUTTER_MARGIN_S)
    score, piece_s = Score(), LONGEST_PIECE_S
    while from_s < end_s:
        start_s, until_s = from_s - settle_s, min(from_s + piece_s, end_s)
        seconds = until_s + UNCONFIRMED_S - start_s
        try:
            run = rig.play(seconds=seconds, replay=piece_of(record.replay, start_s, seconds))
        except CannotProduce:  # perhaps too long for a generator's memory
            if (piece_s := (until_s - from_s) / 2) < SHORTEST_PIECE_S:
                raise
            continue
        ends_s = [(-np.inf, settle_s), (until_s - start_s, np.inf)]
        score += _score_run(rig, run, [*ends_s, *(flutter_s - start_s).tolist()])
        from_s = until_s
    return score


def _score_run(rig: Rig, run: Run, unscored_s: Sequence[Sequence[float]]) -> Score:
    fs_hz = run.true_fs_hz or run.profile.fs_hz
    beats_s = np.array([beat.r_s for beat in run.beats or ()])
    spans = [(first * fs_hz, last * fs_hz) for first, last in unscored_s]
    score = Score(score_beats(beats_s * fs_hz, run.found_beats, fs_hz, spans))
    shown_s = [reading.t_s * run.profile.fs_hz / fs_hz for reading in run.readings]
    for now_s in range(int(run.samples / fs_hz)):
        rates_bpm = _true_rates_bpm(beats_s, now_s)
        if not rates_bpm or any(first <= now_s < last for first, last in unscored_s):
            continue
        low, high = min(rates_bpm), max(rates_bpm)
        latest = int(np.searchsorted(shown_s, now_s, "right")) - 1
        oldest_s = now_s - longest_silence_s(rig.limits["readings.silence_s"], low)
        hr_bpm = (
            run.readings[latest].hr_bpm if latest >= 0 and shown_s[latest] >= oldest_s else None
        )
        low, high = low - rate_tolerance_bpm(rig, low), high + rate_tolerance_bpm(rig, high)
        is_right = hr_bpm is not None and low <= hr_bpm <= high
        score = replace(score, right_s=score.right_s + is_right, rated_s=score.rated_s + 1)
    return score


def _true_rates_bpm(beats_s: np.ndarray, now_s: float) -> list[float]:
    last = int(np.searchsorted(beats_s, now_s)) - 1
    firsts = np.searchsorted(beats_s, now_s - np.array(RATE_WINDOWS_S)).tolist()
    spans = [(last - first, beats_s[last] - beats_s[first]) for first in firsts if first < last]
    return [float(60 * count / span_s) for count, span_s in spans if span_s]


def _check_intervals(
    rig: Rig, sources: Sequence[Source]
) -> Iterator[Measurement | NotTested | Plot]:
    _require_any_waveform(rig)
    trials = []
    for source in sources:
        if subject := marked_loop(load_record(rig, source.header), source):
            trials.append(try_subject(rig, subject))
        else:
            yield NotTested(f"record {source.header.stem}", "under three of its beats are marked")
    for name in judged_values(rig):
        if not any(name in trial.pairs for trial in trials):
            yield NotTested(f"{name} on the replayed records", "their wave marks do not give it")
    if 0 < len(trials) < FEWEST_FOR_STATISTICS:
        why = f"they need {FEWEST_FOR_STATISTICS} records with wave marks"
        yield NotTested("the mean and SD of the errors on the replayed records", why)

    def gross_ms(name: str) -> float:
        """Cardiologists' marks scatter too, so this is as far as the mean and SD may reach."""
        stem = "qt" if name == "qtc_ms" else name.removesuffix("_ms")
        return rig.limits[f"hearts.{stem}_mean_ms"] + 2 * rig.limits[f"hearts.{stem}_sd_ms"]

    yield from judge_agreement(rig, trials, gross_ms, rig.limits["replay.gross_percent"])


def _require_any_waveform(rig: Rig) -> None:
    if not rig.has_truth:
        raise CannotProduce("needs a stimulus that can play any waveform")
