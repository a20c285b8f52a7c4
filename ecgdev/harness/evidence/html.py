"""The HTML report: one file, with no scripts and nothing to fetch."""

from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from ecgdev.formats.printable import printable
from ecgdev.harness.evidence.causes import LABELS
from ecgdev.harness.evidence.chart import Chart
from ecgdev.harness.evidence.record import FORMAT, CaseResult, Evidence, software_versions
from ecgdev.harness.expected import VALUES
from ecgdev.harness.findings import Figure, Matrix, Plot, Point
from ecgdev.harness.measurement import Outcome

MARK_LABELS = {"p_on_ms": "P", "qrs_on_ms": "Q", "qrs_off_ms": "J", "t_off_ms": "T end"}
RATE_MARGIN_BPM = 4.0
FIRST_FIGURES = 2
RIG_STATEMENTS = {
    "simulated": "Simulated rig: no physical device was tested.",
    "emulated": "Emulated firmware: no physical device was tested.",
    "physical": "Physical rig: a device on a serial port.",
    "external": "A device behind a virtual or network port: ecgdev cannot tell if it is physical.",
}


def render_html(evidence: Evidence) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: value if isinstance(value, Markup) else printable(value),
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = lambda value, sign="": (
        "–" if value is None else f"{round(value, 1 if abs(value) >= 10 else 2):{sign}.10g}"
    )
    return environment.get_template("report.html.j2").render(
        format=FORMAT,
        evidence=evidence,
        rig_statement=RIG_STATEMENTS.get(evidence.rig.get("kind", ""), "No rig was opened."),
        versions=software_versions(),
        error_plot=_error_plot(evidence),
        first_figures=_first_figures(evidence),
        figures_of=_case_figures,
        laid_out=Chart,
        troubled=(Outcome.FAIL, Outcome.ERROR),
    )


def _error_plot(evidence: Evidence) -> Plot | None:
    lines: dict[str, list[Point]] = {}
    tolerances_ms = set()
    for result in evidence.results:
        hr_bpm = result.trace and result.trace["expected"]["hr_bpm"]
        for m in result.measurements:
            if hr_bpm and m.name in VALUES and m.error is not None:
                lines.setdefault(LABELS[m.name], []).append((hr_bpm, m.error))
                if m.high is not None and m.expected is not None:
                    tolerances_ms.add(round(m.high - m.expected, 1))
    if not lines:
        return None
    band_ms = min(tolerances_ms, default=0)
    return Plot(
        "Error against rate" + (f", with the ±{band_ms:g} ms band" if band_ms else ""),
        "set rate (bpm)",
        "measured − expected (ms)",
        lines,
        dots=True,
        band=(-band_ms, band_ms),
        y_includes=(-1.4 * band_ms, 1.4 * band_ms),
        wide=True,
    )


def _first_figures(evidence: Evidence) -> list[Figure]:
    """What stands under the causes: a figure of each of the first failures that have their own."""
    failed = [r for r in evidence.results if r.outcome is Outcome.FAIL and r.figures]
    return [_case_figures(result)[0] for result in failed[:FIRST_FIGURES]]


def _case_figures(result: CaseResult) -> list[Figure]:
    """The case's own, or else what its last run showed."""
    if result.figures:
        kinds: dict[str, Any] = {"plot": Plot, "matrix": Matrix}
        return [kinds[figure["kind"]](**figure) for figure in result.figures]
    trace = result.trace or {}
    charts: list[Figure] = []
    if beat := trace.get("beat"):
        rules = [("expected", "", at_ms) for at_ms in beat["expected"].values()]
        rules += [("measured", MARK_LABELS[name], at) for name, at in beat["measured"].items()]
        title = "Median beat: marks solid, expected dashed"
        charts.append(Plot(title, "ms from R", "mV", _leads(beat), rules=rules))
    if signal := trace.get("signal"):
        charts.append(Plot("The last of the signal", "ms", "mV", _leads(signal)))
    if rates := [hr_bpm for _, hr_bpm in trace.get("hr", ()) if hr_bpm is not None]:
        lines = {"displayed": trace["hr"]}
        if hr_bpm := trace["expected"]["hr_bpm"]:
            lines["expected"] = [(trace["hr"][end][0], hr_bpm) for end in (0, -1)]
        span = (min(rates) - RATE_MARGIN_BPM, max(rates) + RATE_MARGIN_BPM)
        charts.append(Plot("Heart rate", "s", "bpm", lines, y_includes=span))
    return charts


def _leads(waves: dict[str, Any]) -> dict[str, list[Point]]:
    start_ms, step_ms = waves.get("start_ms", 0.0), waves["step_ms"]
    return {
        name: [(start_ms + index * step_ms, value) for index, value in enumerate(values_mv)]
        for name, values_mv in waves["leads"].items()
    }
