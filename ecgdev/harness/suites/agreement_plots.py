"""The pictures of a run over many hearts: Bland-Altman plots, and the worst beats."""

from collections.abc import Iterator, Sequence

import numpy as np

from ecgdev.harness.evidence.causes import LABELS
from ecgdev.harness.findings import Plot
from ecgdev.harness.rig import Rig
from ecgdev.harness.suites.trials import Trial, driven_leads
from ecgdev.validation.wave_marks import INTERVAL_EDGES
from firmware_proto.leads import LEADS, derive_leads
from simulator import Simulator

AGREEMENT_SDS = 1.96  # Bland and Altman's limits hold 95 % of the differences
SEARCHED_S = 12.0
AROUND_MS = 120.0  # of the trace on either side of the interval
LONGEST_SHOWN_MS = 1000.0
MOST_POINTS = 250


def bland_altman(trials: Sequence[Trial], name: str) -> Iterator[Plot]:
    """Of every value that was shown, with none dropped."""
    pairs = [trial.pair(name) for trial in trials]
    points = [
        (pair.reference + pair.error / 2, pair.error)
        for pair in pairs
        if pair.reference is not None and pair.error is not None
    ]
    if len(points) < 2:
        return
    means_ms, errors_ms = np.transpose(points)
    bias_ms, spread_ms = errors_ms.mean(), AGREEMENT_SDS * errors_ms.std(ddof=1)
    levels_ms = (bias_ms - spread_ms, bias_ms, bias_ms + spread_ms)
    yield Plot(
        f"{LABELS[name]}, Bland-Altman: bias {bias_ms:+.1f} ms, limits ±{spread_ms:.1f} ms",
        "mean of shown and true (ms)",
        "shown − true (ms)",
        {LABELS[name]: points},
        limits=[[(means_ms.min(), level), (means_ms.max(), level)] for level in levels_ms],
        dots=True,
        y_includes=[0],
    )


def worst_beat(rig: Rig, trial: Trial, name: str) -> Iterator[Plot]:
    """As it was on the electrodes. The shown interval is laid off from the true start."""
    settings, shown_ms = dict(trial.subject.settings), trial.shown[name]
    simulator = Simulator(rig.scenario(settings), replay=settings.get("replay"))
    fs_hz = simulator.fs_hz
    leads_mv = derive_leads(simulator.read(round(SEARCHED_S * fs_hz)).signal_mv)
    edges_s = [[getattr(beat, edge) for edge in INTERVAL_EDGES[name]] for beat in simulator.beats]
    marked_s = [(on, off) for on, off in edges_s if on and off and 1 < on < SEARCHED_S - 2]
    if not marked_s:
        return
    start_s, end_s = sorted(marked_s, key=lambda span: span[1] - span[0])[len(marked_s) // 2]
    rules = [("expected", "", 0.0), ("expected", "", 1000 * (end_s - start_s))]
    if shown_ms is not None and 0 <= shown_ms < LONGEST_SHOWN_MS:
        rules.append(("measured", "shown", shown_ms))
    span_ms = (-AROUND_MS, max(at_ms for *_, at_ms in rules) + AROUND_MS)
    first, stop = (round((start_s + ms / 1000) * fs_hz) for ms in span_ms)
    rows = np.arange(first, stop, 1 + (stop - first) // MOST_POINTS)
    times_ms = (1000 * (rows / fs_hz - start_s)).tolist()
    beat_mv = (leads_mv[rows] - leads_mv[round(start_s * fs_hz)]).round(3)
    lines = {
        lead: list(zip(times_ms, lead_mv.tolist(), strict=True))
        for lead, lead_mv in zip(LEADS, beat_mv.T, strict=True)
        if lead in driven_leads(rig) and lead_mv.any()
    }
    title = f"Worst {LABELS[name]}, true edges dashed: {trial.describe(name)}"
    yield Plot(title, "ms from the true start", "mV", lines, rules=rules)
