"""Make many beats out of one: other timing, other shapes, another amplifier, and noise."""

from dataclasses import replace

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from ecgdev.analysis.beat.median_beat import AFTER_R_S, BEFORE_R_S, PAST_NEIGHBOUR_S
from ecgdev.analysis.delineation.inputs import GRID_FS_HZ, GRID_MS, on_grid, qrs_size
from tools.edges.examples import P_OFF, P_ON, QRS_OFF, QRS_ON, T_OFF, Example

Random = np.random.Generator
FINE_FS_HZ = 500.0
FINE_MS = np.arange(-448, 576) * 1000 / FINE_FS_HZ
FINE_HZ = fft.rfftfreq(len(FINE_MS), 1 / FINE_FS_HZ)
# The SD of the log of the stretch: of P, the PR segment, QRS, ST-T, and the rest of the cycle.
STRETCH_SD = np.array([0.12, 0.35, 0.13, 0.14, 0.45])
# A low-pass filter rounds a corner off, and a reader then sees the edge this much further out.
# The T wave is drawn with rounded ends already.
ROUNDING_MS = np.array([-1.2, 3.0, -1.2, 2.0, 0.0])
FULL_ROUNDING_DELAY_MS = 2.5


def retimed(example: Example, random: Random, strength: float) -> Example:
    """Stretch each part of the cycle by itself, and alike in the neighbouring beats."""
    time_ms, knots_ms = _time_ms(example), _knots_ms(example)
    logs = strength * (STRETCH_SD * random.standard_normal(5).clip(-2, 2) + random.normal(0, 0.06))
    logs[4] -= strength * random.exponential(0.3)
    part = np.searchsorted(knots_ms, _in_cycle_ms(example, time_ms), side="right") - 1
    # Smoothed, or the change of pace would give the edge away.
    new_ms = np.cumsum(uniform_filter1d(np.exp(logs)[part], 31))
    new_ms -= new_ms[example.r_index]
    whole_ms = np.arange(np.ceil(new_ms[0]), new_ms[-1])
    rr_ms = np.array([-example.rr_ms[0], example.rr_ms[1]])
    rr_ms = np.interp(rr_ms, time_ms, new_ms) + rr_ms - rr_ms.clip(time_ms[0], time_ms[-1])
    return Example(
        _sampled(example, np.interp(whole_ms, new_ms, time_ms)),
        -int(whole_ms[0]),
        np.interp(example.edges_ms, time_ms, new_ms),
        (-rr_ms[0], rr_ms[1]),
        example.has_waves,
    )


def blended(example: Example, other: Example, random: Random) -> Example:
    """Mix in another heart, which is first stretched so that the edges of both coincide."""
    if np.isnan([example.edges_ms, other.edges_ms]).any():
        return example
    own_ms, other_ms = _knots_ms(example), _knots_ms(other)
    own_ms, other_ms = (
        np.maximum.accumulate([*(knots - each.rr_ms[0]), *knots, *(knots + each.rr_ms[1])])
        for knots, each in ((own_ms, example), (other_ms, other))
    )
    source_ms = uniform_filter1d(np.interp(_time_ms(example), own_ms, other_ms), 15)
    other_mv = _sampled(other, source_ms) * example.signal_mv.std() / other.signal_mv.std()
    leads = other_mv.shape[1]
    if leads == 2:  # which two leads a Holter recorder has differs from record to record anyway
        other_mv = other_mv[:, random.permutation(leads)]
    shares = random.beta(0.7, 0.9, (3, leads if leads == 2 and random.random() < 0.5 else 1))
    shares = _by_wave(example, shares)
    return replace(example, signal_mv=(1 - shares) * example.signal_mv + shares * other_mv)


def reshaped(example: Example, random: Random) -> Example:
    """Change the size of P and of T against the QRS, in all leads and a little in each."""
    sds, leads = np.array([[0.3], [0], [0.35]]), example.signal_mv.shape[1]
    logs = random.normal(0, sds) + random.normal(0, 0.6 * sds, (3, leads))
    gains = _by_wave(example, np.exp(logs))
    level_mv = _sampled(example, example.edges_ms[[QRS_ON]])
    return replace(example, signal_mv=(example.signal_mv - level_mv) * gains)


