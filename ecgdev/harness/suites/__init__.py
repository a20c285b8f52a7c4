"""The built-in cases, by suite."""

from collections.abc import Callable, Iterable
from difflib import get_close_matches
from fnmatch import fnmatchcase

from ecgdev.harness.case import Case
from ecgdev.harness.expected import Table
from ecgdev.harness.setup import Setup
from ecgdev.harness.suites.device import device_cases
from ecgdev.harness.suites.intervals import interval_cases
from ecgdev.harness.suites.link import link_cases
from ecgdev.harness.suites.meter import meter_cases
from ecgdev.harness.suites.noise import noise_cases
from ecgdev.harness.suites.reference import reference_cases
from ecgdev.harness.suites.rhythms import rhythm_cases
from ecgdev.harness.suites.soak import soak_cases
from firmware_proto.errors import InputError

ALL = ("reference", "intervals", "device", "meter", "noise", "link", "rhythms")
TAKE_RATES = {"reference", "intervals", "noise", "link"}
MIN_HR_BPM, MAX_HR_BPM = 10, 300


def cases(
    *suites: str,
    hr_bpm: Iterable[float] | None = None,
    hours: float | None = None,
    names: Iterable[str] | None = None,
    table: Table | None = None,
) -> list[Case]:
    """The built-in cases, ready for `pytest.mark.parametrize`.

    Args:
        *suites: Names of suites, or `all`. The default is `reference`.
        hr_bpm: Rates in place of the usual ones, for the suites that take rates.
        hours: The length of the soak.
        names: Only the cases that match one of these patterns, in which `*` is anything.
        table: Expected intervals by rate, whose rows are the cases of `reference`.

    Returns:
        The cases, in the order of their suites.

    Raises:
        InputError: A suite, rate or pattern is wrong, or an argument applies to no suite.
    """
    rates_bpm = None if hr_bpm is None else list(dict.fromkeys(hr_bpm))
    builders: dict[str, Callable[[], list[Case]]] = {
        "reference": lambda: reference_cases(rates_bpm, table),
        "intervals": lambda: interval_cases(rates_bpm),
        "device": device_cases,
        "meter": meter_cases,
        "noise": lambda: noise_cases(rates_bpm),
        "link": lambda: link_cases(rates_bpm),
        "rhythms": rhythm_cases,
        "soak": lambda: soak_cases(hours),
    }
    chosen = [
        name for suite in suites or ["reference"] for name in (ALL if suite == "all" else [suite])
    ]
    for name in chosen:
        if name not in builders:
            raise InputError(f"unknown suite {name!r}: use {', '.join(builders)} or all")
    if hours is not None and "soak" not in chosen:
        raise InputError("hours apply to the soak suite only: name it")
    if rates_bpm is not None and not TAKE_RATES & set(chosen):
        raise InputError(f"rates apply only to the suites {', '.join(sorted(TAKE_RATES))}")
    for rate_bpm in [*(rates_bpm or ()), *(table or ())]:
        if not MIN_HR_BPM <= rate_bpm <= MAX_HR_BPM:
            raise InputError(f"a rate must be {MIN_HR_BPM} to {MAX_HR_BPM} bpm, not {rate_bpm:g}")
    found = [case for name in dict.fromkeys(chosen) for case in builders[name]()]
    return _named(found, list(names)) if names else found


def suites_for(named: list[str], setup: Setup) -> list[str]:
    """The user's code could pass `reference` by a table of its own, so `intervals` joins it."""
    return named or ["reference", *["intervals"] * setup.tests_users_code]


def _named(found: list[Case], patterns: list[str]) -> list[Case]:
    names = [case.name for case in found]
    for pattern in patterns:
        if not any(fnmatchcase(name, pattern) for name in names):
            nearest = get_close_matches(pattern, names, n=1, cutoff=0)[0]
            raise InputError(
                f"no case of these suites is named {pattern!r}: the nearest is {nearest}"
            )
    return [case for case in found if any(fnmatchcase(case.name, p) for p in patterns)]
