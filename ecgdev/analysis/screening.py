"""Decide whether the beats of a stretch can give a rate, before their shape is measured."""

import numpy as np

from ecgdev.analysis.beat.too_fast import skipped_beats_flag
from ecgdev.analysis.measure import measure_stretch
from ecgdev.analysis.results import Findings, Flag
from ecgdev.analysis.settings import Settings
from ecgdev.recording import Recording


def screen_and_measure(
    stretch: Recording, beats: np.ndarray, settings: Settings, fewest_beats: int = 1
) -> Findings:
    """What `measure_stretch` finds, or only a flag if the rhythm is too fast to count."""
    if flag := skipped_beats_flag(stretch, beats):
        return Findings(flags=(flag,))
    return measure_stretch(stretch, beats, settings, fewest_beats)


def has_no_rate(shape: Findings) -> bool:
    """Whether the beats behind these findings are not the heart's, or not all of them."""
    return Flag.NOISY in shape.flags or Flag.HR_OUT_OF_RANGE in shape.flags
