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
        reason = evidence.stopped or "nothing was checked"
        results.append(CaseResult("ecgdev", "run", Outcome.ERROR, reason=reason))
    facts = {**evidence.rig, **software_versions()}
    root = ElementTree.Element("testsuites", {"name": FORMAT, **_totals(results)})
    for name, group in groupby(sorted(results, key=lambda r: r.suite), key=lambda r: r.suite):
        cases = list(group)
        suite = _add(root, "testsuite", name=name, timestamp=evidence.started, **_totals(cases))
        _add_properties(suite, facts.items())
        for result in cases:
            _add_case(suite, result)
    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="unicode", xml_declaration=True) + "\n"


def properties_of(measurements: Iterable[Measurement]) -> list[tuple[str, str]]:
    return [
        (measurement.name, f"{measurement.outcome}: {measurement}") for measurement in measurements
    ]


def _add_case(suite: ElementTree.Element, result: CaseResult) -> None:
    case = _add(
        suite, "testcase", classname=result.suite, name=result.case, time=f"{result.duration_s:.3f}"
    )
    link: Mapping[str, int] = result.link or {}
    link_counts = [(f"link.{name}", count) for name, count in link.items()]
    _add_properties(case, [*properties_of(result.measurements), *link_counts])
    if result.outcome in TAGS:
        detail = _add(case, TAGS[result.outcome], message=result.reason)
        detail.text = "\n".join(map(printable, result.explanation.split("\n")))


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
