"""Beats drawn from random curves, so that the network knows more shapes than the simulator has."""

from collections.abc import Callable

import numpy as np

from tools.edges.examples import Example, random_timing

LEADS = 8
TIME_MS = np.arange(-760, 1100)
Random = np.random.Generator
Curve = Callable[[np.ndarray], np.ndarray]  # of the phase, from 0 to 1


def drawn_example(random: Random) -> Example:
    """One beat with its neighbours. A few have no P, no T, or no QRS at all."""
    timing = random_timing(random)
    hr_bpm, p_ms, pr_ms, qrs_ms, qt_ms = timing.values()
    rr_ms = 60_000 / hr_bpm
    if random.random() < 0.015:
        return _oscillation(random)
    has_p, has_t = random.random() > 0.1, random.random() > 0.03
    if has_p and rr_ms < 850 and random.random() < 0.2:  # P begins on the end of the last T wave
        rr_ms = max(min(rr_ms, pr_ms + qt_ms - random.uniform(0, 0.7) * p_ms), 190)
    elif not has_p and rr_ms < 700:
        rr_ms = max(qt_ms + (rr_ms - qt_ms) * random.random() ** 2, 190)
    # A bench simulator plays much the same wave on every lead. A heart does not.
    common, variety = random.uniform(0.3, 1.3, LEADS), random.choice([0.1, 0.4, 1.0, 2.0])

    def heights(least_mv: float, most_mv: float) -> np.ndarray:
        leads = common + variety * random.standard_normal(LEADS)
        size_mv = np.exp(random.uniform(np.log(least_mv), np.log(most_mv)))
        return random.choice([-1, 1]) * size_mv * leads / np.sqrt(np.mean(leads**2))

    cycle_ms = np.arange(-400, 1000)  # from the onset of the QRS
    cycle_mv = np.zeros((len(cycle_ms), LEADS))

    def add(start_ms: float, stop_ms: float, curve: Curve, heights_mv: np.ndarray) -> None:
        rows = slice(*np.searchsorted(cycle_ms, [start_ms, stop_ms]))
        phase = (cycle_ms[rows] - start_ms) / (stop_ms - start_ms)
        cycle_mv[rows] += np.outer(curve(phase), heights_mv)

    _draw_qrs(random, add, heights, qrs_ms)
    speed = np.abs(np.diff(cycle_mv[400:600], axis=0)).sum(axis=1)
    r_ms = round(np.argmax(np.abs(cycle_mv[400:600]).sum(axis=1) + 4 * np.append(speed, 0)))
    if has_p:
        p_mv = heights(0.04, 0.22)
        if random.random() < 0.6:
            add(-pr_ms, p_ms - pr_ms, _bump(random), p_mv)
        else:
            add(-pr_ms, p_ms * random.uniform(0.55, 0.9) - pr_ms, _bump(random), p_mv)
            second_mv = heights(0.5, 1) * np.abs(p_mv).mean()
            add(p_ms * random.uniform(0.1, 0.45) - pr_ms, p_ms - pr_ms, _bump(random), second_mv)
        if random.random() < 0.2:  # the atria recover
            add(p_ms - pr_ms, 2.5 * p_ms - pr_ms, _bump(random), -random.uniform(0, 0.2) * p_mv)
    if has_t:
        _draw_st_t(random, add, heights, (qrs_ms, qt_ms), rr_ms - pr_ms - qt_ms)

    signal_mv = np.zeros((len(TIME_MS), LEADS), np.float32)
    for beat in range(-int(1800 / rr_ms), int(1500 / rr_ms) + 1):
        first = round(beat * rr_ms) + cycle_ms[0] - r_ms - TIME_MS[0]
        rows = slice(max(first, 0), max(first + len(cycle_ms), 0))
        signal_mv[rows] += cycle_mv[max(-first, 0) :][: len(signal_mv[rows])]
    if not has_p and random.random() < 0.4:  # flutter, or what a median leaves of fibrillation
        phase = (TIME_MS / random.uniform(140, 260) + random.random()) % 1
        signal_mv += np.outer(_bump(random)(phase), heights(0.01, 0.12))
    edges_ms = np.array([-pr_ms, p_ms - pr_ms, 0, qrs_ms, qt_ms]) - r_ms
    edges_ms[~np.array([has_p, has_p, True, True, has_t])] = np.nan
    return Example(signal_mv, -TIME_MS[0], edges_ms, (rr_ms, rr_ms), (has_p, 1, has_t))


def _draw_qrs(random: Random, add: Callable, heights: Callable, qrs_ms: float) -> None:
    kind = random.random()
    if kind < 0.5:  # from the tip of one wave to the next
        tips = [(0.1, 0.25, 0.04, 0.3), (0.38, 0.58, 0.7, 1.2), (0.68, 0.88, 0.07, 0.9)]
        tips = [tip for n, tip in enumerate(tips) if n == 1 or random.random() < 0.85]
        joints_ms = qrs_ms * np.array([0, *(random.uniform(*tip[:2]) for tip in tips), 1])
        rounding, is_qrs_like = random.choice([0, 1, random.random()]), random.random() < 0.8

        def rise(phase: np.ndarray) -> np.ndarray:
            return (1 - rounding) * phase + rounding * np.sin(np.pi / 2 * phase) ** 2

        for number, tip in enumerate(tips):
            tip_mv = heights(*tip[2:])
            if is_qrs_like:
                tip_mv *= np.sign(tip_mv.sum()) * (1 if tip[2] > 0.5 else -1)
            add(*joints_ms[number : number + 2], rise, tip_mv)
            add(*joints_ms[number + 1 : number + 3], lambda phase: 1 - rise(phase), tip_mv)
    elif kind < 0.9:  # overlapping waves
        first, last = random.uniform(0.18, 0.45), random.uniform(0.5, 0.82)
        add(0, first * qrs_ms, _bump(random), heights(0.06, 0.6))
        start, stop = first * random.uniform(0.4, 1), 1 - (1 - last) * random.uniform(0.3, 1)
        add(start * qrs_ms, stop * qrs_ms, _bump(random), heights(0.7, 1.2))
        add(last * qrs_ms, qrs_ms, _bump(random), heights(0.1, 0.9))
    elif kind < 0.95:  # two complexes, with a pause between them
        middle = random.uniform(0.5, 0.7)
        add(0, 0.6 * middle * qrs_ms, _bump(random), heights(0.6, 1.2))
        add(0.4 * middle * qrs_ms, middle * qrs_ms, _bump(random), heights(0.2, 0.9))
        add((middle + random.uniform(0, 0.16)) * qrs_ms, qrs_ms, _bump(random), heights(0.25, 0.8))
    else:
        add(0, qrs_ms, _bump(random), heights(0.8, 1.3))


