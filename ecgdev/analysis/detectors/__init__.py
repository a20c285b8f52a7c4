"""Beat detectors behind one interface: samples in mV and a rate in, sample indices out.

A detector is a name, `module:callable`, or a callable `(signal_mv, fs) -> indices`.
"""

import numpy as np
from numpy.typing import ArrayLike

from ecgdev.analysis.detectors.choice import Detector, Stages, choose_detector
from ecgdev.analysis.detectors.default import DefaultStream
from ecgdev.analysis.detectors.signals import as_leads, require_rate
from ecgdev.analysis.detectors.windowed import WindowedStream

__all__ = ["BeatStream", "Detector", "detect_beats", "detector_stages", "open_stream"]

BeatStream = DefaultStream | WindowedStream


def detect_beats(signal_mv: ArrayLike, fs: float, detector: Detector = "default") -> np.ndarray:
    """The sample index of each beat in a signal shaped (samples,) or (samples, leads).

    NaN marks a sample that is missing.
    """
    require_rate(fs)
    return choose_detector(detector).detect(as_leads(signal_mv), fs)


def open_stream(fs: float, detector: Detector = "default") -> BeatStream:
    """Detect beats block by block, in constant memory.

    `feed(block)` and `finish()` give the indices of newly confirmed beats, counted from the start
    of the stream. No beat before the index `settled_samples` is still to come.
    """
    require_rate(fs)
    if detector == "default":
        return DefaultStream(fs)
    return WindowedStream(fs, choose_detector(detector).detect)


def detector_stages(signal_mv: ArrayLike, fs: float, detector: Detector = "default") -> Stages:
    """A detector's inner signals and thresholds: panel title -> label -> one value per sample."""
    require_rate(fs)
    return choose_detector(detector).stages(as_leads(signal_mv), fs)
