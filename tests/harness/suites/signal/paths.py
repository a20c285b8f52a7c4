"""Parts from which signal paths are built. Each is what `--through` takes."""

import numpy as np
from scipy import signal

from firmware_proto.leads import CHANNELS


def chain(*paths):
    def start(fs_hz):
        stages = [path(fs_hz) for path in paths]

        def process(block_mv):
            for stage in stages:
                block_mv = stage(block_mv)
            return block_mv

        return process

    return start


def on(names, path):
    """Only these channels go through the path."""
    columns = [CHANNELS.index(name) for name in names.split()]

    def start(fs_hz):
        stage = path(fs_hz)

        def process(block_mv):
            block_mv[:, columns] = stage(block_mv[:, columns])
            return block_mv

        return process

    return start


def curve(function):
    return lambda fs_hz: function


def gain(factor):
    return curve(lambda mv: mv * factor)


def timed(function):
    """`function` takes a block in mV, and its times in s as a column."""

    def start(fs_hz):
        count = 0

        def process(block_mv):
            nonlocal count
            count += len(block_mv)
            return function(block_mv, np.arange(count - len(block_mv), count)[:, None] / fs_hz)

        return process

    return start


def linear(design):
    """`design` takes the sample rate, and gives the filter's numerator and denominator."""

    def start(fs_hz):
        b, a = design(fs_hz)
        state = None

        def process(block_mv):
            nonlocal state
            if state is None:
                state = np.zeros((max(len(a), len(b)) - 1, block_mv.shape[1]))
            block_mv, state = signal.lfilter(b, a, block_mv, axis=0, zi=state)
            return block_mv

        return process

    return start


def high_pass(hz, order=1):
    return linear(lambda fs_hz: signal.butter(order, hz, "high", fs=fs_hz))


def low_pass(hz, order=2):
    return linear(lambda fs_hz: signal.butter(order, hz, fs=fs_hz))


def notch(hz, q):
    return linear(lambda fs_hz: signal.iirnotch(hz, q, fs_hz))


def peak(hz, excess, q=2):
    def design(fs_hz):
        b, a = signal.iirpeak(hz, q, fs_hz)
        return a + excess * b, a

    return linear(design)


def fir(taps):
    return linear(lambda fs_hz: (np.asarray(taps, float), [1.0, 0.0]))


def fractional_delay(ms):
    """An all-pass, for less than a sample."""

    def design(fs_hz):
        samples = ms / 1000 * fs_hz
        coefficient = (1 - samples) / (1 + samples)
        return [coefficient, 1], [1, coefficient]

    return linear(design)


def resampled(source_of):
    """Output sample n is input sample `source_of(n, fs_hz)`, which is never a later one."""

    def start(fs_hz):
        past_mv = None

        def process(block_mv):
            nonlocal past_mv
            past_mv = block_mv if past_mv is None else np.vstack([past_mv, block_mv])
            sources = source_of(np.arange(len(past_mv) - len(block_mv), len(past_mv)), fs_hz)
            return np.where(sources[:, None] < 0, 0, past_mv[sources.clip(0)])

        return process

    return start


def delay(seconds):
    return resampled(lambda n, fs_hz: n - round(seconds * fs_hz))


def hold(samples):
    return resampled(lambda n, fs_hz: n - n % samples)


def freeze(length_s, every_s):
    def source_of(n, fs_hz):
        since = (n + round(fs_hz)) % round(every_s * fs_hz)
        return np.where(since < length_s * fs_hz, n - since, n)

    return resampled(source_of)


def mix(*leaks):
    """Each leak is a source, a sink and a share. A channel's share of itself starts at 1."""
    matrix = np.eye(len(CHANNELS))
    for source, sink, share in leaks:
        matrix[CHANNELS.index(source), CHANNELS.index(sink)] = share
    return curve(lambda mv: mv @ matrix)


def swap(one, other):
    return mix((one, one, 0), (other, other, 0), (one, other, 1), (other, one, 1))


def random(function):
    """`function` takes a block in mV, and a seeded generator."""

    def start(fs_hz):
        dice = np.random.default_rng(1)
        return lambda block_mv: function(block_mv, dice)

    return start


def noise(rms_uv):
    return random(lambda mv, dice: mv + rms_uv / 1000 * dice.standard_normal(mv.shape, np.float32))


def tone(hz, size_uv):
    return timed(lambda mv, t: mv + size_uv / 2000 * np.sin(2 * np.pi * hz * t))


def spikes(size_uv, every_s, width_s=0.002):
    return timed(lambda mv, t: mv + size_uv / 1000 * ((t + 0.4001) % every_s < width_s))


def drift(uv_s):
    return timed(lambda mv, t: mv + uv_s / 1000 * t)


def steps(step_mv):
    return curve(lambda mv: step_mv * np.rint(mv / step_mv))


def wrap(rail_mv):
    return curve(lambda mv: (mv + rail_mv) % (2 * rail_mv) - rail_mv)


def stale(seconds):
    """The stream begins with a buffer of old signal, after which it is live."""
    return timed(lambda mv, t: np.where(t < seconds, 0.6 * np.sin(2 * np.pi * 7 * t), mv))


def slew(mv_s):
    def start(fs_hz):
        level_mv = 0.0

        def process(block_mv):
            nonlocal level_mv
            most_mv = mv_s / fs_hz
            for column in block_mv.T:
                for n, wanted_mv in enumerate(column.tolist()):
                    column[n] = level_mv = min(
                        max(wanted_mv, level_mv - most_mv), level_mv + most_mv
                    )
            return block_mv

        return process

    return start


def blocked_after(rail_mv, seconds):
    """An overloaded amplifier stays at its rail for a while."""

    def start(fs_hz):
        last_s = -np.inf

        def process(block_mv, times_s):
            nonlocal last_s
            over_s = np.maximum.accumulate(np.where(np.abs(block_mv) > rail_mv, times_s, last_s))
            last_s = over_s[-1]
            return np.where(times_s - over_s < seconds, rail_mv, block_mv)

        return timed(process)(fs_hz)

    return start
