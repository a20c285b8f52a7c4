"""Activity that never rests on the baseline: flutter, fibrillation and torsade.

Each is a chain of overlapping wavelets, so it starts and stops without a step.
"""

import math

import numpy as np

from simulator.heart.conduction import Cycles, Heart
from simulator.heart.waves import lobe, tabulate

F_WAVE_S = (0.12, 0.2)
F_VECTOR_MV = np.array([[0.0, 0.05, 0.045]])
F_SCATTER_MV = 0.018
AFIB_REFRACTORY_SHARE = 0.55  # of the mean RR. The rest is a wait with a long tail.
AFIB_WAIT_SHAPE = 4.0

FLUTTER_S = 0.2
FLUTTER_VECTOR_MV = np.array([[0.08, -0.3, 0.12]])

VFIB_WAVE_S = (0.15, 0.26)
VFIB_SIZE_MV = 0.55
VFIB_MEMORY = 0.8  # how much of its direction one wavelet hands to the next

TORSADE_SIZE_MV = 1.0
TORSADE_BEATS_PER_TWIST = 11
TORSADE_JITTER = 0.06
# The vector swings from the first to its opposite by way of the second.
TORSADE_PLANE = np.array([[0.45, 0.9, -0.45], [0.5, -0.1, 0.5]])

# Two periods under a window. Laid one period apart, they add up to a steady oscillation.
_WAVELET = tabulate(lambda phase: np.sin(np.pi * phase) ** 2 * np.cos(4 * np.pi * phase))
_POINTED_WAVELET = tabulate(
    lambda phase: (
        np.sin(np.pi * phase) ** 2
        * (0.85 * np.cos(4 * np.pi * phase) + 0.15 * np.cos(8 * np.pi * phase + 0.8))
    )
)
_SAWTOOTH = lobe(0, 1, 2.6, 1.1)[:, None]


def atrial(heart: Heart, size: float = 1.0) -> Cycles:
    f_at_s = 0.0
    while True:
        wait = heart.random.gamma(AFIB_WAIT_SHAPE) / AFIB_WAIT_SHAPE
        rr_s = heart.rr_s * (AFIB_REFRACTORY_SHARE + (1 - AFIB_REFRACTORY_SHARE) * wait)
        while f_at_s < rr_s:
            period_s = heart.random.uniform(*F_WAVE_S)
            vector_mv = F_VECTOR_MV + F_SCATTER_MV * heart.random.standard_normal(3)
            heart.add(f_at_s, 2 * period_s, _WAVELET, size * vector_mv @ heart.p_field)
            f_at_s += period_s
        f_at_s -= rr_s
        yield heart.beat(p=None, next_s=rr_s)


def flutter(heart: Heart) -> Cycles:
    waves_per_beat = max(1, round(heart.rr_s / FLUTTER_S))
    period_s = heart.rr_s / waves_per_beat
    for number in range(waves_per_beat):
        heart.add(number * period_s, period_s, _SAWTOOTH, FLUTTER_VECTOR_MV @ heart.p_field)
    yield heart.beat(p=None, next_s=heart.rr_s)


def ventricular(heart: Heart, size: float = 1.0) -> Cycles:
    vector = heart.random.standard_normal((1, 3))
    while True:
        fresh = heart.random.standard_normal(3)
        vector = VFIB_MEMORY * vector + math.sqrt(1 - VFIB_MEMORY**2) * fresh
        period_s = heart.random.uniform(*VFIB_WAVE_S)
        vector_mv = size * VFIB_SIZE_MV * np.tanh(vector)
        heart.add(0, 2 * period_s, _POINTED_WAVELET, vector_mv @ heart.qrs_field)
        yield period_s


def torsade(heart: Heart) -> Cycles:
    for number in range(2 * TORSADE_BEATS_PER_TWIST):
        angle = math.pi * number / TORSADE_BEATS_PER_TWIST
        vector_mv = TORSADE_SIZE_MV * np.array([[math.cos(angle), math.sin(angle)]]) @ TORSADE_PLANE
        period_s = heart.rr_s * (1 + heart.random.uniform(-TORSADE_JITTER, TORSADE_JITTER))
        heart.add(0, 2 * period_s, _POINTED_WAVELET, vector_mv @ heart.qrs_field)
        yield period_s
