"""JUnit XML, with every measurement as a property of its test case."""

from collections.abc import Iterable, Mapping
from itertools import groupby
from xml.etree import ElementTree

from ecgdev.formats.printable import printable
from ecgdev.harness.evidence.record import FORMAT, CaseResult, Evidence, software_versions
from ecgdev.harness.measurement import Measurement, Outcome

TAGS = {Outcome.FAIL: "failure", Outcome.ERROR: "error", Outcome.SKIP: "skipped"}
COUNTS = {"failures": Outcome.FAIL, "errors": Outcome.ERROR, "skipped": Outcome.SKIP}


def render_junit(evidence: Evidence) -> str:
    results = list(evidence.results)
    if evidence.stopped or evidence.outcome is Outcome.SKIP:  # CI must not show these as green
        reason = evidence.stopped or evidence.unmet or "nothing was checked"
        results.append(CaseResult("ecgdev", "run", Outcome.ERROR, reason=reason))
    facts = _facts(evidence)
    root = ElementTree.Element("testsuites", {"name": FORMAT, **_totals(results)})
    for name, group in groupby(sorted(results, key=lambda r: r.suite), key=lambda r: r.suite):
        cases = list(group)
        suite = _add(root, "testsuite", name=name, timestamp=evidence.started, **_totals(cases))
        _add_properties(suite, facts)
        for result in cases:
            _add_case(suite, result)
    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="unicode", xml_declaration=True) + "\n"


def _facts(evidence: Evidence) -> list[tuple[str, object]]:
    context = evidence.context
    figures = context.limits.get("figures", {})
    return [
        ("verdict", f"{evidence.verdict}. {evidence.whose}"),
        *(("cause", diagnosis.headline) for diagnosis in evidence.diagnoses),
        *(("not_tested", gap) for gap in evidence.not_tested),
        *((f"meta.{key}", value) for key, value in context.meta.items()),
        *{**context.rig, **software_versions(), "limits": context.limits.get("name")}.items(),
        *((f"limits.{key}", limit["value"]) for key, limit in figures.items()),
    ]


def properties_of(measurements: Iterable[Measurement]) -> list[tuple[str, str]]:
    return [
        (".".join(filter(None, (m.name, m.channel))), f"{m.outcome}: {m}") for m in measurements
    ]


def _add_case(suite: ElementTree.Element, result: CaseResult) -> None:
    case = _add(
        suite, "testcase", classname=result.suite, name=result.case, time=f"{result.duration_s:.3f}"
    )
    link: Mapping[str, int] = result.link or {}
    link_counts = [(f"link.{name}", count) for name, count in link.items()]
    _add_properties(case, [*properties_of(result.measurements), *link_counts])
    if result.outcome in TAGS:
        causes = [d.headline for d in result.diagnoses if d.headline != result.reason]
        detail = _add(case, TAGS[result.outcome], message="; ".join([*causes, result.reason]))
        detail.text = _as_lines(result.explanation)
    if result.log:
        _add(case, "system-err").text = _as_lines(result.log)


def _as_lines(text: str) -> str:
    return "\n".join(map(printable, text.split("\n")))


def _add_properties(parent: ElementTree.Element, pairs: Iterable[tuple[str, object]]) -> None:
    properties = _add(parent, "properties")
    for name, value in pairs:
        _add(properties, "property", name=name, value=value)


def _add(parent: ElementTree.Element, tag: str, **attributes: object) -> ElementTree.Element:
    # XML 1.0 has no way to hold most control characters, so they are spelt out.
    return ElementTree.SubElement(parent, tag, {k: printable(v) for k, v in attributes.items()})


def _totals(results: list[CaseResult]) -> dict[str, str]:
    counts = {name: sum(r.outcome is outcome for r in results) for name, outcome in COUNTS.items()}
    return {
        "tests": str(len(results)),
        **{name: str(count) for name, count in counts.items()},
        "time": f"{sum(result.duration_s for result in results):.3f}",
    }
