"""Measure a recording of any length, block by block, with its trend over time."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from ecgdev.analysis.auto_gain import amplified, find_gain
from ecgdev.analysis.conditioning.reblocking import Reblocker
from ecgdev.analysis.detectors import Detector, open_stream
from ecgdev.analysis.offline import ONE_MEDIAN_BEAT_S, WINDOW_S
from ecgdev.analysis.offline.survey import Survey
from ecgdev.analysis.results import Analysis, Reading
from ecgdev.analysis.settings import Method, choose_settings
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
    """Measure a recording that comes in blocks. Only the rows of the trend grow with its length.

    Args:
        blocks: Consecutive parts of one recording, of any sizes.
        window_s: The time that each row of the trend covers.
        method: As for `analyze`.
        detector: As for `analyze`.
        mains_hz: As for `analyze`.

    Returns:
        The result for the whole, and a reading for each window.

    Raises:
        InputError: There are no samples, or for any reason that `analyze` has.
    """
    settings = choose_settings(method, detector, mains_hz)
    survey = gain = None
    for window, is_last in _windows(blocks, window_s):
        if survey is None:
            survey = Survey(window.fs_hz, settings)
            stream = open_stream(window.fs_hz, settings.detector)
        if gain is None and not window.is_calibrated:
            gain = find_gain(window)
        scaled = amplified(window, gain)
        beats = stream.feed(scaled.signal_mv)
        survey.add(scaled, np.concatenate([beats, stream.finish()]) if is_last else beats)
    if survey is None:
        raise InputError("there are no samples to analyse")
    return survey.summary(), survey.trend


def _windows(blocks: Iterable[Recording], window_s: float) -> Iterator[tuple[Recording, bool]]:
    """Each window, and whether it is the last."""
    queue, link, has_begun = Reblocker(), None, False
    for block in blocks:
        queue.add(block)
        link, length = block.link, max(1, round(window_s * block.fs_hz))
        # Enough is held back that a short recording is one window, as it is for `analyze`.
        while queue.waiting > max(length, 0 if has_begun else ONE_MEDIAN_BEAT_S * block.fs_hz):
            has_begun = True
            yield queue.take(length), False
    if queue.waiting:
        yield replace(queue.take(queue.waiting), link=link), True
