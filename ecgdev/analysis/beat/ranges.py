"""Rate-corrected QT, and the check of every value against its plausible range."""

from dataclasses import replace
from typing import TypeVar

from ecgdev.analysis.results import Findings, Flag

_RANGES = {
    "hr_bpm": (10, 300, Flag.HR_OUT_OF_RANGE),
    "p_ms": (40, 200, Flag.P_OUT_OF_RANGE),
    "pr_ms": (50, 300, Flag.PR_OUT_OF_RANGE),
    "qrs_ms": (40, 200, Flag.QRS_OUT_OF_RANGE),
    "qt_ms": (200, 650, Flag.QT_OUT_OF_RANGE),
    "qtc_ms": (250, 600, Flag.QTC_OUT_OF_RANGE),
}

AnyFindings = TypeVar("AnyFindings", bound=Findings)


def corrected_and_checked(findings: AnyFindings) -> AnyFindings:
    """Add QTc by Bazett and Fridericia. A value out of range is kept, and flagged."""
    if findings.qt_ms is not None and findings.rr_ms is not None:
        rr_s = findings.rr_ms / 1000
        findings = replace(
            findings, qtc_ms=findings.qt_ms / rr_s**0.5, qtcf_ms=findings.qt_ms / rr_s ** (1 / 3)
        )
    out_of_range = [
        flag
        for name, (low, high, flag) in _RANGES.items()
        if (value := getattr(findings, name)) is not None and not low <= round(value) <= high
    ]
    flags = dict.fromkeys(str(flag) for flag in (*findings.flags, *out_of_range))
    return replace(findings, flags=tuple(flags))
