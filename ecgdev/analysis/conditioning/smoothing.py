"""Gaussian smoothing and slopes along time, which is the first axis."""

from functools import lru_cache

import numpy as np
from scipy.ndimage import correlate1d

REACH_SIGMAS = 3.5


def smooth(traces: np.ndarray, sigma_samples: float, ends: str = "nearest") -> np.ndarray:
    return correlate1d(traces, _kernels(round(sigma_samples, 2))[0], axis=0, mode=ends)


def slope(traces: np.ndarray, sigma_samples: float) -> np.ndarray:
    """Change per sample of the smoothed traces."""
    return correlate1d(traces, _kernels(round(sigma_samples, 2))[1], axis=0, mode="nearest")


def slope_noise_gain(sigma_samples: float) -> float:
    """The SD of `slope` for white noise with an SD of 1."""
    return float(np.linalg.norm(_kernels(round(sigma_samples, 2))[1]))


def length_across_leads(traces: np.ndarray) -> np.ndarray:
    """The length of the vector of all leads, at each instant."""
    return np.sqrt(np.einsum("ij,ij->i", traces, traces))


@lru_cache(maxsize=256)
def _kernels(sigma_samples: float) -> tuple[np.ndarray, np.ndarray]:
    sigma_samples = max(sigma_samples, 0.2)
    reach = max(1, round(REACH_SIGMAS * sigma_samples))
    offsets = np.arange(-reach, reach + 1)
    bell = np.exp(-0.5 * (offsets / sigma_samples) ** 2)
    return bell / bell.sum(), offsets * bell / np.sum(offsets**2 * bell)
