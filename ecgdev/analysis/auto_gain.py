"""Bring the signal of a board with no known scale to the size of an ECG.

The detector's floors are in mV, so a guess that is far off would hide beats or count P waves.
"""

from dataclasses import replace

import numpy as np

from ecgdev.analysis.beat.dominant import cut_windows, find_dominant
from ecgdev.analysis.beat.quality import QRS_REACH_S, are_real_beats, usable_leads
from ecgdev.analysis.conditioning.filters import measurement_channel
from ecgdev.analysis.detectors import detect_beats
from ecgdev.recording import Recording

# A guess that gives the tallest lead a QRS of this size, from peak to peak, is left alone.
LIKELY_QRS_MV = (0.35, 8.0)
TYPICAL_QRS_MV = 1.5
TRIAL_SWING_MV = 4.0  # of the whole stretch, so that a QRS still shows under wander and hum
FEWEST_COUNTS = 4  # a smaller swing is the converter's last bit
FEWEST_BEATS = 3
CUT_SHORT_S = 0.3  # a wave this near an end may be a P or T wave without its QRS


def find_gain(stretch: Recording) -> float | None:
    """The factor that gives the beats a likely size, or None if no beats show at any size."""
    if stretch.profile is None or len(stretch) == 0:
        return None
    fs_hz, signal_mv = stretch.fs_hz, stretch.signal_mv
    swing_mv = np.fmax.reduce(np.fmax.reduce(signal_mv) - np.fmin.reduce(signal_mv))
    if not swing_mv * stretch.profile.counts_per_mv >= FEWEST_COUNTS:
        return None
    trial_gain = TRIAL_SWING_MV / swing_mv
    if (leads := usable_leads(amplified(stretch, trial_gain))) is None:
        return None
    beats = detect_beats(leads.signal_mv, fs_hz)
    beats = beats[(beats > CUT_SHORT_S * fs_hz) & (beats < len(leads) - CUT_SHORT_S * fs_hz)]
    if len(beats) < FEWEST_BEATS:
        return None
    trial_mv = measurement_channel(leads.signal_mv, fs_hz, None, beats)
    members = find_dominant(trial_mv, fs_hz, beats).members
    if not are_real_beats(trial_mv, fs_hz, beats, len(members)):
        return None
    reach = round(QRS_REACH_S * fs_hz)
    complexes_mv = cut_windows(trial_mv, beats[members], np.arange(-reach, reach + 1))
    qrs_mv = np.median(np.nan_to_num(np.ptp(complexes_mv, axis=0)).max(axis=1)) / trial_gain
    if qrs_mv == 0:
        return None
    return 1.0 if LIKELY_QRS_MV[0] <= qrs_mv <= LIKELY_QRS_MV[1] else float(TYPICAL_QRS_MV / qrs_mv)


def amplified(block: Recording, gain: float | None) -> Recording:
    """The block times `gain`, with its converter's limits moved to match."""
    if gain is None or gain == 1 or block.profile is None:
        return block
    profile = replace(block.profile, counts_per_mv=block.profile.counts_per_mv / gain)
    return replace(block, signal_mv=block.signal_mv * gain, profile=profile)
