"""Quantiles and running extremes, without the overhead of numpy's and the import of scipy's."""

from collections.abc import Callable

import numpy as np


def quantile(values: np.ndarray, share: float) -> np.ndarray:
    """What `np.quantile` gives along the last axis, for values without NaN."""
    ordered = np.sort(values).T
    below, excess = divmod(share * (len(ordered) - 1), 1)
    low = ordered[int(below)]
    return (low + excess * (ordered[int(below) + 1] - low) if excess else low).T


def sliding(
    combine: Callable[..., np.ndarray], values: np.ndarray, width: int, before: int | None = None
) -> np.ndarray:
    """The sum, minimum or maximum of `width` values that start `before` each one (default: half).

    Doubling the span takes log2(width) passes, and unlike a running sum it keeps no history.
    The rows are run through as one, so values within `width` of a row's end mean nothing.
    """
    if width == 1:
        return values
    flat = result = values.ravel()
    start = width // 2 if before is None else before
    stop = start + len(flat) - width + 1
    whole = np.empty_like(flat)
    whole[:start], whole[stop:] = flat[:start], flat[stop:]
    span, inner = 1, whole[start:stop]
    if combine is not np.add:  # a value may count twice in an extreme, so two spans can overlap
        while 2 * span < width:
            result, span = combine(result[:-span], result[span:]), 2 * span
        combine(result[: span - width], result[width - span :], out=inner)
        return whole.reshape(values.shape)
    for bit in f"{width:b}"[1:]:
        result = combine(result[:-span], result[span:], out=inner if 2 * span == width else None)
        span *= 2
        if bit == "1":
            result = combine(result[:-1], flat[span:], out=inner if span + 1 == width else None)
            span += 1
    return whole.reshape(values.shape)
