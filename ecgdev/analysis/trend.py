"""Measure a recording of any length, block by block, with its trend over time."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ecgdev.analysis.detectors import Detector, open_stream
from ecgdev.analysis.offline import ONE_MEDIAN_BEAT_S, WINDOW_S
from ecgdev.analysis.reblocking import Reblocker
from ecgdev.analysis.results import Analysis, Reading
from ecgdev.analysis.settings import Method, choose_settings
from ecgdev.analysis.survey import Survey
from ecgdev.recording import Recording
from firmware_proto.errors import InputError


def analyze_blocks(
    blocks: Iterable[Recording],
    *,
    window_s: float = WINDOW_S,
    method: Method = "global",
    detector: Detector | None = None,
    mains_hz: float | None = None,
) -> tuple[Analysis, list[Reading]]:
    """The result for the whole, and a row for each window. Only the rows grow with the length."""
    settings = choose_settings(method, detector, mains_hz)
    waiting, survey, last = Reblocker(), None, None
    for last in blocks:
        if survey is None:
            survey, stream = (
                Survey(last.fs_hz, settings),
                open_stream(last.fs_hz, settings.detector),
            )
        waiting.add(last)
        # Enough is held back that a short recording is one window, as it is for `analyze`.
        length = max(1, round(window_s * last.fs_hz))
        while waiting.waiting > (
            length if survey.trend else max(length, ONE_MEDIAN_BEAT_S * last.fs_hz)
        ):
            window = waiting.take(length)
            survey.add(window, stream.feed(window.signal_mv))
    if survey is None or last is None or waiting.waiting == 0:
        raise InputError("there are no samples to analyse")
    window = replace(waiting.take(waiting.waiting), link=last.link)
    survey.add(window, np.concatenate([stream.feed(window.signal_mv), stream.finish()]))
    return survey.summary(), survey.trend
