"""The `soak` suite: hours of signal, with flat memory, every frame accounted for, and no drift."""

import math
import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from random import Random
from typing import Any

from ecgdev.analysis.results import Reading
from ecgdev.harness.case import Case
from ecgdev.harness.checks import check_losses, check_readings
from ecgdev.harness.expected import Expected
from ecgdev.harness.measurement import Measurement, Outcome, overall
from ecgdev.harness.rig import CannotProduce, Rig
from ecgdev.harness.run import SETTLE_S, Run
from firmware_proto.errors import InputError, LinkError
from simulator.device.faults import FRAME_FAULTS

HOUR_S = 3600.0
DEFAULT_HOURS, MIN_HOURS, MAX_HOURS = 1.0, 0.01, 1000.0
HR_BPM = 80
FIRMWARE_DEFECTS = ("bad_framing", "counter_skips")
FAULTS = [kind for kind in FRAME_FAULTS if kind not in FIRMWARE_DEFECTS]
# As in the real device. On a perfectly flat line, a lost frame beside a repeated one gives the
# very bytes that a flipped counter bit does, and no host could count it.
FRONT_END = {"noise_mv": 0.0025}
MAX_FAULT_SHARE = 0.01
MAX_AMBIGUOUS_SHARE = 1e-7  # two broken frames in a row can add up to a whole one
MIN_SPELL_S, MAX_SPELLS = 30.0, 900
MIN_GOOD_PERCENT = 99.0
MAX_DECLINE_PERCENT = 0.5
MAX_GROWTH_MB = 25.0
MAX_REAL_LOSS_PERCENT = 0.01
KEPT_BYTES = 1 << 20  # the last minute and a half, for the evidence
KEPT_READINGS = 300


def soak_cases(hours: float | None) -> list[Case]:
    hours = DEFAULT_HOURS if hours is None else hours
    if not MIN_HOURS <= hours <= MAX_HOURS:
        raise InputError(f"a soak lasts {MIN_HOURS:g} to {MAX_HOURS:g} hours, not {hours:g}")
    return [Case("soak", f"{hours:g}h", partial(_soak, seconds=hours * HOUR_S))]


@dataclass
class _Tally:
    """Settled readings between two times, and how many of them were right in every value."""

    start_s: float
    stop_s: float
    readings: int = 0
    good: int = 0

    def add(self, t_s: float, is_good: bool) -> None:
        if self.start_s <= t_s < self.stop_s:
            self.readings += 1
            self.good += is_good

    @property
    def percent(self) -> float | None:
        return 100 * self.good / self.readings if self.readings else None


