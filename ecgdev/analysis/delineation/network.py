"""The network that marks the waves, in numpy. `tools/edges/model.py` is its twin for training.

Two convolutions look at each lead alone, and their mean and maximum over the leads go into a
one-dimensional U-Net (Ronneberger et al. 2015) with residual layers and added skip connections.
"""

from collections.abc import Mapping
from functools import cache
from importlib.resources import files

import numpy as np

from ecgdev.analysis.delineation.inputs import features

Weights = Mapping[str, np.ndarray]

EDGES = ("p_on_ms", "p_off_ms", "qrs_on_ms", "qrs_off_ms", "t_off_ms")
WAVES = ("p", "qrs", "t")
# For each level of the U-Net, the dilations of its layers on the way down and on the way up.
LEVELS = (((1,), (2, 1)), ((1,), (1,)), ((1,), (1,)), ((1, 2, 4, 8), ()))


@cache
def shipped_weights() -> Weights:
    """The weights in the package, which `python -m tools.edges` makes."""
    with (files(__package__) / "weights.npz").open("rb") as file, np.load(file) as stored:
        return {name: stored[name].astype(np.float32) for name in stored.files}


def run_network(grid_mv: np.ndarray, weights: Weights) -> tuple[np.ndarray, np.ndarray]:
    """From (beats, leads, grid): logits of the EDGES along the grid, and of the WAVES being there.

    The shapes are (beats, edges, grid) and (beats, waves).
    """

    def layer(name: str, x: np.ndarray, dilation: int = 1) -> np.ndarray:
        y = _convolve(x, weights[f"{name}.weight"], dilation)
        y += weights.get(f"{name}.bias", 0)
        return y

    def residuals(name: str, x: np.ndarray, dilations: tuple[int, ...]) -> np.ndarray:
        for number, dilation in enumerate(dilations):
            x = x + layer(f"{name}_{number}", np.maximum(x, 0), dilation)
        return x

    each, together = features(grid_mv)
    # No bias and an absolute value: a lead reads the same upside down.
    each = np.maximum(layer("lead_1", np.abs(layer("lead_0", each))), 0)
    x = layer("mix", np.concatenate([each.mean(axis=1), each.max(axis=1), together], axis=2))
    skips = []
    for level, (dilations, _) in enumerate(LEVELS):
        if level:
            skips.append(x)
            x = layer(f"halve_{level}", x.reshape(len(x), x.shape[1] // 2, -1))
        x = residuals(f"down_{level}", x, dilations)
    waves = layer("waves", x).max(axis=1)
    for level in reversed(range(len(skips))):
        x = skips[level] + layer(f"double_{level}", x).repeat(2, axis=1)
        x = residuals(f"up_{level}", x, LEVELS[level][1])
    return layer("edges", np.maximum(x, 0)).transpose(0, 2, 1), waves


def _convolve(x: np.ndarray, kernel: np.ndarray, dilation: int) -> np.ndarray:
    """`x` is (..., time, inputs) and `kernel` (taps, inputs, outputs). Beyond the ends is zero."""
    centre = len(kernel) // 2
    y = x @ kernel[centre]
    for tap in range(1, centre + 1):
        lag = tap * dilation
        y[..., lag:, :] += x[..., :-lag, :] @ kernel[centre - tap]
        y[..., :-lag, :] += x[..., lag:, :] @ kernel[centre + tap]
    return y
