"""Measure a whole recording that is in memory."""

import numpy as np

from ecgdev.analysis.detectors import Detector, detect_beats
from ecgdev.analysis.results import Analysis
from ecgdev.analysis.settings import Method, choose_settings
from ecgdev.analysis.survey import Survey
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
    """Beats, rate, intervals, axes and ST levels. What cannot be measured is None, with a flag.

    A long recording is measured in windows of 10 s, and gives the median of each interval.
    """
    if not isinstance(recording, Recording):
        raise InputError("analyze takes a Recording: use ecgdev.read or ecgdev.Recording(mv, fs)")
    settings = choose_settings(method, detector, mains_hz)
    beats = detect_beats(recording.signal_mv, recording.fs_hz, settings.detector)
    survey = Survey(recording.fs_hz, settings)
    is_short = recording.duration_s <= ONE_MEDIAN_BEAT_S
    length = max(1, len(recording)) if is_short else round(WINDOW_S * recording.fs_hz)
    for start in range(0, len(recording), length):
        first, last = np.searchsorted(beats, [start, start + length])
        survey.add(recording.cut(start, start + length), beats[first:last])
    return survey.summary()
