"""When the heart beats, and with what kind of beat.

A pattern is a generator. It puts one cycle's waves on the heart and yields the time to the next
cycle. When it ends it is started again.
"""

from simulator.heart import shapes
from simulator.heart.conduction import Cycles, Heart
from simulator.heart.shapes import LEFT_PVC, Complex

BEATS_BETWEEN_EVENTS = 5
PAUSE_CYCLES = 2.6  # not a whole number: the sinus node stops, and is not merely blocked
PVC_COUPLING_SHARE = 0.6
PAC_COUPLING_SHARE = 0.68
LATEST_COUPLING_SHARE = 0.85
RECOVERY_S = 0.04  # from the end of T to a premature beat
RUN_RR_S = 0.38
T_PEAK_SHARE_OF_QT = 0.8
BLOCKED_SINUS_RR_S = 0.73
PACER_LATENCY_S = 0.006


def steady(heart: Heart, shape: Complex = shapes.NORMAL, beats: int = 1) -> Cycles:
    for _ in range(beats):
        yield heart.beat(shape)


def without_p(heart: Heart, shape: Complex) -> Cycles:
    yield heart.beat(shape, p=None)


def pause(heart: Heart) -> Cycles:
    yield from steady(heart, beats=BEATS_BETWEEN_EVENTS)
    yield heart.beat(next_s=PAUSE_CYCLES * heart.rr_s)


def _coupling_s(heart: Heart, share: float, recovered_s: float) -> float:
    coupling_s = max(share * heart.rr_s, recovered_s + RECOVERY_S)
    return min(coupling_s, LATEST_COUPLING_SHARE * heart.rr_s)


def premature(heart: Heart, shape: Complex, p: shapes.Shape | None) -> Cycles:
    """A beat from above the ventricles resets the sinus node, so no full pause follows."""
    yield from steady(heart, beats=BEATS_BETWEEN_EVENTS - 1)
    yield heart.beat(next_s=_coupling_s(heart, PAC_COUPLING_SHARE, heart.qt_s + heart.pr_s))
    yield heart.beat(shape, p=p)


def ventricular(
    heart: Heart,
    every: int = BEATS_BETWEEN_EVENTS,
    run: int = 1,
    foci: tuple[Complex, ...] = (LEFT_PVC,),
    on_t: bool = False,
) -> Cycles:
    """A run of PVCs after every so many sinus beats. The sinus node keeps its time."""
    for focus in foci:
        yield from steady(heart, beats=every - 1)
        coupling_s = _coupling_s(heart, PVC_COUPLING_SHARE, heart.qt_s)
        if on_t:
            heart.beat()
            coupling_s = max(T_PEAK_SHARE_OF_QT * heart.qt_s, heart.qrs_s)
            yield coupling_s
        else:
            yield heart.beat(next_s=coupling_s)
        elapsed_s = coupling_s
        for _ in range(run - 1):
            run_rr_s = min(RUN_RR_S, coupling_s)
            elapsed_s += run_rr_s
            yield heart.beat(focus, p=None, next_s=run_rr_s)
        yield heart.beat(focus, p=None, next_s=heart.rr_s + -elapsed_s % heart.rr_s)


def second_degree_block(heart: Heart, delay_shares: tuple[float, ...]) -> Cycles:
    for share in delay_shares:
        yield heart.beat(delay_s=share * heart.rr_s)
    heart.p_wave()
    yield heart.sinus_rr_s()


def dissociated(heart: Heart, shape: Complex) -> Cycles:
    """The P waves keep their own time, and none is conducted."""
    p_at_s = 0.4 * BLOCKED_SINUS_RR_S
    while True:
        cycle_s = heart.beat(shape, p=None, next_s=heart.rr_s)
        while p_at_s < cycle_s:
            heart.p_wave(at_s=p_at_s)
            p_at_s += BLOCKED_SINUS_RR_S
        p_at_s -= cycle_s
        yield cycle_s


def paced(heart: Heart, shape: Complex, atrium: bool = False, beats: int = 1) -> Cycles:
    for _ in range(beats):
        if atrium:
            heart.pacer_pulse()
        yield PACER_LATENCY_S
        if shape.kind == shapes.PACED.kind:
            heart.pacer_pulse(heart.pr_s - PACER_LATENCY_S)
        cycle_s = heart.beat(shape, p=shapes.PACED_P if atrium else None, next_s=heart.rr_s)
        yield cycle_s - PACER_LATENCY_S


def non_capture(heart: Heart) -> Cycles:
    yield from paced(heart, shapes.PACED.settable(), beats=BEATS_BETWEEN_EVENTS - 1)
    heart.pacer_pulse(heart.pr_s)
    yield heart.rr_s


def demand_paced(heart: Heart, sinus_beats: int, paced_beats: int) -> Cycles:
    yield from steady(heart, beats=sinus_beats)
    yield from paced(heart, shapes.PACED, beats=paced_beats)


def flat(heart: Heart) -> Cycles:
    yield 0.1
