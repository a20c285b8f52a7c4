"""Faults of any size, where a size of 1 is the limit."""

import numpy as np

from firmware_proto.leads import CHANNELS
from tests.harness.suites.signal import paths as p

PEAK_TO_PEAK_SIGMAS = 6.2  # between the quantiles by which the suite measures noise
IMPULSE_MV_S = 3 * 0.1


def _one(build):
    """`build` takes the figure, and a number from 0 to 1 for whatever else it may vary."""
    return lambda figure, channel, other, free: p.on(channel, build(figure, free))


def _sign(free):
    return 1 if free < 0.5 else -1


def _bend(percent, free):
    """The gain is off by this much at 4.5 mV, which is as far as the probe's middle goes."""
    return p.curve(lambda mv: mv - percent / 100 * np.clip(mv, -5.4, 5.4) ** 3 / (3 * 4.5**2))


def _dead_band(percent, free):
    """A sine of peak a loses about 4 d / (pi a) to a dead band of ±d."""
    half_mv = percent / 100 * np.pi * 0.025 / 4
    return p.curve(lambda mv: mv - mv.clip(-half_mv, half_mv))


# The key of the limit, the device, and what the headline says after the channel's name.
KINDS = {
    "gain": ("gain_percent", _one(lambda x, f: p.gain(1 + _sign(f) * x / 100)), "has a gain of"),
    "fading": (
        "gain_change_percent",
        _one(lambda x, f: p.timed(lambda mv, t: mv * (1 + x / 200 * np.sin(t / (2 + f))))),
        "has a gain that changes",
    ),
    "crosstalk": (
        "crosstalk_percent",
        lambda x, channel, other, f: p.mix((channel, other, _sign(f) * x / 100)),
        "leaks into",
    ),
    "skew": (
        "skew_ms",
        _one(lambda x, f: p.fractional_delay(x) if x < 2 else p.delay(round(x / 2) / 500)),
        "is .* ms late",
    ),
    "high-pass": (
        "impulse_offset_uv",
        _one(lambda x, f: p.high_pass(x / 1000 / (2 * np.pi * IMPULSE_MV_S))),
        "has a high-pass",
    ),
    "peaking": (
        "response_high_percent",
        _one(lambda x, f: p.peak(30 + 90 * f, x / 100)),
        "has a response that peaks",
    ),
    "bend": ("linearity_percent", _one(_bend), "is not linear"),
    "dead-band": ("small_signal_percent", _one(_dead_band), "has a dead band"),
    "steps": ("resolution_uv", _one(lambda x, f: p.steps(x / 1000)), "has only .* effective bits"),
    "noise": ("noise_uv", _one(lambda x, f: p.noise(x / PEAK_TO_PEAK_SIGMAS)), "has .* of noise"),
    "hum": ("noise_uv", _one(lambda x, f: p.tone(55 + 5 * _sign(f), x)), "has mains hum"),
    "tone": ("noise_uv", _one(lambda x, f: p.tone(2 + 45 * f, x)), "has a tone"),
    "spikes": ("spike_uv", _one(lambda x, f: p.spikes(x, 1 + round(20 * f))), "has a spike"),
    "drift": ("drift_uv_s", _one(lambda x, f: p.drift(_sign(f) * x)), "has a baseline that"),
    "recovery": ("recovery_s", _one(lambda x, f: p.blocked_after(5.3, x)), "takes .* to recover"),
    "slew": ("slew_mv_s", _one(lambda x, f: p.slew(x)), "has a slew rate"),
    "latency": ("latency_ms", lambda x, *_: p.delay(x / 1000), "has a latency"),
    "stale": ("stale_ms", lambda x, *_: p.stale(x / 1000), "sends .* stale samples"),
}
OF_THE_DEVICE = {"latency": "Every channel", "stale": "The device"}


def device_of(kind, limits, size, column, free):
    """The signal path, and the pattern of the headline that names its fault."""
    key, build, says = KINDS[kind]
    limit = limits[f"signal.{key}"]
    figure = {"peaking": (limit - 100) * size, "slew": limit / size}.get(kind, limit * size)
    channel, other = CHANNELS[column], CHANNELS[(column + 1 + int(6.99 * free)) % len(CHANNELS)]
    return build(figure, channel, other, free), f"{OF_THE_DEVICE.get(kind, channel)} {says}"
