"""The `global` method: wave edges from all attached leads at once, the same at every rate."""

from ecgdev.analysis.delineation.atrial import is_p_wave
from ecgdev.analysis.delineation.p_wave import p_edges_ms
from ecgdev.analysis.delineation.qrs import qrs_edges_ms
from ecgdev.analysis.delineation.t_wave import t_end_ms
from ecgdev.analysis.delineation.trace import Trace
from ecgdev.analysis.results import MedianBeat, WaveMarks

# A paced complex starts at its pulse, if that is this near.
LONGEST_CAPTURE_DELAY_MS = 30.0
# Where a flat T wave would have ended, as a share of the cycle.
FLAT_T_END_OF_CYCLE = 0.5
# A complex that seems to fill more of the cycle has its T wave in it.
WIDEST_QRS_OF_RR = 0.62


def delineate(beat: MedianBeat) -> WaveMarks:
    """Mark the QRS, then the T wave after it, then the P wave in the room that is left."""
    trace = Trace(beat)
    qrs_ms = qrs_edges_ms(trace)
    if qrs_ms is None or qrs_ms[1] - qrs_ms[0] > WIDEST_QRS_OF_RR * trace.next_rr_ms:
        return WaveMarks()
    qrs_on_ms, qrs_off_ms = qrs_ms
    pulses_ms = [ms for ms in beat.spikes_ms if abs(qrs_on_ms - ms) < LONGEST_CAPTURE_DELAY_MS]
    qrs_on_ms = min([qrs_on_ms, *pulses_ms])
    t_off_ms = t_end_ms(trace, qrs_on_ms, qrs_off_ms)
    free_from_ms = (
        qrs_on_ms + FLAT_T_END_OF_CYCLE * trace.cycle_ms if t_off_ms is None else t_off_ms
    )
    free_from_ms -= beat.short_previous_rr_ms or trace.previous_rr_ms
    p_ms = p_edges_ms(trace, free_from_ms, qrs_on_ms)
    if p_ms is None or not is_p_wave(beat, trace, p_ms, (free_from_ms, qrs_on_ms)):
        return WaveMarks(None, None, qrs_on_ms, qrs_off_ms, t_off_ms)
    return WaveMarks(*p_ms, qrs_on_ms, qrs_off_ms, t_off_ms)
