"""Beat detectors behind one interface: samples in mV and a rate in, sample indices out.

A detector is a name, `module:callable`, or a callable `(signal_mv, fs) -> indices`.
"""

import numpy as np
from numpy.typing import ArrayLike

from ecgdev.analysis.detectors.choice import Detector, Stages, choose_detector
from ecgdev.analysis.detectors.default.stream import DefaultStream
from ecgdev.analysis.detectors.signals import as_leads, require_rate
from ecgdev.analysis.detectors.windowed import WindowedStream

__all__ = ["BeatStream", "Detector", "detect_beats", "detector_stages", "open_stream"]

BeatStream = DefaultStream | WindowedStream
"""What `open_stream` gives: `feed(block_mv)`, `finish()` and the count `settled_samples`."""


def detect_beats(signal_mv: ArrayLike, fs: float, detector: Detector = "default") -> np.ndarray:
    """Find the beats of a whole signal.

    Args:
        signal_mv: Unfiltered samples in mV, shaped (samples,) or (samples, leads). NaN marks a
            sample that is missing.
        fs: The sample rate, from 100 to 2000 Hz.
        detector: `"default"`, `"threshold"`, `"threshold=MV"`, `"pan-tompkins"`,
            `"pan-tompkins-wide"`, `"triangle"`, `"firmware"`, `"module:callable"`, or a function
            from one lead and the rate to sample indices.

    Returns:
        The sample index of each beat, in order. Above 300 bpm beats may be left out: `analyze`
        and `Monitor` notice that, and this function does not.

    Raises:
        InputError: The shape or the rate is wrong, or the detector is unknown or failed.
    """
    require_rate(fs)
    return choose_detector(detector).detect(as_leads(signal_mv), fs)


def open_stream(fs: float, detector: Detector = "default") -> BeatStream:
    """Detect beats block by block, in constant memory.

    Args:
        fs: The sample rate, from 100 to 2000 Hz.
        detector: As for `detect_beats`.

    Returns:
        A stream whose `feed(block_mv)` and `finish()` give the indices of newly confirmed beats,
        counted from its start. No beat before its `settled_samples` is still to come.

    Raises:
        InputError: The rate is out of range, or the detector is unknown.
    """
    require_rate(fs)
    if detector == "default":
        return DefaultStream(fs)
    return WindowedStream(fs, choose_detector(detector).detect)


def detector_stages(signal_mv: ArrayLike, fs: float, detector: Detector = "default") -> Stages:
    """Give a detector's inner signals and thresholds, for plotting.

    Args:
        signal_mv: As for `detect_beats`.
        fs: The sample rate, from 100 to 2000 Hz.
        detector: As for `detect_beats`. A user's detector has no stages.

    Returns:
        For each panel's title, a mapping from a trace's label to one value for each sample.

    Raises:
        InputError: The shape or the rate is wrong, or the detector is unknown.
    """
    require_rate(fs)
    return choose_detector(detector).stages(as_leads(signal_mv), fs)
