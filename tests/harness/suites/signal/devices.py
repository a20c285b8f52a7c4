"""Faulty and sound devices, with the one headline that each faulty one must get."""

import numpy as np
from scipy import signal

from tests.harness.suites.signal import paths as p

COUNTS_PER_MV = 380
RAIL_MV = 2048 / COUNTS_PER_MV
STEP_OF_8_BITS_MV = 16 / COUNTS_PER_MV

diagnostic_band = p.chain(p.high_pass(0.05), p.low_pass(150))
tolerances = p.chain(
    p.gain(np.array([1.02, 0.98, 1.01, 0.99, 1.0, 1.02, 0.98, 1.015])),
    p.curve(lambda mv: mv + np.array([0.05, -0.1, 0.2, -0.3, 0.0, 0.1, -0.02, 0.5])),
    p.noise(3),
)
upside_down_v3 = p.on("V3", p.gain(-1))
latency = p.delay(1.5)
stale_buffer = p.stale(1.0)
wrap_around = p.wrap(RAIL_MV)
freezing = p.freeze(0.1, 5)


def _low_bits_of_noise(mv, dice):
    counts = np.floor(mv * COUNTS_PER_MV / 16) * 16 + dice.integers(0, 16, mv.shape)
    return counts / COUNTS_PER_MV


def _jitter(mv, dice):
    return mv + np.gradient(mv, axis=0) * dice.normal(0, 0.4, (len(mv), 1))


def _stuck_bit(mv):
    return (np.rint(mv * COUNTS_PER_MV).astype(int) | 32) / COUNTS_PER_MV


def _median_of_nine(mv):
    return signal.medfilt2d(mv, (9, 1))


