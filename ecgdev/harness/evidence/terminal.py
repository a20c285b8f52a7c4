"""Results as lines of text, printed while the run goes on."""

import sys

from ecgdev.formats.printable import printable
from ecgdev.harness.evidence.record import CaseResult, Evidence
from ecgdev.harness.limits import limit_sets
from ecgdev.harness.measurement import Measurement, Outcome, by_name

COLUMNS = {
    "hr_bpm": "HR bpm",
    "pr_ms": "PR ms",
    "qrs_ms": "QRS ms",
    "qt_ms": "QT ms",
    "qtc_ms": "QTc ms",
}
CELL_WIDTH = 17
MOST_LISTED = 12
INDENT = " " * 6
COLOURS = {Outcome.PASS: "green", Outcome.FAIL: "red", Outcome.ERROR: "yellow", Outcome.SKIP: "dim"}


class ResultPrinter:
    """Cases that judge rate and intervals share a table; the others list their measurements."""

    def __init__(self, name_width: int) -> None:
        self._name_width = name_width
        self._suite = ""
        self._in_table = False

    def show(self, result: CaseResult) -> None:
        if result.suite != self._suite:
            print(("\n" if self._suite else "") + result.suite)
            self._suite, self._in_table = result.suite, False
        named = {measurement.name: measurement for measurement in result.measurements}
        summaries = [figure for figure in result.figures if figure.get("is_summary")]
        if len(COLUMNS.keys() & named.keys()) > 1:
            self._start_table()
            details = "".join(_cell(named.get(name)) for name in COLUMNS)
        elif result.outcome is Outcome.SKIP:
            details = f"  {result.reason}"
        else:
            groups = by_name(result.measurements)
            details = "  " + ", ".join(map(_in_brief, groups))
            if len(groups) > MOST_LISTED or summaries:
                judged = sum(m.outcome is not Outcome.SKIP for m in result.measurements)
                details = f"  {judged} measurements judged"
        _print_outcome(result.outcome)
        print(printable(f"{result.case:{self._name_width}}{details}").rstrip())
        for matrix in summaries:
            titles = [matrix["title"], *matrix["rows"]]
            rows = [matrix["columns"], *(map(_short, row) for row in matrix["cells"])]
            for title, cells in zip(titles, rows, strict=True):
                print(f"{INDENT}{title:27}" + "".join(f"{cell:>13}" for cell in cells))
        if result.outcome in (Outcome.FAIL, Outcome.ERROR):
            for line in result.explanation.split("\n"):
                print(INDENT + printable(line))
        sys.stdout.flush()

    def _start_table(self) -> None:
        if not self._in_table:
            margin = INDENT + " " * self._name_width
            print(margin + "".join(f"{title:>{CELL_WIDTH}}" for title in COLUMNS.values()))
            print(margin + f"{'exp':>6}{'meas':>6}{'err':>5}" * len(COLUMNS))
        self._in_table = True


def summary_lines(evidence: Evidence) -> list[str]:
    """What follows the cases: what was not tested, then the causes, and the verdict last."""
    context, lines = evidence.context, [evidence.whose]
    changed = [
        f"{key} = {limit['value']:g}"
        for key, limit in context.limits["figures"].items()
        if limit["source"] not in limit_sets()
    ]
    lines.append(f"Limits: {', '.join([context.limits['name'], *changed])}")
    lines += [f"{key}: {value}" for key, value in context.meta.items()]
    lines += [f"Not tested: {gap}" for gap in evidence.not_tested]
    for diagnosis in evidence.diagnoses:
        lines.append(f"Cause: {diagnosis.headline}")
        lines += [INDENT + line for line in diagnosis.consequences]
    signal_s = sum(result.signal_s for result in evidence.results)
    scope = f"{signal_s:.0f} s of signal, {evidence.rig['kind']} rig"
    return [printable(line) for line in (*lines, f"{evidence.verdict}: {evidence.tally}; {scope}")]


def _print_outcome(outcome: Outcome) -> None:
    word = f"{outcome.upper():{len(INDENT)}}"
    if sys.stdout.isatty():
        from rich.console import Console

        Console().print(word, style=COLOURS[outcome], end="")
    else:
        print(word, end="")


def _cell(measurement: Measurement | None) -> str:
    if measurement is None:
        return " " * CELL_WIDTH
    expected, value = _short(measurement.expected), _short(measurement.value)
    return f" {expected:>5} {value:>5} {_short(measurement.error, '+'):>4}"


def _short(number: float | None, sign: str = "") -> str:
    return "-" if number is None else f"{round(number, 1) + 0:{sign}g}"


def _in_brief(channels: list[Measurement]) -> str:
    """One measurement, or its span over several channels."""
    first, values = channels[0], sorted(m.value for m in channels if m.value is not None)
    ends = dict.fromkeys(f"{round(value, 2) + 0:.10g}" for value in values[:1] + values[-1:])
    name = first.name if len(channels) > 1 else f"{first.channel} {first.name}".strip()
    brief = f"{name} {' to '.join(ends) or '-'}"
    if any(m.error for m in channels):
        return f"{brief} (expected {first.expected:g})"
    return brief if first.error == 0 else f"{brief} ({first.limits})"