def _draw_st_t(
    random: Random, add: Callable, heights: Callable, ends_ms: tuple[float, float], spare_ms: float
) -> None:
    qrs_ms, qt_ms = ends_ms
    jt_ms = qt_ms - qrs_ms
    t_ms = min(random.uniform(100, 280), jt_ms * min(1, random.uniform(0.55, 1.15)))
    t_mv = heights(0.05, 0.7 if random.random() < 0.9 else 1.5) * min(1, t_ms / 110)
    if random.random() < 0.15 and t_ms > 100:  # biphasic or notched
        add(qt_ms - t_ms, qt_ms - t_ms * random.uniform(0.3, 0.5), _bump(random), t_mv)
        second_mv = t_mv * random.uniform(0.45, 1.2) * random.choice([-1, -1, 1])
        add(qt_ms - t_ms * random.uniform(0.5, 0.6), qt_ms, _bump(random), second_mv)
    elif random.random() < 0.3:
        add(qt_ms - t_ms, qt_ms, _tabulated_bump(random, t_ms), t_mv)
    else:
        add(qt_ms - t_ms, qt_ms, _bump(random), t_mv)
    if random.random() < 0.4:  # a sloping ST segment
        slope_mv = t_mv * random.uniform(0, 0.4)
        add(qrs_ms, qt_ms - t_ms * random.uniform(0.1, 0.4), _bump(random), slope_mv)
    if random.random() < 0.35:  # a raised or lowered J point
        st_mv = heights(0.01, 0.25)
        add(0.75 * qrs_ms, qrs_ms, lambda phase: phase, st_mv)
        power = random.uniform(1, 4)
        add(qrs_ms, qt_ms - 0.3 * t_ms, lambda phase: np.cos(np.pi / 2 * phase**power) ** 2, st_mv)
    if spare_ms > 120 and random.random() < 0.2:
        start_ms = qt_ms + random.uniform(0, 50)
        stop_ms = start_ms + min(random.uniform(120, 200), spare_ms)
        add(start_ms, stop_ms, _bump(random), t_mv * random.uniform(0.04, 0.22))


def _bump(random: Random) -> Curve:
    """Of height 1, with sides that are straight, rounded, or flared out at the foot."""
    top = random.choice([0.5, random.uniform(0.35, 0.7)])
    straight = random.choice([0, 0, 0, 1, random.random()])
    power = random.choice([1, 2, random.uniform(0.8, 2.2)])

    def curve(phase: np.ndarray) -> np.ndarray:
        side = np.minimum(phase / top, (1 - phase) / (1 - top)).clip(0, 1)
        return straight * side + (1 - straight) * np.sin(np.pi / 2 * side) ** power

    return curve


def _tabulated_bump(random: Random, duration_ms: float) -> Curve:
    """Straight lines through a few points, with rounded joints, as from a generator's table."""
    rounding = min(0.3, random.uniform(8, 34) / duration_ms)
    rises, falls = random.integers(1, 4, 2)
    top = random.uniform(0.45, 0.85)
    joints = np.r_[_steps(random, rises) * top, top + _steps(random, falls)[1:] * (1 - top)]
    heights = np.r_[_steps(random, rises), 1 - _steps(random, falls)[1:]]
    phases = np.linspace(0, 1, 301)
    window = np.hanning(2 * round(150 * rounding) + 1)
    # The lines stop short by as much as the rounding adds, so the wave ends where it is marked.
    lines = np.interp(phases, rounding / 2 + (1 - rounding) * joints, heights)
    rounded = np.convolve(lines, window / window.sum(), "same")
    return lambda phase: np.interp(phase, phases, rounded)


def _steps(random: Random, count: int) -> np.ndarray:
    """From 0 to 1 in uneven steps."""
    return np.r_[0, np.cumsum(random.dirichlet(np.full(count, 4.0)))]


def _oscillation(random: Random) -> Example:
    """A test wave or ventricular flutter: it repeats, but has no edges."""
    period_ms = np.exp(random.uniform(np.log(170), np.log(900)))
    turns = 2 * np.pi * (TIME_MS[:, None] / period_ms + random.random())
    turns = turns + random.choice([0, 1]) * random.standard_normal(LEADS)
    wave = np.arcsin(np.sin(turns)) if random.random() < 0.3 else np.sin(turns)
    wave += random.choice([0, 0.15]) * random.random() * np.sin(2 * turns + 6 * random.random())
    signal_mv = (wave * random.uniform(0.3, 1, LEADS)).astype(np.float32)
    return Example(signal_mv, -TIME_MS[0], np.full(5, np.nan), (period_ms,) * 2, (0, 0, 0))
