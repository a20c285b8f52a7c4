"""The `soak` suite: hours of signal, with flat memory, every frame accounted for, and no drift."""

import math
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from random import Random
from typing import Any

import psutil

from ecgdev.analysis.results import Reading
from ecgdev.harness.case import Case
from ecgdev.harness.checks import check_losses, check_readings
from ecgdev.harness.expected import Expected
from ecgdev.harness.findings import CannotProduce
from ecgdev.harness.measurement import Measurement, Outcome, overall
from ecgdev.harness.playback import Playback
from ecgdev.harness.rig import Rig
from ecgdev.harness.run import Run
from firmware_proto.errors import InputError, LinkError
from simulator.device import why_unseen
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
WEIGHINGS = 200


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

    def __init__(self, rig: Rig, expected: Expected, seconds: float) -> None:
        self._rig, self._expected = rig, expected
        settle_s = rig.settle_time_s()
        span_s = min(HOUR_S, (seconds - settle_s) / 2)
        self._first = _Tally(settle_s, settle_s + span_s)
        self._last = _Tally(seconds - span_s, seconds)
        self._whole = _Tally(settle_s, seconds)
        self._warm_mb: float | None = None
        self._last_mb, self._weigh_every_s = 0.0, seconds / WEIGHINGS
        self._next_progress_s, self._next_weighing_s = settle_s, self._first.stop_s

    def follow(self, playback: Playback, readings: list[Reading]) -> None:
        for reading in readings:
            outcomes = (m.outcome for m in check_readings(self._rig, [reading], self._expected))
            is_good = overall(outcomes) is Outcome.PASS
            for tally in (self._first, self._last, self._whole):
                tally.add(reading.t_s, is_good)
        if playback.hookup.device is not None:
            del playback.hookup.device.injected[:-1]  # its totals remain
        now_s = playback.samples / playback.profile.fs_hz
        if now_s >= self._next_weighing_s:
            # Weighed as it goes, because an application is stopped at the end.
            self._last_mb, self._next_weighing_s = _memory_mb(), now_s + self._weigh_every_s
            self._warm_mb = self._warm_mb or self._last_mb
        if now_s >= self._next_progress_s:
            self._next_progress_s = HOUR_S * (now_s // HOUR_S + 1)
            progress = f"{round(now_s / HOUR_S, 2):g} of {self._whole.stop_s / HOUR_S:g} h"
            print(
                f"soak: {progress}, {playback.link.lost} frames lost", file=sys.stderr, flush=True
            )

    def findings(self, run: Run) -> Iterator[Measurement]:
        rig, limits = self._rig, self._rig.limits
        growth_mb = None if self._warm_mb is None else self._last_mb - self._warm_mb
        yield Measurement("memory_growth_mb", growth_mb, "MB", high=limits["soak.memory_growth_mb"])
        yield Measurement("memory_mb", self._last_mb or None, "MB")
        crowded = run.device.crowded_faults if run.device else 0
        ambiguous = min(crowded, math.ceil(MAX_AMBIGUOUS_SHARE * run.samples))
        yield from check_losses(rig, run, ambiguous, bool(_countable_faults(rig)))
        if run.device is None and run.arrived:
            lost_percent = 100 * run.link.lost / run.samples
            yield Measurement("lost_percent", lost_percent, "%", high=limits["soak.lost_percent"])
            yield Measurement("reconnects", run.reconnects)
        if self._expected.hr_bpm is not None:
            least = limits["soak.good_percent"]
            as_first = max((self._first.percent or 0) - limits["soak.decline_percent"], least)
            yield Measurement("good_percent", self._whole.percent, "%", low=least)
            yield Measurement("first_good_percent", self._first.percent, "%", low=least)
            yield Measurement("last_good_percent", self._last.percent, "%", low=as_first)


def _soak(rig: Rig, seconds: float) -> Iterator[Measurement]:
    faults = {
        "front_end": FRONT_END,
        "line": {},
        "timeline": _random_faults(rig, seconds),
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
    watch = _Watch(rig, rig.expect({"hr_bpm": HR_BPM}) if settings else Expected(), seconds)
    with rig.journal() as journal:
        try:
            run = rig.endure(seconds, watch.follow, **settings)
        except (KeyboardInterrupt, LinkError):
            if journal.last_run is not None:
                yield from watch.findings(journal.last_run)
            raise
    yield from watch.findings(run)


def _random_faults(rig: Rig, seconds: float) -> list[dict[str, Any]]:
    """Spells in each of which two kinds of fault, by the dice, damage up to 1 % of the frames."""
    dice = Random(f"soak {rig.setup.seed}")
    kinds = _countable_faults(rig)
    spell_s = max(MIN_SPELL_S, seconds / MAX_SPELLS)
    spells = []
    for number in range(max(round(seconds / spell_s), 1)):
        shares = {
            kind: dice.uniform(0, MAX_FAULT_SHARE / 2)
            for kind in dice.sample(kinds, min(len(kinds), 2))
        }
        spells.append({"at_s": number * spell_s, "line": {**dict.fromkeys(FAULTS, 0), **shares}})
    return spells


def _countable_faults(rig: Rig) -> list[str]:
    """Only a counter tells how many frames a fault has cost."""
    if why_unseen(rig.profile, "lost_frames"):
        return []
    return [kind for kind in FAULTS if not why_unseen(rig.profile, kind)]


def _memory_mb() -> float:
    """Resident in this process and in those that it started, which run the user's code."""
    ours, total = psutil.Process(), 0
    for process in (ours, *ours.children(recursive=True)):
        with suppress(psutil.Error):
            total += process.memory_info().rss
    return total / 1e6
