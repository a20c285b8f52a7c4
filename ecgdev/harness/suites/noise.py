"""The `noise` suite: rate and intervals under noise levels modelled on IEC 60601-2-25."""

from functools import partial
from typing import Any

from ecgdev.harness.case import Case
from ecgdev.harness.suites.reference import check_sinus, rate_band

RATES_BPM = (40, 60, 100, 140, 180)
INTERVALS = ("p_ms", "pr_ms", "qrs_ms", "qt_ms")
CONDITIONS: dict[str, dict[str, Any]] = {
    "broadband": {"noise": {"white_mv": 0.025}},
    "mains-50": {"noise": {"mains_mv": 0.05, "mains_hz": 50}},
    "mains-60": {"noise": {"mains_mv": 0.05, "mains_hz": 60}},
    "wander": {"noise": {"wander_mv": 1.0, "wander_hz": 0.3}},
    "combined": {"noise": "iec"},
    "bench": {"front_end": "bench"},
}


def noise_cases(rates_bpm: list[float] | None) -> list[Case]:
    return [
        Case(
            "noise",
            f"{name}-{hr_bpm:g}bpm",
            partial(check_sinus, hr_bpm=hr_bpm, intervals=INTERVALS, **settings),
            rate_band(hr_bpm),
        )
        for name, settings in CONDITIONS.items()
        for hr_bpm in rates_bpm or RATES_BPM
    ]