def recorded(
    example: Example, random: Random, filtered: float, as_seen: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The beat on the network's grid, and its edges.

    The share `filtered` goes through a random amplifier. `as_seen` marks the edges of what comes
    out of it, and not those of what went in.
    """
    edges_ms, shift_ms = example.edges_ms, random.normal(0, 12)
    if np.isfinite(qrs_ms := example.edges_ms[[QRS_ON, QRS_OFF]]).all() and random.random() < 0.3:
        shift_ms = np.interp(
            random.uniform(0.12, 0.88), (0, 1), qrs_ms
        )  # R may be any of its waves
    signal_mv = _sampled(example, FINE_MS + shift_ms)
    fs_hz, r_index = FINE_FS_HZ, int(np.argmin(np.abs(FINE_MS)))
    if random.random() < filtered:
        response, delay_ms = _amplifier(random)
        spectrum = fft.rfft(signal_mv, axis=0) * response[:, None].astype(np.complex64)
        signal_mv = fft.irfft(spectrum, axis=0)
        edges_ms = edges_ms + as_seen * min(1, delay_ms / FULL_ROUNDING_DELAY_MS) * ROUNDING_MS
    if (draw := random.random()) < 0.16:  # a slower converter, whose beats align less well
        step = 4 if draw < 0.08 else 2
        if random.random() < 0.7:
            signal_mv = uniform_filter1d(signal_mv, step + 1, axis=0)
        signal_mv, fs_hz, r_index = signal_mv[::step], fs_hz / step, r_index // step
    grid_mv = on_grid(signal_mv, fs_hz, r_index)
    before_ms = min(1000 * BEFORE_R_S, example.rr_ms[0] + 1000 * PAST_NEIGHBOUR_S)
    after_ms = min(1000 * AFTER_R_S, example.rr_ms[1] + 1000 * PAST_NEIGHBOUR_S)
    first_ms, last_ms = _time_ms(example)[[0, -1]] - shift_ms
    grid_mv[:, (max(-before_ms, first_ms) > GRID_MS) | (min(after_ms, last_ms) < GRID_MS)] = np.nan
    return grid_mv / qrs_size(grid_mv[None])[0], edges_ms - shift_ms


def noise_bank(random: Random, count: int) -> np.ndarray:
    """Traces of noise, shaped (kinds, count, grid). A kind has one band, and a tolerable level."""
    hz = fft.rfftfreq(1024, 1 / GRID_FS_HZ)[1:]
    kinds = [(np.ones_like(hz), 1.0), (hz**-0.5, 1.2), (1 / np.hypot(hz, 1), 1.5)]
    bands = [(0.1, 25, 0.8), (0.1, 40, 1), (0.1, 60, 1), (0.1, 90, 1), (20, 125, 1), (5, 35, 0.7)]
    bands += [(0.3, 2, 2), (0.5, 6, 1.2), (48, 52, 0.7), (58, 62, 0.7), (98, 102, 0.7)]
    kinds += [((1 + (low / hz) ** 8 + (hz / high) ** 8) ** -0.5, size) for low, high, size in bands]
    kinds += kinds[:1] * 3
    bank = []
    for gains, size in kinds:
        spectrum = fft.rfft(random.standard_normal((count, 1024))) * np.append(0, gains)
        traces = fft.irfft(spectrum)[:, : len(GRID_MS)]
        bank.append(size * traces / traces.std())
    return np.array(bank, np.float32)


def disturbed(grid_mv: np.ndarray, bank: np.ndarray, random: Random) -> np.ndarray:
    """Give each lead of (beats, leads, grid) another size, and most beats noise and a tilt."""
    beats, leads = shape = grid_mv.shape[:2]
    mixing = np.eye(leads) * np.exp(random.normal(0, 0.25, (*shape, 1)))
    mixing += random.normal(0, 0.3 / leads**0.5, (*shape, leads)) * _some(random, beats, 0.4)
    grid_mv = mixing.astype(np.float32) @ grid_mv
    is_noisy = _some(random, beats, 0.7)
    for _ in range(2):
        level = np.exp(random.uniform(np.log(0.0002), np.log(0.014), (beats, 1, 1))) * is_noisy
        unevenness = random.choice([0.1, 0.4, 0.8], (beats, 1, 1))
        level = level * np.exp(unevenness * random.standard_normal((*shape, 1)).clip(-2, 2))
        kinds, rows = random.integers(len(bank), size=(beats, 1)), bank.shape[1]
        grid_mv += level.astype(np.float32) * bank[kinds, random.integers(rows, size=shape)]
    tilt = random.normal(0, 0.04, (*shape, 1)) * _some(random, beats, 0.3)
    return grid_mv + (tilt * GRID_MS / 1000).astype(np.float32)


def _amplifier(random: Random) -> tuple[np.ndarray, float]:
    """A random frequency response without its delay, which moves all edges alike, and the delay."""
    s = 1j * FINE_HZ
    response, delay_s = np.ones_like(s), 0.0
    if random.random() < 0.5:
        response *= s / (s + random.uniform(0.05, 1.2))
    if random.random() < 0.65:
        corner_hz = np.exp(random.uniform(np.log(30), np.log(150)))
        qualities = [(0.707,), (0.707,), (0.541, 1.307), (random.uniform(0.5, 1.5),)]
        low = np.ones_like(s)
        for quality in qualities[random.integers(len(qualities))]:
            pole = (s / corner_hz) ** 2 + s / corner_hz / quality + 1
            low *= np.exp(s / corner_hz / quality) / pole
            delay_s += 1 / (2 * np.pi * corner_hz * quality)
        response *= np.abs(low) ** 2 if random.random() < 0.2 and np.abs(low).max() < 1.01 else low
    if random.random() < 0.3:
        mains = s / (mains_hz := random.choice([50, 60]))
        quality = np.exp(random.uniform(np.log(1), np.log(30)))
        response *= np.exp(mains / quality) * (mains**2 + 1) / (mains**2 + mains / quality + 1)
        delay_s += 1 / (2 * np.pi * mains_hz * quality)
    return response, 1000 * delay_s


def _some(random: Random, beats: int, share: float) -> np.ndarray:
    return random.random((beats, 1, 1)) < share


def _time_ms(example: Example) -> np.ndarray:
    return np.arange(len(example.signal_mv), dtype=float) - example.r_index


def _sampled(example: Example, time_ms: np.ndarray) -> np.ndarray:
    positions = (time_ms + example.r_index).clip(0, len(example.signal_mv) - 1.001)
    rows = positions.astype(np.intp)
    before, after = example.signal_mv.take(rows, axis=0), example.signal_mv.take(rows + 1, axis=0)
    return before + (positions - rows).astype(np.float32)[:, None] * (after - before)


def _knots_ms(example: Example) -> np.ndarray:
    """The edges, with stand-ins for those that are not known."""
    onset_ms = example.edges_ms[QRS_ON]
    usual_ms = onset_ms + np.array([-0.2, -0.1, 0, 0.15, 0.55]) * min(*example.rr_ms, 800)
    return np.maximum.accumulate(np.where(np.isnan(example.edges_ms), usual_ms, example.edges_ms))


def _in_cycle_ms(example: Example, time_ms: np.ndarray) -> np.ndarray:
    """Times in the neighbouring beats, as the same instants of the beat itself."""
    start_ms = _knots_ms(example)[P_ON]
    return start_ms + (time_ms - start_ms) % np.where(time_ms < start_ms, *example.rr_ms)


def _by_wave(example: Example, values: np.ndarray) -> np.ndarray:
    """Columns that go smoothly from the first row on P, over the QRS, to the last on T."""
    knots_ms, time_ms = _knots_ms(example), _in_cycle_ms(example, _time_ms(example))
    next_p_ms = max(knots_ms[P_ON] + min(example.rr_ms), knots_ms[T_OFF] + 2)
    times_ms = [knots_ms[P_OFF], knots_ms[QRS_ON] + 15, knots_ms[QRS_OFF]]
    times_ms += [np.mean(knots_ms[[QRS_OFF, T_OFF]]), knots_ms[T_OFF], next_p_ms]
    shares = [np.interp(time_ms, times_ms, [p, qrs, qrs, t, t, p]) for p, qrs, t in np.eye(3)]
    return (uniform_filter1d(shares, 31).T @ values).astype(np.float32)
