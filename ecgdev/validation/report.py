"""Scores as JSON fields, and as tables for people."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

from ecgdev.validation.beat_scores import BeatScore
from ecgdev.validation.interval_scores import LIMITS_MS, Agreement, Pair
from ecgdev.validation.scoring import RecordScore, Totals, pairs_of
from ecgdev.view.wording import MEASUREMENTS, NOT_MEASURED, whole_number

WORST_COUNT = 5
TITLES = {key: f"{label} {unit}" for key, label, unit in MEASUREMENTS}


def record_fields(score: RecordScore) -> dict[str, Any]:
    if score.error is not None:
        return {"kind": "error", "record": score.record, "error": score.error}
    values = {name: {**asdict(pair), "error": pair.error} for name, pair in score.values.items()}
    return _rounded({"kind": "record", "record": score.record, **_beats(score.beats), **values})


def total_fields(totals: Totals, scores: Sequence[RecordScore]) -> dict[str, Any]:
    fields = {"kind": "total", "records": totals.records, "errors": totals.errors}
    fields |= _beats(totals.beats) | {name: asdict(each) for name, each in totals.values.items()}
    if totals.fibrillation_records:
        fields["fibrillation_records"] = totals.fibrillation_records
        fields["fibrillation_given_pr"] = totals.fibrillation_given_pr
    worst = {name: list(records) for name, records in _worst(totals, scores).items()}
    return _rounded({**fields, "worst": worst})


def text_lines(totals: Totals, scores: Sequence[RecordScore]) -> Iterator[str]:
    if totals.beats is not None:
        rows = [_beat_row(s.record, s.beats) for s in scores if s.beats is not None]
        heading = ["Record", "Beats", "Missed", "False", "Se %", "+P %"]
        yield from _table(heading, *rows, _beat_row("Total", totals.beats))
    if totals.values:
        yield "Measured / reference (error)"
        rows = [
            [s.record, *(_pair_text(s.values.get(name)) for name in totals.values)]
            for s in scores
            if s.values
        ]
        yield from _table(["Record", *(TITLES[name] for name in totals.values)], *rows)
        heading = ["Error", "Records", "Unmeasured", "Dropped", "Mean", "SD", "Limits", "Within"]
        yield from _table(heading, *(_agreement_row(*item) for item in totals.values.items()))
    if totals.fibrillation_records:
        given = f"{totals.fibrillation_given_pr} of {totals.fibrillation_records}"
        yield f"Fibrillation records given a PR: {given}"
    for name, records in _worst(totals, scores).items():
        listed = ", ".join(f"{record} ({fault})" for record, fault in records.items())
        yield f"Worst for {TITLES.get(name, name)}: {listed or 'none'}"
    if totals.errors:
        yield f"Left out of these figures: {totals.errors} of {totals.records} records"


def _worst(totals: Totals, scores: Sequence[RecordScore]) -> dict[str, dict[str, str]]:
    """For beats and each quantity, the records that are furthest off, with how far."""
    faults: dict[str, list[tuple[float, str, str]]] = {}
    if totals.beats is not None:
        faults["beats"] = [
            (s.beats.fn + s.beats.fp, s.record, f"{s.beats.fn} missed, {s.beats.fp} false")
            for s in scores
            if s.beats is not None
        ]
    for name in totals.values:
        faults[name] = [
            (float("inf"), record, "unmeasured")
            if pair.error is None
            else (abs(pair.error), record, f"{round(pair.error):+d}")
            for record, pair in pairs_of(name, scores).items()
            if pair.reference is not None
        ]
    return {
        name: {
            record: words
            for size, record, words in sorted(each, key=lambda fault: -fault[0])[:WORST_COUNT]
            if size
        }
        for name, each in faults.items()
    }


def _beats(score: BeatScore | None) -> dict[str, Any]:
    if score is None:
        return {}
    shares = {"se_percent": score.se_percent, "ppv_percent": score.ppv_percent}
    return {"beats": {**asdict(score), **shares}}


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(item) for key, item in value.items()}
    return round(value, 3) if isinstance(value, float) else value


def _beat_row(label: str, score: BeatScore) -> list[str]:
    counts = map(str, (score.tp + score.fn, score.fn, score.fp))
    return [label, *counts, _number(score.se_percent, ".2f"), _number(score.ppv_percent, ".2f")]


def _pair_text(pair: Pair | None) -> str:
    if pair is None:
        return ""
    error = "" if pair.error is None else f"({round(pair.error):+d})"
    return f"{whole_number(pair.measured)} / {whole_number(pair.reference):>3} {error:>6}"


def _agreement_row(name: str, score: Agreement) -> list[str]:
    return [
        TITLES[name],
        *map(str, (score.records, score.unmeasured, score.dropped)),
        _number(score.mean, "+.1f"),
        _number(score.sd, ".1f"),
        " / ".join(map(str, LIMITS_MS.get(name, ()))) or NOT_MEASURED,
        {True: "yes", False: "NO", None: NOT_MEASURED}[score.within_limits],
    ]


def _number(value: float | None, style: str) -> str:
    return NOT_MEASURED if value is None else format(value, style)


def _table(*rows: list[str]) -> Iterator[str]:
    first_width, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    for label, *cells in rows:
        yield "   ".join([label.ljust(first_width), *map(str.rjust, cells, widths)])
    yield ""
