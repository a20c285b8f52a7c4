"""The built-in cases, by suite."""

from collections.abc import Iterable
from difflib import get_close_matches
from fnmatch import fnmatchcase
from importlib import import_module
from pathlib import Path

from ecgdev.harness.case import Case
from ecgdev.harness.expected import Table
from ecgdev.harness.setup import Setup
from firmware_proto.errors import InputError

# Each suite's function in the module of its name, and the arguments of `cases` that it takes.
SUITES = {
    "reference": ("reference_cases", "rates", "table"),
    "intervals": ("interval_cases", "rates"),
    "device": ("device_cases",),
    "signal": ("signal_cases",),
    "meter": ("meter_cases",),
    "noise": ("noise_cases", "rates"),
    "link": ("link_cases", "rates"),
    "rhythms": ("rhythm_cases",),
    "hearts": ("hearts_cases",),
    "soak": ("soak_cases", "hours"),
    "replay": ("replay_cases", "records"),
    "known-good": ("known_good_cases",),
}
ALL = tuple(name for name in SUITES if name not in ("soak", "replay", "known-good"))
MIN_HR_BPM, MAX_HR_BPM = 10, 300


def cases(
    *suites: str,
    hr_bpm: Iterable[float] | None = None,
    hours: float | None = None,
    names: Iterable[str] | None = None,
    table: Table | None = None,
    records: Iterable[Path] | None = None,
) -> list[Case]:
    """The built-in cases, ready for `pytest.mark.parametrize`.

    Args:
        *suites: Names of suites, or `all`. The default is `reference`.
        hr_bpm: Rates in place of the usual ones, for the suites that take rates.
        hours: The length of the soak.
        names: Only the cases that match one of these patterns, in which `*` is anything.
        table: Expected intervals by rate, whose rows are the cases of `reference`.
        records: Annotated WFDB records, or folders of them, for `replay`.

    Returns:
        The cases, in the order of their suites.

    Raises:
        InputError: A suite, rate or pattern is wrong, or an argument applies to no suite.
    """
    rates_bpm = None if hr_bpm is None else list(dict.fromkeys(hr_bpm))
    given = {"rates": rates_bpm, "hours": hours, "records": list(records or ()), "table": table}
    chosen = [
        name for suite in suites or ["reference"] for name in (ALL if suite == "all" else [suite])
    ]
    for name in chosen:
        if name not in SUITES:
            raise InputError(f"unknown suite {name!r}: use {', '.join(SUITES)} or all")
    for argument in ("rates", "hours", "records"):
        takers = [name for name, (_, *taken) in SUITES.items() if argument in taken]
        if given[argument] not in (None, []) and not set(takers) & set(chosen):
            raise InputError(f"{argument} apply only to {', '.join(takers)}: name such a suite")
    for rate_bpm in [*(rates_bpm or ()), *(table or ())]:
        if not MIN_HR_BPM <= rate_bpm <= MAX_HR_BPM:
            raise InputError(f"a rate must be {MIN_HR_BPM} to {MAX_HR_BPM} bpm, not {rate_bpm:g}")
    found = []
    for name in dict.fromkeys(chosen):
        function, *taken = SUITES[name]
        module = import_module(f"{__name__}.{name.replace('-', '_')}")
        found += getattr(module, function)(*(given[argument] for argument in taken))
    return _named(found, list(names)) if names else found


def suites_for(named: list[str], setup: Setup) -> list[str]:
    """The user's code could pass `reference` by a table of its own, so `intervals` joins it."""
    if setup.known_good or setup.save_known_good:
        return [*named, "known-good"]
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
