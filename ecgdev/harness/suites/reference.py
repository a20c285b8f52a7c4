"""The `reference` suite: rate and intervals in steady sinus rhythm, one case for each table row."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

from ecgdev.harness.case import Case
from ecgdev.harness.checks import check_beat_timing, check_claims, check_readings, require_own_rate
from ecgdev.harness.expected import VALUES, Table, reference_table
from ecgdev.harness.measurement import Measurement, Outcome
from ecgdev.harness.rig import Rig
from ecgdev.harness.run import Run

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
                intervals=VALUES if min(table) <= hr_bpm <= max(table) else (),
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
    expected = rig.expect({"hr_bpm": hr_bpm, **settings})
    judged = [name for name in intervals if getattr(expected, name) is not None]
    if unjudged := set(rig.judged).intersection(VALUES).difference(judged):
        yield from (m for m in check_claims(rig) if m.name in unjudged)
    run = rig.play(hr_bpm=hr_bpm, seconds=rig.steady_time_s(hr_bpm), **settings)
    own_clock = "front_end" in settings
    measurements = list(
        check_readings(rig, run.settled, run.expected, intervals, own_clock=own_clock)
    )
    if "beats" in rig.judged:
        measurements.append(_check_regularity(rig, run))
        if rig.reader.is_users and "qrs_ms" not in settings:
            measurements += check_beat_timing(rig, run)
    elif not any(m.outcome is not Outcome.SKIP and m.unit == "ms" for m in measurements):
        require_own_rate(rig, run)
    yield from measurements


def _check_regularity(rig: Rig, run: Run) -> Measurement:
    """The display is built to stand still, so it can hide a rate that wobbles from beat to beat."""
    sample_ms = 1000 / run.profile.fs_hz
    rr_ms = np.diff([beat for reading in run.settled for beat in reading.beats]) * sample_ms
    sd_ms = rr_ms.std() if len(rr_ms) > 1 else None
    limit_ms = max(rig.limits["readings.rr_sd_ms"], sample_ms)
    return Measurement("rr_sd_ms", sd_ms, "ms", high=limit_ms)
