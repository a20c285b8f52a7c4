"""The `intervals` suite: seeded patients off the table, whose intervals no rate foretells."""

from collections.abc import Iterator
from functools import partial
from itertools import product
from random import Random

import numpy as np

from ecgdev.harness.case import Case
from ecgdev.harness.expected import VALUES
from ecgdev.harness.findings import CannotProduce
from ecgdev.harness.measurement import Measurement
from ecgdev.harness.rig import Rig
from ecgdev.harness.suites.reference import check_sinus, rate_band
from simulator.reference import MIN_QT_PER_QRS

# Each band's lowest and highest rate, and its number of patients.
BANDS = ((30, 59, 9), (60, 100, 12), (101, 149, 8), (150, 199, 4), (200, 220, 3))
PATIENTS_AT_A_RATE = 8
RATES_BPM = (20, 250)  # outside these there are no intervals to vary
P_MS, PR_MS, QRS_MS, QT_MS = (60, 130), (90, 320), (60, 180), (240, 600)
AMPLITUDE_MV, AXIS_DEG = (0.6, 1.4), (-30, 100)
# A QRS at right angles to a board's only lead vanishes from it, so the axis stays near that lead's.
LEAD_AXES_DEG = {"I": 0, "II": 60, "III": 120, "aVR": 30, "aVL": -30, "aVF": 90}
ONE_LEAD_SWAY_DEG = 25
# Every wave keeps room of its own, so that its edges can be seen.
MIN_PR_SEGMENT_MS, MIN_TP_MS, MIN_JT_MS = 20, 20, 140
# At fast rates the least PR and QT give way, as they do in patients.
PR_SHARE_OF_RR, QT_SHARE_OF_RR, JT_SHARE_OF_QT, P_SHARE_OF_PR = 0.25, 0.6, 0.55, 0.6
# The first patients of a band stand at these ends of the ranges: 0 is the least, 1 the most.
CORNERS: tuple[dict[str, float], ...] = (
    {"pr_ms": 1, "qrs_ms": 0},
    {"qt_ms": 1, "pr_ms": 0, "qrs_ms": 1},
    {"qt_ms": 0, "p_ms": 1},
)


def interval_cases(rates_bpm: list[float] | None) -> list[Case]:
    plan: list[tuple[float, float, int]]
    if rates_bpm is None:
        plan = [(low, high, number) for low, high, count in BANDS for number in range(count)]
    else:
        plan = [(bpm, bpm, number) for bpm, number in product(rates_bpm, range(PATIENTS_AT_A_RATE))]
    return [
        Case(
            "intervals",
            f"patient-{number + 1}-" + (f"{low:g}bpm" if low == high else rate_band(low)),
            partial(_check_patient, rates_bpm=(low, high), number=number),
            rate_band(low),
        )
        for low, high, number in plan
    ]


def _check_patient(rig: Rig, rates_bpm: tuple[float, float], number: int) -> Iterator[Measurement]:
    if not RATES_BPM[0] <= rates_bpm[0] <= RATES_BPM[1]:
        raise CannotProduce("needs a rate of {} to {} bpm".format(*RATES_BPM))
    patient = draw_patient(rig.setup.seed, rates_bpm, number)
    if len(rig.profile.channels) == 1:
        sway_deg = ONE_LEAD_SWAY_DEG * np.interp(patient["axis_deg"], AXIS_DEG, (-1, 1))
        patient["axis_deg"] = round(LEAD_AXES_DEG.get(rig.profile.channels[0], 60) + sway_deg)
    yield from check_sinus(rig, intervals=VALUES, **patient)


def draw_patient(seed: int, rates_bpm: tuple[float, float], number: int) -> dict[str, float]:
    """Each value is drawn by itself, over all of its range that the others leave room for."""
    dice = Random(f"intervals {seed} {rates_bpm[0]:g} {number}")
    corner = CORNERS[number] if number < len(CORNERS) else {}

    def draw(name: str, least: float, most: float) -> int:
        return int(min(least, most) + corner.get(name, dice.random()) * max(most - least, 0))

    low_bpm, high_bpm = rates_bpm
    hr_bpm = low_bpm if low_bpm == high_bpm else dice.randint(int(low_bpm), int(high_bpm))
    rr_ms = 60_000 / hr_bpm
    room_ms = rr_ms - MIN_TP_MS
    least_pr_ms = min(PR_MS[0], PR_SHARE_OF_RR * rr_ms)
    least_qt_ms = min(QT_MS[0], QT_SHARE_OF_RR * rr_ms)
    # PR and QT compete for the cycle, so they take turns to choose first.
    if number % 2:
        qt_ms = draw("qt_ms", least_qt_ms, min(QT_MS[1], room_ms - least_pr_ms))
        pr_ms = draw("pr_ms", least_pr_ms, min(PR_MS[1], room_ms - qt_ms))
    else:
        pr_ms = draw("pr_ms", least_pr_ms, min(PR_MS[1], room_ms - least_qt_ms))
        qt_ms = draw("qt_ms", least_qt_ms, min(QT_MS[1], room_ms - pr_ms))
    least_jt_ms = min(MIN_JT_MS, JT_SHARE_OF_QT * qt_ms)
    most_qrs_ms = min(QRS_MS[1], qt_ms - least_jt_ms, qt_ms / MIN_QT_PER_QRS)
    least_p_ms = min(P_MS[0], P_SHARE_OF_PR * pr_ms)
    return {
        "hr_bpm": hr_bpm,
        "p_ms": draw("p_ms", least_p_ms, min(P_MS[1], pr_ms - MIN_PR_SEGMENT_MS)),
        "pr_ms": pr_ms,
        "qrs_ms": draw("qrs_ms", QRS_MS[0], most_qrs_ms),
        "qt_ms": qt_ms,
        "amplitude_mv": round(dice.uniform(*AMPLITUDE_MV), 2),
        "axis_deg": dice.randint(*AXIS_DEG),
    }