FAULTY = {
    "inverted": (upside_down_v3, "V3 is inverted"),
    "half-gain": (p.on("V1", p.gain(0.5)), "V1 has a gain of 50 %"),
    "low-gain": (p.on("V2", p.gain(0.8)), "V2 has a gain of 80 %"),
    "high-pass-0.5": (p.high_pass(0.5), "Every channel has a high-pass at about 0.5 Hz; .* 0.05"),
    "high-pass-0.67": (p.high_pass(0.67, 2), "Every channel has a high-pass at about 0.6[678] Hz"),
    "high-pass-0.2": (p.on("V1", p.high_pass(0.2)), "V1 has a high-pass at about 0.2 Hz"),
    "crosstalk": (p.mix(("V2", "V5", 0.05)), "V2 leaks into V5 by 5 %"),
    "crosstalk-everywhere": (
        p.curve(lambda mv: mv + 0.1 * (mv.sum(axis=1, keepdims=True) - mv)),
        "The channels leak into one another.* 10 %",
    ),
    "multiplexer": (
        p.curve(lambda mv: 0.9 * mv + 0.1 * np.roll(mv, 1, axis=1)),
        "Each channel leaks into the next by 10 %",
    ),
    "late-channel": (p.on("V4", p.delay(0.004)), "V4 is 4 ms late"),
    "repeats": (p.hold(2), "Every channel repeats every second sample"),
    "8-bits-and-noise": (p.random(_low_bits_of_noise), "Every channel has only 8 effective bits"),
    "8-bits": (p.steps(STEP_OF_8_BITS_MV), "Every channel has only 8 effective bits"),
    "cubic": (p.curve(lambda mv: mv - 0.1 * mv**3), "Every .* compresses by about 10 % at 1 mV"),
    "spikes": (p.spikes(200, 1), "Every channel has a spike of 200 µV every 1 s"),
    "latency-1.5": (latency, "Every channel has a latency of 1.5 s"),
    "latency-3": (p.delay(3), "Every channel has a latency of 3 s"),
    "drift": (p.drift(10), "Every channel has a baseline that climbs by 10 µV/s"),
    "wrap-around": (wrap_around, "Every channel wraps around at about 5.[34] mV"),
    "notch": (p.notch(50, 5), "Every channel has a notch at 50 Hz.* rings"),
    "stale": (stale_buffer, "The device sends about (1|0.9.) s of stale samples after start"),
    "low-pass-40": (p.low_pass(40), "Every channel has a low-pass at about 40 Hz; .* 150 Hz"),
    "low-pass-45": (p.low_pass(45, 4), "Every channel has a low-pass at about 45 Hz"),
    "copy": (p.mix(("V5", "V5", 0), ("V6", "V5", 1)), "V5 is a copy of V6"),
    "freeze": (freezing, "Every channel freezes for about 100 ms every 5 s"),
}
MORE_FAULTY = {
    "swapped": (p.swap("V1", "V4"), "V1 and V4 are swapped"),
    "arms-swapped": (p.mix(("I", "I", -1), ("I", "II", -1)), "The RA and LA electrodes are swap"),
    "rotated": (p.curve(lambda mv: np.roll(mv, 1, axis=1)), "The channels are out of order"),
    "dead": (p.on("V6", p.gain(0)), "V6 is dead"),
    "rectified": (p.on("II", p.curve(np.abs)), "II rectifies its input"),
    "half-rectified": (p.on("I", p.curve(lambda mv: mv.clip(0))), "I rectifies its input"),
    "double-gain": (p.on("V5", p.gain(2)), "V5 has a gain of 200 %"),
    "all-inverted": (p.gain(-1), "Every channel is inverted"),
    "clipping": (p.on("V2", p.curve(lambda mv: mv.clip(-3, 3))), "V2 clips at about ±3 mV"),
    "clipping-above": (p.curve(lambda mv: mv.clip(None, 1.2)), r"Every .* clips at about \+1.2 mV"),
    "soft-clipping": (p.on("V1", p.curve(lambda mv: 4 * np.tanh(mv / 4))), "V1 .* compresses"),
    "unequal-halves": (
        p.on("V3", p.curve(lambda mv: np.where(mv < 0, 0.8 * mv, mv))),
        "V3 is not linear",
    ),
    "dead-band": (
        p.on("V4", p.curve(lambda mv: mv - mv.clip(-0.02, 0.02))),
        "V4 has a dead band",
    ),
    "noise-gate": (p.curve(lambda mv: mv * (np.abs(mv) > 0.05)), "Every channel has a dead band"),
    "offset": (p.on("I", p.curve(lambda mv: mv + 2)), "I has an offset of 2 mV"),
    "hum": (p.on("V1", p.tone(60, 100)), "V1 has mains hum of 100 µV at 60 Hz"),
    "tone": (p.tone(125, 60), "Every channel has a tone of (5[789]|6.) µV at 125 Hz"),
    "wander": (p.on("II", p.tone(0.3, 300)), "II has a wandering baseline"),
    "noise": (p.on("V5", p.noise(20)), "V5 has 1.0 µV of noise"),
    "rare-spikes": (p.on("V2", p.spikes(-500, 17)), "V2 has a spike of 500 µV every 17 s"),
    "baseline-jumps": (
        p.on("V6", p.timed(lambda mv, t: mv + 0.2 * (t % 14 > 7))),
        "V6 has a baseline that jumps by 200 µV",
    ),
    "bursts": (
        p.timed(lambda mv, t: mv + 0.1 * np.sin(2 * np.pi * 117 * t) * (t % 8 > 7.7)),
        "Every channel has a burst of noise",
    ),
    "dropouts": (
        p.on("V3", p.timed(lambda mv, t: mv * (t % 7 < 6.9))),
        "V3 drops out for about (9.|100) ms every 7 s",
    ),
    "fading-gain": (
        p.on("V4", p.timed(lambda mv, t: mv * (1 - 0.002 * t))),
        "V4 has a gain that changes with time",
    ),
    "pumping-gain": (
        p.timed(lambda mv, t: mv * (1 + 0.1 * np.sin(2 * np.pi * 0.3 * t))),
        "Every channel has a gain that changes with time",
    ),
    "peaking": (
        p.on("V2", p.peak(25, 0.3)),
        "V2 has a response that peaks by (2[5-9]|30) % at about 25",
    ),
    "peaking-high": (p.peak(120, 0.4), "Every channel has a response that peaks by 40 %"),
    "notch-in-band": (p.on("V1", p.notch(17, 8)), "V1 has a notch at 17 Hz"),
    "moving-average": (p.fir(np.ones(8) / 8), "Every channel has a low-pass at about 2[89] Hz"),
    "one-low-pass": (p.on("V6", p.low_pass(35)), "V6 has a low-pass at about 35 Hz"),
    "echo": (p.on("V5", p.fir([1, *[0] * 99, 0.1])), "V5 has a response that"),
    "slew": (p.on("II", p.slew(100)), "II has a slew rate of about 100 mV/s"),
    "slow-recovery": (p.on("V1", p.blocked_after(5.3, 3.5)), "V1 takes 3.[456] s to recover"),
    "fold-back": (
        p.curve(lambda mv: 2 * mv.clip(-5.3, 5.3) - mv),
        "Every channel folds back",
    ),
    "early-wrap": (p.on("V3", p.wrap(2)), "V3 wraps around at about 2 mV"),
    "jitter": (p.random(_jitter), "Every channel is sampled at the wrong moments"),
    "pairs-exchanged": (
        p.resampled(lambda n, fs_hz: (n ^ 1) - 1),
        "Every channel is sampled at the wrong moments",
    ),
    "sample-put-in": (
        p.resampled(lambda n, fs_hz: n - n // 2500),
        "Every channel (puts in|repeats) .* every 5 s",
    ),
    "stuck-bit": (p.on("V2", p.curve(_stuck_bit)), "V2 has bit 5 stuck at 1"),
    "median-filter": (p.curve(_median_of_nine), "Every channel is not linear"),
    "capacitive-crosstalk": (
        p.curve(lambda mv: mv + np.gradient(mv[:, [3]], axis=0) * 0.15 * (np.arange(8) == 4)),
        "V2 leaks into V3",
    ),
    "sequential-sampling": (
        p.chain(*(p.on(f"V{k}", p.fractional_delay(0.15 * k)) for k in range(1, 7))),
        "The channels are skewed",
    ),
    "very-late-channel": (p.on("V2", p.delay(0.3)), "V2 is 300 ms late"),
    "wide-notch": (p.notch(60, 5), "Every channel has a notch at 60 Hz"),
    "very-low-pass": (p.low_pass(5), "Every channel has a low-pass at about 5 Hz"),
    "interpolated": (
        p.chain(p.hold(2), p.fir([0.5, 0.5])),
        "Every channel is sampled at only 250 Hz",
    ),
    "multiplexer-slips": (
        p.timed(lambda mv, t: np.where(t % 20 > 17, np.roll(mv, 1, axis=1), mv)),
        "Every channel carries another channel's signal at times",
    ),
    "shorted": (
        p.mix(("V1", "V1", 0.5), ("V2", "V1", 0.5), ("V2", "V2", 0.5), ("V1", "V2", 0.5)),
        "V1 and V2 are shorted together",
    ),
    "sign-flips": (
        p.on("V2", p.timed(lambda mv, t: mv * np.where(t % 20 > 10, -1, 1))),
        "V2 changes its polarity every 10 s",
    ),
    "open-input": (p.on("V5", p.chain(p.gain(0), p.noise(300))), "V5 does not follow its input"),
    "runaway": (p.on("V4", p.drift(200)), "V4 has a baseline that drifts into the rail"),
}

SOUND = {
    "ideal": p.gain(1),
    "diagnostic-band": diagnostic_band,
    # The droop of a sinc³ decimator, which is 3 dB down at 0.26 of the sample rate.
    "sigma-delta": p.fir(
        signal.firwin2(31, np.linspace(0, 1, 65), np.sinc(np.linspace(0, 0.5, 65)) ** 3)
    ),
    "tolerances": tolerances,
    "delay": p.delay(0.06),
    "all-together": p.chain(diagnostic_band, p.delay(0.03), tolerances),
}
MORE_SOUND = {
    "long-fir": p.fir(signal.firwin(101, 170, fs=500)),
    "steep-low-pass": p.low_pass(160, 8),
    "bessel": p.linear(lambda fs_hz: signal.bessel(4, 160, fs=fs_hz, norm="mag")),
    "chebyshev": p.linear(lambda fs_hz: signal.cheby1(5, 0.3, 160, fs=fs_hz)),
    "elliptic": p.linear(lambda fs_hz: signal.ellip(5, 0.2, 60, 170, fs=fs_hz)),
    "two-point-mean": p.fir([0.5, 0.5]),
    "slow-high-pass": p.high_pass(0.02),
    "offset-before-high-pass": p.chain(p.curve(lambda mv: mv + 300), p.high_pass(0.05)),
    "faint-hum": p.chain(p.tone(50, 10), p.noise(2)),
    "faint-crosstalk": p.curve(lambda mv: mv + 0.005 * (mv.sum(axis=1, keepdims=True) - mv)),
    "faint-bend": p.curve(lambda mv: mv - 0.0003 * mv**3),
    "warming-up": p.timed(lambda mv, t: (mv + 0.03 * (1 - np.exp(-t / 30))) * (1 + t / 1e4)),
    "clips-at-the-rail": p.curve(lambda mv: mv.clip(-5.2, 5.2)),
    "clips-then-filters": p.chain(p.curve(lambda mv: mv.clip(-5.3, 5.3)), diagnostic_band),
    "brief-recovery": p.blocked_after(5.35, 0.5),
    "fractional-delay": p.fractional_delay(1.3),
    "long-delay": p.chain(p.delay(0.25), tolerances),
    "muted-at-start": p.timed(lambda mv, t: mv * (t > 0.5)),
    "narrow-notch": p.notch(60, 60),
}
monitor_band = p.chain(p.high_pass(0.5), p.low_pass(40))
SOUND_MONITORS = {
    "monitor-band": p.chain(monitor_band, p.notch(50, 30)),
    "steeper": p.chain(p.high_pass(0.5, 2), p.low_pass(40, 4), p.notch(60, 30), tolerances),
    "first-order": p.chain(p.high_pass(0.5), p.low_pass(40, 1), p.notch(50, 30)),
    "steeper-at-50": p.chain(p.high_pass(0.5, 2), p.low_pass(40, 4), p.notch(50, 20)),
}
