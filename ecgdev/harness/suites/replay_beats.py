"""Score the beats and the displayed rate of one replayed record, modelled on AAMI EC57."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ecgdev.harness.checks import RATES, claimed
from ecgdev.harness.evidence.causes import LABELS
from ecgdev.harness.findings import CannotProduce, Plot, Point
from ecgdev.harness.readers.base import longest_silence_s
from ecgdev.harness.rig import Rig
from ecgdev.harness.run import Run
from ecgdev.harness.suites.agreement import gross_rate_bpm
from ecgdev.harness.suites.replay_records import piece_of
from ecgdev.validation.beat_scores import MATCH_WINDOW_S, match_beats
from ecgdev.validation.references import Source, true_beats
from simulator import Replay

LONGEST_PIECE_S = 1900.0  # holds a record of MIT-BIH; a generator may need shorter ones
SHORTEST_PIECE_S = 15.0
UNCONFIRMED_S = 3.0  # a beat this near the end of a play may not be confirmed yet
# Meters average differently, so the rate over any of these last seconds counts as true.
RATE_WINDOWS_S = (3.0, 6.0, 10.0, 15.0)
FLUTTER_MARGIN_S = 1.0
GENERATOR_DELAYS_S = (1.0, 2.0, 3.0, 4.0)  # from its start to the end of its flat lead-in
STRIP_S = 8.0
MOST_POINTS = 600

Span = tuple[float, float]


@dataclass(frozen=True)
class Second:
    """The rate on display at one moment of the record."""

    at_s: float
    true_bpm: float
    shown_bpm: float | None
    is_right: bool


@dataclass
class Score:
    """Times are in seconds of the record. `rates` has a list for each rate that is judged."""

    found: int = 0
    missed_s: list[float] = field(default_factory=list)
    false_s: list[float] = field(default_factory=list)
    rates: dict[str, list[Second]] = field(default_factory=dict)

    def add(self, other: "Score") -> None:
        self.found += other.found
        self.missed_s += other.missed_s
        self.false_s += other.false_s
        for name, seconds in other.rates.items():
            self.rates.setdefault(name, []).extend(seconds)


def score_record(rig: Rig, replay: Replay, source: Source) -> Score:
    """Each piece starts early enough for the display to settle, so the scored parts join up."""
    settle_s, fs_hz = rig.settle_time_s(), replay.fs_hz
    from_s, end_s = settle_s, len(replay.signal_mv) / fs_hz - UNCONFIRMED_S
    if not any(from_s < beat.r_s < end_s for beat in replay.beats):
        raise CannotProduce(f"it labels no beat after the {settle_s:g} s that a display may settle")
    flutter = true_beats(source.beat_file, fs_hz)[1] if source.beat_file else []
    flutter_s = [(a / fs_hz - FLUTTER_MARGIN_S, b / fs_hz + FLUTTER_MARGIN_S) for a, b in flutter]
    score, piece_s = Score(), LONGEST_PIECE_S
    while from_s < end_s:
        start_s, until_s = from_s - settle_s, min(from_s + piece_s, end_s)
        piece = piece_of(replay, start_s, seconds := until_s + UNCONFIRMED_S - start_s)
        try:
            run = rig.play(seconds=seconds, replay=piece)
        except CannotProduce:  # perhaps too long for a generator's memory
            if (piece_s := (until_s - from_s) / 2) < SHORTEST_PIECE_S:
                raise
            continue
        unscored_s = [(-np.inf, from_s), (until_s, np.inf), *flutter_s]
        score.add(_score_run(rig, run, piece, start_s, unscored_s))
        from_s = until_s
    return score


def _score_run(rig: Rig, run: Run, piece: Replay, start_s: float, unscored_s: list[Span]) -> Score:
    if run.beats is not None:
        return _score_against(rig, run, [beat.r_s for beat in run.beats], start_s, unscored_s)
    # An application kept the samples to itself, so only its readings say when the generator began.
    first_s = run.readings[0].t_s if run.readings else 0.0
    scores = (
        _score_against(rig, run, [first_s + s + b.r_s for b in piece.beats], start_s, unscored_s)
        for s in GENERATOR_DELAYS_S
    )
    return max(scores, key=lambda score: sum(s.is_right for s in score.rates.get("hr_bpm", ())))


def _score_against(
    rig: Rig, run: Run, peaks_s: list[float], start_s: float, unscored_s: list[Span]
) -> Score:
    def is_scored(at_s: float) -> bool:
        return not any(first <= at_s < last for first, last in unscored_s)

    fs_hz, score = run.true_fs_hz or run.profile.fs_hz, Score()
    beats_s = [start_s + peak_s for peak_s in peaks_s]
    if "beats" in rig.judged:
        true_s, found_s = np.array(beats_s), start_s + np.sort(run.found_beats) / fs_hz
        was_found, is_true = match_beats(true_s, found_s, MATCH_WINDOW_S)
        score.found = sum(map(is_scored, true_s[was_found].tolist()))
        score.missed_s = list(filter(is_scored, true_s[~was_found].tolist()))
        score.false_s = list(filter(is_scored, found_s[~is_true].tolist()))
    shown_s = [start_s + reading.t_s * run.profile.fs_hz / fs_hz for reading in run.readings]
    names = [name for name in claimed(rig, RATES) if name not in run.filled_in]
    for now_s in filter(is_scored, range(int(start_s), int(start_s + run.samples / fs_hz))):
        if not (rates_bpm := _true_rates_bpm(beats_s, now_s)):
            continue
        low, high = min(rates_bpm), max(rates_bpm)
        latest = bisect_right(shown_s, now_s) - 1
        oldest_s = now_s - longest_silence_s(rig.limits["readings.silence_s"], low)
        is_fresh = latest >= 0 and shown_s[latest] >= oldest_s
        low, high = low - gross_rate_bpm(rig.limits, low), high + gross_rate_bpm(rig.limits, high)
        for name in names:
            bpm = getattr(run.readings[latest], name) if is_fresh else None
            second = Second(now_s, rates_bpm[-1], bpm, bpm is not None and low <= bpm <= high)
            score.rates.setdefault(name, []).append(second)
    return score


def _true_rates_bpm(beats_s: Sequence[float], now_s: float) -> list[float]:
    last = bisect_left(beats_s, now_s) - 1
    firsts = (bisect_left(beats_s, now_s - window_s) for window_s in RATE_WINDOWS_S)
    spans = [(last - first, beats_s[last] - beats_s[first]) for first in firsts if first < last]
    return [60 * count / span_s for count, span_s in spans if span_s]


def record_plots(score: Score, replay: Replay) -> Iterator[Plot]:
    """The rates over the whole record, and the strip that has the most wrong beats."""
    lines: dict[str, list[Point]] = {}
    for name, seconds in score.rates.items():
        drawn = seconds[:: 1 + len(seconds) // MOST_POINTS]
        lines["annotated"] = [(second.at_s, second.true_bpm) for second in drawn]
        lines[LABELS[name]] = [(second.at_s, second.shown_bpm) for second in drawn]
    if lines:
        yield Plot("The annotated rate and the displayed one", "s", "bpm", lines)
    errors_s = np.sort(score.missed_s + score.false_s)
    if not len(errors_s):
        return
    counts = errors_s.searchsorted(errors_s + STRIP_S - 2) - np.arange(len(errors_s))
    start_s = max(errors_s[counts.argmax()] - 1, 0)
    strip_mv = piece_of(replay, start_s, STRIP_S).signal_mv[:, int("II" in replay.leads[1:2])]
    times_s = start_s + np.arange(len(strip_mv)) / replay.fs_hz
    points = list(zip(times_s.tolist(), strip_mv.tolist(), strict=True))
    rules = [("expected", "", at_s) for at_s in score.missed_s]
    rules += [("measured", "", at_s) for at_s in score.false_s]
    yield Plot(
        "The worst stretch: missed beats dashed, false ones solid",
        "s",
        "mV",
        {"record": points[:: 1 + len(points) // (2 * MOST_POINTS)]},
        rules=[rule for rule in rules if times_s[0] <= rule[2] <= times_s[-1]],
    )
