"""Measure a whole recording that is in memory."""

import numpy as np

from ecgdev.analysis.auto_gain import amplified, find_gain
from ecgdev.analysis.detectors import Detector, detect_beats
from ecgdev.analysis.detectors.signals import require_rate
from ecgdev.analysis.offline.survey import Survey
from ecgdev.analysis.results import Analysis
from ecgdev.analysis.settings import Method, choose_settings
from ecgdev.recording import Recording
from firmware_proto.errors import InputError

# Up to this length one median beat serves the whole recording.
ONE_MEDIAN_BEAT_S = 16.0
WINDOW_S = 10.0


def analyze(
    recording: Recording,
    *,
    method: Method = "global",
    detector: Detector | None = None,
    mains_hz: float | None = None,
) -> Analysis:
    """Measure the beats, rate, intervals, axes and ST levels of a recording.

    A recording over 16 s is measured in windows of 10 s, and gives the median of each interval.

    Args:
        recording: The samples, at 100 to 2000 Hz.
        method: How intervals are measured: `"global"`, `"classic"`, `"classic-no-offsets"`,
            `"module:callable"`, or a function from a `Recording` to a mapping of intervals in ms.
        detector: A beat detector, as for `detect_beats`. By default it is the method's own.
        mains_hz: The mains frequency, 50 or 60. `None` looks for both, and 0 leaves hum alone.

    Returns:
        The findings. A value that could not be measured is `None`, and a flag says why.

    Raises:
        InputError: The rate is out of range, a choice is unknown, or a user's method or
            detector failed.
    """
    if not isinstance(recording, Recording):
        raise InputError("analyze takes a Recording: use ecgdev.read or ecgdev.Recording(mv, fs)")
    settings = choose_settings(method, detector, mains_hz)
    require_rate(recording.fs_hz)
    is_short = recording.duration_s <= ONE_MEDIAN_BEAT_S
    length = max(1, len(recording)) if is_short else round(WINDOW_S * recording.fs_hz)
    starts = range(0, len(recording), length)
    if not recording.is_calibrated:
        gains = (find_gain(recording.cut(start, start + 2 * length)) for start in starts)
        recording = amplified(recording, next(filter(None, gains), None))
    beats = detect_beats(recording.signal_mv, recording.fs_hz, settings.detector)
    survey = Survey(recording.fs_hz, settings)
    for start in starts:
        first, last = np.searchsorted(beats, [start, start + length])
        survey.add(recording.cut(start, start + length), beats[first:last])
    return survey.summary()
