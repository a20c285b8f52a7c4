"""The user's own signal path, between the simulated amplifier and the converter."""

from collections.abc import Callable
from typing import Any

import numpy as np

from firmware_proto.errors import InputError

Through = Callable[[float], Callable[[np.ndarray], Any]]
"""Takes the sample rate in Hz. Returns a function of consecutive (samples, channels) mV blocks."""


class SignalPath:
    """One stream through the user's code. Whatever goes wrong in it is an InputError."""

    def __init__(self, through: Through, fs_hz: float) -> None:
        self._name = f"the signal path {getattr(through, '__name__', type(through).__name__)}"
        self._process = self._guarded(through, fs_hz)
        if not callable(self._process):
            raise InputError(
                f"{self._name} must return a function of blocks when given the sample rate, "
                f"not {type(self._process).__name__}"
            )

    def __call__(self, block_mv: np.ndarray) -> np.ndarray:
        returned = self._guarded(self._process, block_mv.copy())
        try:
            result = np.asarray(returned)
        except Exception:  # ragged rows, or an object whose own conversion fails
            result = np.asarray(None)
        if result.dtype.kind not in "iuf":
            found = f"{result.dtype.name} values" if result.ndim else type(returned).__name__
            raise InputError(f"{self._name} returned {found}, not an array of numbers in mV")
        if result.shape != block_mv.shape:
            raise InputError(
                f"{self._name} returned the shape {result.shape} for a block shaped "
                f"{block_mv.shape}: it must keep (samples, channels)"
            )
        if not np.isfinite(result).all():
            raise InputError(f"{self._name} returned NaN or infinity, not numbers in mV")
        return result.astype(np.float64)  # a copy, because the user may reuse their buffer

    def _guarded(self, function: Callable[[Any], Any], argument: Any) -> Any:
        try:
            return function(argument)
        except (Exception, SystemExit) as error:
            reason = " ".join(str(error).split())
            raise InputError(f"{self._name} raised {type(error).__name__}: {reason}") from error
