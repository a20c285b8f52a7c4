"""The `reference` suite: rate and intervals in steady sinus rhythm, one case for each table row."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

from ecgdev.harness.case import Case
from ecgdev.harness.checks import JUDGED_INTERVALS, check_readings
from ecgdev.harness.expected import Table, reference_table
from ecgdev.harness.measurement import Measurement
from ecgdev.harness.rig import Rig
from ecgdev.harness.run import Run, steady_time_s

MAX_RR_SD_MS = 4.0  # sampling alone gives up to half a sample
BAND_FLOORS_BPM = {"extreme": 200, "fast": 150, "raised": 101, "normal": 60, "slow": 0}


def reference_cases(rates_bpm: list[float] | None, table: Table | None) -> list[Case]:
    table = table or reference_table(with_disputed=True)
    return [
        Case(
            "reference",
            f"{hr_bpm:g}bpm",
            partial(
                check_sinus,
                hr_bpm=hr_bpm,
                # Past the table's ends there are no reference intervals, and waves run together.
                intervals=JUDGED_INTERVALS if min(table) <= hr_bpm <= max(table) else (),
            ),
            group=rate_band(hr_bpm),
        )
        for hr_bpm in rates_bpm or table
    ]


def rate_band(hr_bpm: float) -> str:
    return next(band for band, floor_bpm in BAND_FLOORS_BPM.items() if hr_bpm >= floor_bpm)


def check_sinus(
    rig: Rig, hr_bpm: float, intervals: Iterable[str], **settings: Any
) -> Iterator[Measurement]:
    """Once settled, every reading shows the set rate and the expected intervals."""
    run = rig.play(hr_bpm=hr_bpm, seconds=steady_time_s(hr_bpm), **settings)
    own_clock = rig.has_own_clock or "front_end" in settings
    yield from check_readings(run.settled, run.expected, intervals, own_clock=own_clock)
    yield _check_regularity(run)


def _check_regularity(run: Run) -> Measurement:
    """The display is built to stand still, so it can hide a rate that wobbles from beat to beat."""
    sample_ms = 1000 / run.profile.fs_hz
    rr_ms = np.diff([beat for reading in run.settled for beat in reading.beats]) * sample_ms
    sd_ms = rr_ms.std() if len(rr_ms) > 1 else None
    return Measurement("rr_sd_ms", sd_ms, "ms", high=max(MAX_RR_SD_MS, sample_ms))
