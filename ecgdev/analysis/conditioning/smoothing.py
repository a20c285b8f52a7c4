"""Gaussian smoothing and slopes along time, which is the first axis."""

from functools import lru_cache

import numpy as np

REACH_SIGMAS = 3.5


def smooth(traces: np.ndarray, sigma_samples: float, ends: str = "nearest") -> np.ndarray:
    """Beyond the ends the traces are held, or with `ends="constant"` they are zero."""
    return _correlate(traces, _kernels(round(sigma_samples, 2))[0], ends)


def slope(traces: np.ndarray, sigma_samples: float) -> np.ndarray:
    """Change per sample of the smoothed traces."""
    return _correlate(traces, _kernels(round(sigma_samples, 2))[1], "nearest")


def length_across_leads(traces: np.ndarray) -> np.ndarray:
    """The length of the vector of all leads, at each instant."""
    return np.sqrt(np.einsum("ij,ij->i", traces, traces))


def _correlate(traces: np.ndarray, kernel: np.ndarray, ends: str) -> np.ndarray:
    """What scipy.ndimage.correlate1d gives, without its slow import."""
    if traces.size == 0:
        return np.zeros(traces.shape)
    reach = len(kernel) // 2
    padded = np.empty((len(traces) + 2 * reach, *traces.shape[1:]))
    padded[reach:-reach] = traces
    padded[:reach], padded[-reach:] = (traces[0], traces[-1]) if ends == "nearest" else (0, 0)
    strides = padded.strides[0], padded.itemsize
    delayed = np.ndarray((len(kernel), traces.size), float, padded, strides=strides)
    return np.einsum("k,kv->v", kernel, delayed).reshape(traces.shape)


@lru_cache(maxsize=256)
def _kernels(sigma_samples: float) -> tuple[np.ndarray, np.ndarray]:
    sigma_samples = max(sigma_samples, 0.2)
    reach = max(1, round(REACH_SIGMAS * sigma_samples))
    offsets = np.arange(-reach, reach + 1)
    bell = np.exp(-0.5 * (offsets / sigma_samples) ** 2)
    return bell / bell.sum(), offsets * bell / np.sum(offsets**2 * bell)
