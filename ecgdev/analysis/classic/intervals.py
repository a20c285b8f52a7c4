"""The classic steps in order, with their fall-backs, and the intervals between the marks."""

from ecgdev.analysis.classic import p_wave, qrs, t_wave
from ecgdev.analysis.classic.trace import Trace, atrial_vector, lead_ii
from ecgdev.analysis.results import Flag, MedianBeat, WaveMarks

ESTIMATED_PR_MS = 200.0
# Added to QT. Each key is a band's lowest rate in bpm.
QT_OFFSET_MS = {0: 9.0, 80: -5.0, 100: 3.0, 120: -15.0, 140: -21.0}


def delineate(beat: MedianBeat, qt_offsets: bool = True) -> WaveMarks:
    """Mark the waves.

    Departure: the 200 ms PR that stands in for a missing P wave is flagged as an estimate.

    Args:
        beat: The median beat.
        qt_offsets: Whether the T end is moved by the offset of its rate band.

    Returns:
        The edges in ms from R, and flags for those that are missing or come from a fall-back.
    """
    trace = lead_ii(beat)
    flags: list[Flag] = []
    qrs_on_ms = _either(qrs.onset_by_slope(trace), qrs.onset_by_amplitude(trace), flags)
    qrs_off_ms = _either(qrs.offset_by_slope(trace), qrs.offset_by_minimum(trace), flags)
    if qrs_on_ms is None or qrs_off_ms is None:
        return WaveMarks(flags=(Flag.NO_QRS_EDGES,))
    p_on_ms, p_off_ms = _p_edges(beat, trace, qrs_on_ms, flags)
    t_off_ms = _t_end(trace, qrs_off_ms, flags)
    if t_off_ms is None:
        flags.append(Flag.NO_T_WAVE)
    elif qt_offsets:
        t_off_ms += trace.for_rate(QT_OFFSET_MS)
    return WaveMarks(
        p_on_ms, p_off_ms, qrs_on_ms, qrs_off_ms, t_off_ms, tuple(dict.fromkeys(flags))
    )


def measure_p_duration_from_median_beat(beat: MedianBeat) -> float | None:
    """Measure the P wave.

    Args:
        beat: The median beat.

    Returns:
        Its duration in ms, or None if an edge is not found.
    """
    marks = delineate(beat)
    return _span_ms(marks.p_on_ms, marks.p_off_ms)


def measure_pr_from_median_beat(beat: MedianBeat) -> float | None:
    """Measure from the onset of P to that of the QRS.

    Args:
        beat: The median beat.

    Returns:
        The PR in ms. None without a P wave: a bare number could not carry the estimate's flag.
    """
    marks = delineate(beat)
    return None if Flag.PR_ESTIMATED in marks.flags else _span_ms(marks.p_on_ms, marks.qrs_on_ms)


def measure_qrs_duration_from_median_beat(beat: MedianBeat) -> float | None:
    """Measure the QRS complex.

    Args:
        beat: The median beat.

    Returns:
        Its duration in ms, or None if an edge is not found.
    """
    marks = delineate(beat)
    return _span_ms(marks.qrs_on_ms, marks.qrs_off_ms)


def measure_qt_from_median_beat(beat: MedianBeat, qt_offsets: bool = True) -> float | None:
    """Measure from the onset of the QRS to the end of T.

    Args:
        beat: The median beat.
        qt_offsets: Whether the T end is moved by the offset of its rate band.

    Returns:
        The QT in ms, or None if an edge is not found.
    """
    marks = delineate(beat, qt_offsets)
    return _span_ms(marks.qrs_on_ms, marks.t_off_ms)


def _p_edges(
    beat: MedianBeat, trace: Trace, qrs_on_ms: float, flags: list[Flag]
) -> tuple[float, float | None]:
    by_vector_ms = p_wave.onset_by_slope(atrial_vector(beat, trace.r_ms), qrs_on_ms)
    p_on_ms = _either(by_vector_ms, p_wave.onset_by_amplitude(trace, qrs_on_ms), flags)
    if p_on_ms is None:
        flags += [Flag.NO_P_WAVE, Flag.PR_ESTIMATED]
        return qrs_on_ms - ESTIMATED_PR_MS, None
    p_off_ms = p_wave.offset_by_amplitude(trace, p_on_ms, qrs_on_ms)
    if p_off_ms is None:
        flags.append(Flag.P_OUT_OF_RANGE)
    return p_on_ms, p_off_ms


def _t_end(trace: Trace, qrs_off_ms: float, flags: list[Flag]) -> float | None:
    peak = t_wave.find_peak(trace, qrs_off_ms)
    if peak is None:
        return None
    return _either(t_wave.end_by_tangent(trace, peak), t_wave.end_by_return(trace, peak), flags)


def _either(first_ms: float | None, fallback_ms: float | None, flags: list[Flag]) -> float | None:
    if first_ms is None and fallback_ms is not None:
        flags.append(Flag.FALLBACK_USED)
        return fallback_ms
    return first_ms


def _span_ms(start_ms: float | None, stop_ms: float | None) -> float | None:
    return None if start_ms is None or stop_ms is None else stop_ms - start_ms
