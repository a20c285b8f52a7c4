"""From a stretch of signal and its beats to intervals, axes and ST levels."""

from dataclasses import replace

import numpy as np

from ecgdev.analysis.beat.axes import frontal_axis_deg, st_levels_mv
from ecgdev.analysis.beat.dominant import find_dominant
from ecgdev.analysis.beat.median_beat import build_median_beat
from ecgdev.analysis.beat.quality import are_real_beats, usable_leads
from ecgdev.analysis.conditioning.filters import measurement_channel
from ecgdev.analysis.conditioning.spikes import remove_spikes
from ecgdev.analysis.results import INTERVAL_EDGES, Findings, Flag, MedianBeat, WaveMarks
from ecgdev.analysis.settings import Intervals, Settings
from ecgdev.recording import Recording

RELIABLE_BEATS = 8
_FLAG_WHEN_MISSING = {
    "pr_ms": Flag.NO_P_WAVE,
    "qrs_ms": Flag.NO_QRS_EDGES,
    "qt_ms": Flag.NO_T_WAVE,
}


def measure_stretch(
    stretch: Recording, beats: np.ndarray, settings: Settings, fewest_beats: int = 1
) -> Findings:
    """Everything that depends on the shape of the beats. Rate and QTc are left to the caller."""
    leads = usable_leads(stretch) if len(beats) else None
    if leads is None:
        return Findings(flags=(Flag.TOO_FEW_BEATS,))
    signal_mv, spikes = remove_spikes(leads.signal_mv, leads.fs_hz)
    signal_mv = measurement_channel(signal_mv, leads.fs_hz, settings.mains_hz, beats)
    dominant = find_dominant(signal_mv, leads.fs_hz, beats)
    if not are_real_beats(signal_mv, leads.fs_hz, beats, len(dominant.members)):
        return Findings(flags=(Flag.NOISY,))
    beat = build_median_beat(replace(leads, signal_mv=signal_mv), beats, spikes, dominant)
    if beat is None or beat.beat_count < min(fewest_beats, 2) or len(beats) < fewest_beats:
        return Findings(flags=(Flag.TOO_FEW_BEATS,))

    marks = settings.delineate(beat) if settings.delineate else WaveMarks()
    intervals = settings.users_method(stretch) if settings.users_method else _intervals(marks)
    missing = [flag for key, flag in _FLAG_WHEN_MISSING.items() if intervals[key] is None]
    flags = [
        *marks.flags,
        *(Flag.NOT_GIVEN_BY_METHOD if settings.users_method else flag for flag in missing),
    ]
    flags += [Flag.PROVISIONAL] * (beat.beat_count < RELIABLE_BEATS)
    flags += [Flag.PACED] * bool(beat.spikes_ms)
    return _findings(beat, marks, intervals, tuple(dict.fromkeys(flags)))


def _intervals(marks: WaveMarks) -> Intervals:
    edges = {key: [getattr(marks, edge) for edge in ends] for key, ends in INTERVAL_EDGES.items()}
    return {
        key: None if start is None or stop is None else float(stop - start)
        for key, (start, stop) in edges.items()
    }


def _findings(
    beat: MedianBeat, marks: WaveMarks, intervals: Intervals, flags: tuple[Flag, ...]
) -> Findings:
    return Findings(
        p_ms=intervals["p_ms"],
        pr_ms=intervals["pr_ms"],
        qrs_ms=intervals["qrs_ms"],
        qt_ms=intervals["qt_ms"],
        p_axis_deg=frontal_axis_deg(beat, marks.p_on_ms, marks.p_off_ms, marks.p_on_ms),
        qrs_axis_deg=frontal_axis_deg(beat, marks.qrs_on_ms, marks.qrs_off_ms, marks.qrs_on_ms),
        t_axis_deg=frontal_axis_deg(beat, marks.qrs_off_ms, marks.t_off_ms, marks.qrs_on_ms),
        uncertainty_ms=marks.uncertainty_ms,
        st_mv=st_levels_mv(beat, marks),
        flags=flags,
        median_beat=beat,
        marks=marks,
    )