class _Watch:
    """Follows the run in constant memory. A run under two hours compares its two halves."""

    def __init__(self, run: Run, seconds: float, own_clock: bool) -> None:
        self._run, self._own_clock = run, own_clock
        span_s = min(HOUR_S, (seconds - SETTLE_S) / 2)
        self._first = _Tally(SETTLE_S, SETTLE_S + span_s)
        self._last = _Tally(seconds - span_s, seconds)
        self._whole = _Tally(SETTLE_S, seconds)
        self._warm_mb: float | None = None
        self._next_progress_s = SETTLE_S

    def add(self, readings: list[Reading]) -> None:
        run = self._run
        for reading in readings:
            is_good = _is_good(reading, run.expected, self._own_clock)
            for tally in (self._first, self._last, self._whole):
                tally.add(reading.t_s, is_good)
        run.readings = [*run.readings, *readings][-KEPT_READINGS:]
        del run.raw[:-KEPT_BYTES]
        if run.device is not None:
            del run.device.injected[:-1]  # its totals remain
        now_s = run.measured.t_s
        if self._warm_mb is None and now_s >= self._first.stop_s:
            self._warm_mb = _memory_mb()
        if now_s >= self._next_progress_s:
            self._next_progress_s = HOUR_S * (now_s // HOUR_S + 1)
            progress = f"{round(now_s / HOUR_S, 2):g} of {self._whole.stop_s / HOUR_S:g} h"
            print(f"soak: {progress}, {run.link.lost} frames lost", file=sys.stderr, flush=True)

    def findings(self) -> Iterator[Measurement]:
        run, now_mb = self._run, _memory_mb()
        if now_mb is None:
            yield Measurement("memory_growth_mb", None, "MB", note="unknown on this system")
        else:
            growth_mb = None if self._warm_mb is None else now_mb - self._warm_mb
            yield Measurement("memory_growth_mb", growth_mb, "MB", high=MAX_GROWTH_MB)
            yield Measurement("memory_mb", now_mb, "MB")
        crowded = run.device.crowded_faults if run.device else 0
        yield from check_losses(run, min(crowded, math.ceil(MAX_AMBIGUOUS_SHARE * run.samples)))
        if run.device is None and run.samples:
            lost_percent = 100 * run.link.lost / run.samples
            yield Measurement("lost_percent", lost_percent, "%", high=MAX_REAL_LOSS_PERCENT)
            yield Measurement("reconnects", run.reconnects)
        if run.expected.hr_bpm is not None:
            as_first = max((self._first.percent or 0) - MAX_DECLINE_PERCENT, MIN_GOOD_PERCENT)
            yield Measurement("good_percent", self._whole.percent, "%", low=MIN_GOOD_PERCENT)
            yield Measurement("first_good_percent", self._first.percent, "%", low=MIN_GOOD_PERCENT)
            yield Measurement("last_good_percent", self._last.percent, "%", low=as_first)


def _soak(rig: Rig, seconds: float) -> Iterator[Measurement]:
    faults = {
        "front_end": FRONT_END,
        "line": {},
        "timeline": _random_faults(rig.setup.seed, seconds),
    }
    # The best that the rig can do: faults and a known signal, a known signal, or any signal.
    for settings in ({"hr_bpm": HR_BPM, **faults}, {"hr_bpm": HR_BPM}):
        try:
            yield from _stream(rig, seconds, settings)
        except CannotProduce:
            continue
        return
    yield from _stream(rig, seconds, {})


def _stream(rig: Rig, seconds: float, settings: dict[str, Any]) -> Iterator[Measurement]:
    with rig.session(seconds=seconds, reconnect=True, **settings) as session:
        session.run.expected = rig.expect({"hr_bpm": HR_BPM}) if settings else Expected()
        watch = _Watch(session.run, seconds, rig.has_own_clock)
        try:
            for _, readings in session.stream(seconds):
                watch.add(readings)
        except (KeyboardInterrupt, LinkError):
            yield from watch.findings()
            raise
        yield from watch.findings()


def _random_faults(seed: int, seconds: float) -> list[dict[str, Any]]:
    """Spells in each of which two kinds of fault, by the dice, damage up to 1 % of the frames."""
    dice = Random(f"soak {seed}")
    spell_s = max(MIN_SPELL_S, seconds / MAX_SPELLS)
    spells = []
    for number in range(max(round(seconds / spell_s), 1)):
        shares = {kind: dice.uniform(0, MAX_FAULT_SHARE / 2) for kind in dice.sample(FAULTS, 2)}
        spells.append({"at_s": number * spell_s, "line": {**dict.fromkeys(FAULTS, 0), **shares}})
    return spells


def _is_good(reading: Reading, expected: Expected, own_clock: bool) -> bool:
    measurements = check_readings([reading], expected, own_clock=own_clock)
    return overall(measurement.outcome for measurement in measurements) is Outcome.PASS


def _memory_mb() -> float | None:
    """The resident size now, or where that is unknown, the highest so far."""
    if sys.platform == "win32":
        return None
    if sys.platform == "linux":
        pages = int(Path("/proc/self/statm").read_text().split()[1])
        return pages * os.sysconf("SC_PAGE_SIZE") / 1e6
    import resource

    unit_bytes = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit_bytes / 1e6
