"""The `replay` suite: the user's WFDB records, scored against their annotations."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from ecgdev.harness.annotated import header_of
from ecgdev.harness.case import Case, Finding
from ecgdev.harness.checks import RATES, claimed
from ecgdev.harness.evidence.causes import LABELS
from ecgdev.harness.expected import INTERVALS
from ecgdev.harness.findings import CannotProduce, Diagnosis, NotTested
from ecgdev.harness.measurement import Measurement, Outcome
from ecgdev.harness.rig import Rig
from ecgdev.harness.suites.agreement import FEWEST_FOR_STATISTICS, judge_agreement
from ecgdev.harness.suites.replay_beats import Score, record_plots, score_record
from ecgdev.harness.suites.replay_records import has_wave_marks, load_record, marked_loop
from ecgdev.harness.suites.trials import judged_values, require_any_waveform, try_subject
from ecgdev.validation.beat_scores import BeatScore
from ecgdev.validation.references import Source, source_of
from firmware_proto.errors import InputError

HEADLINES = {
    "se_percent": "Beats of the replayed records are missed",
    "ppv_percent": "Beats are found where the replayed records have none",
    "hr_right_percent": "HR is often wrong or missing on the replayed records",
    "device_hr_right_percent": "The board's own rate is often wrong on the replayed records",
}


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


def _check_record(rig: Rig, source: Source) -> Iterator[Finding]:
    _require_beats_or_rate(rig)
    record = load_record(rig, source.header)
    score = rig.memo["replay", source.header] = score_record(rig, record.replay, source)
    least = rig.limits["replay.record_percent"]
    yield from _judge(rig, score, f"record {source.header.stem}", least, least, least)
    if record.gain < 1:
        note = "it was scaled down to the device's range"
        yield Measurement("played_size_percent", round(100 * record.gain), "%", note=note)
    yield from record_plots(score, record.replay)


def _check_sum(rig: Rig, sources: Sequence[Source]) -> Iterator[Finding]:
    """A record that this rig has played already is not played again."""
    _require_beats_or_rate(rig)
    total = Score()
    for source in sources:
        try:
            total.add(
                rig.memo.get(("replay", source.header))
                or score_record(rig, load_record(rig, source.header).replay, source)
            )
        except CannotProduce as why:
            yield NotTested(f"the beats of record {source.header.stem}", str(why))
    if total == Score():
        raise CannotProduce("no record gave a beat or a rate to judge")
    limits = (
        rig.limits[f"replay.{key}_percent"] for key in ("sensitivity", "predictivity", "rate")
    )
    yield from _judge(rig, total, "all records", *limits)


def _require_beats_or_rate(rig: Rig) -> None:
    require_any_waveform(rig)
    if not claimed(rig, ("beats", *RATES)):
        raise CannotProduce("beat labels judge the beats and the rate, and neither is claimed")


def _judge(
    rig: Rig, score: Score, scope: str, least_se: float, least_ppv: float, least_rate: float
) -> Iterator[Finding]:
    found = []
    if "beats" in rig.judged:
        beats = BeatScore(score.found, len(score.missed_s), len(score.false_s))
        missed, false = f"{beats.fn} of {beats.tp + beats.fn} missed", f"{beats.fp} false"
        if beats.se_percent is not None:
            found.append(Measurement("se_percent", beats.se_percent, "%", least_se, note=missed))
        if beats.ppv_percent is not None:
            found.append(Measurement("ppv_percent", beats.ppv_percent, "%", least_ppv, note=false))
    else:
        yield NotTested("each beat of the replayed records", "beats are not among the claims")
    for name, seconds in score.rates.items():
        right = sum(second.is_right for second in seconds)
        absent = sum(second.shown_bpm is None for second in seconds)
        wrong = len(seconds) - right - absent
        note = f"of {len(seconds)} s, wrong for {wrong} and missing for {absent}"
        title = name.replace("_bpm", "_right_percent")
        found.append(Measurement(title, 100 * right / len(seconds), "%", least_rate, note=note))
    yield from found
    for one in found:
        if one.outcome is Outcome.FAIL:
            yield Diagnosis(HEADLINES[one.name], [f"{scope}: {one.note}"])


def _check_intervals(rig: Rig, sources: Sequence[Source]) -> Iterator[Finding]:
    require_any_waveform(rig)
    if not judged_values(rig):
        raise CannotProduce("wave marks judge the rate and the intervals, and none is claimed")
    trials = []
    for source in sources:
        try:
            trials.append(try_subject(rig, marked_loop(rig, source)))
        except CannotProduce as why:
            yield NotTested(f"the intervals of record {source.header.stem}", str(why))
    few = []
    for name in judged_values(rig):
        count = sum(name in trial.subject.truths for trial in trials)
        if not count:
            yield NotTested(f"{name} on the replayed records", "their wave marks do not give it")
        elif name in INTERVALS and count < FEWEST_FOR_STATISTICS:
            few.append(LABELS[name])
    if few:
        reason = f"they are judged from {FEWEST_FOR_STATISTICS} records with wave marks"
        yield NotTested(f"the mean and SD of the error in {', '.join(few)}", reason)
    yield from judge_agreement(rig, trials, "replay", "records")
