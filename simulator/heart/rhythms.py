"""Every rhythm by name. To add one, give it a row here, with a new pattern if it needs one."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from simulator.heart import calibration, fibrillation, patterns, shapes
from simulator.heart.conduction import Cycles, Heart
from simulator.reference import MAX_BPM

MAX_WIDE_BPM = 200.0  # faster than this leaves no room for wide or premature beats
WENCKEBACH_DELAY_SHARES = (0.0, 0.11, 0.16)  # of RR. The steps shrink, so that RR shortens.


class Rhythm:
    """One entry of `RHYTHMS`.

    Args:
        description: One line for `ecgdev simulate --list`.
        cycles: Puts each cycle's waves on a heart, and yields the cycle's length in seconds.
        distinct_beats: The truth lists beats that a detector should find.
        has_p: Most beats follow a conducted P wave, so there is a PR to measure.
        test_wave: It is a bench simulator's wave, and the same for every patient.
        max_bpm: The highest rate at which its waves fit.
        **usual: Its own defaults for the scenario's settings.
    """

    def __init__(
        self,
        description: str,
        cycles: Callable[[Heart], Cycles],
        *,
        distinct_beats: bool = True,
        has_p: bool = True,
        test_wave: bool = False,
        max_bpm: float = MAX_BPM,
        **usual: Any,
    ) -> None:
        self.description = description
        self.cycles = cycles
        self.distinct_beats = distinct_beats
        self.has_p = has_p and distinct_beats and not test_wave
        self.test_wave = test_wave
        self.max_bpm = max_bpm
        self.usual: Mapping[str, Any] = usual


def _steady(description: str, shape: shapes.Complex = shapes.NORMAL, **options: Any) -> Rhythm:
    pattern = patterns.steady if options.get("has_p", True) else patterns.without_p
    return Rhythm(description, partial(pattern, shape=shape.settable()), **options)


def _premature(description: str, shape: shapes.Complex, p: shapes.Shape | None) -> Rhythm:
    return Rhythm(description, partial(patterns.premature, shape=shape, p=p), max_bpm=MAX_WIDE_BPM)


def _pvcs(description: str, **pattern: Any) -> Rhythm:
    cycles = partial(patterns.ventricular, **pattern)
    return Rhythm(description, cycles, max_bpm=MAX_WIDE_BPM, hr_bpm=75)


def _block(description: str, delay_shares: tuple[float, ...]) -> Rhythm:
    cycles = partial(patterns.second_degree_block, delay_shares=delay_shares)
    return Rhythm(description, cycles, max_bpm=MAX_WIDE_BPM, hr_bpm=75)


def _paced(description: str, cycles: Callable[[Heart], Cycles], **options: Any) -> Rhythm:
    return Rhythm(description, cycles, max_bpm=MAX_WIDE_BPM, hr_bpm=75, **options)


def _no_beats(description: str, cycles: Callable[[Heart], Cycles], **options: Any) -> Rhythm:
    return Rhythm(description, cycles, distinct_beats=False, **options)


_WIDE_PACED = shapes.PACED.settable()
# Not a heart's beat, so its QRS may take up most of QT.
_METER_BEAT: dict[str, Any] = {
    "test_wave": True,
    "hr_bpm": 80,
    "qrs_ms": 100,
    "qt_ms": 350,
    "qt_per_qrs": 1,
}

RHYTHMS: dict[str, Rhythm] = {
    "sinus": _steady("Normal sinus rhythm; sdnn_ms adds variability"),
    "sinus-arrhythmia": _steady(
        "The rate and the height swing with breathing", sdnn_share=0.09, breathing_depth=0.06
    ),
    "pause": Rhythm("Sinus arrest for 2.6 cycles after every sixth beat", patterns.pause),
    "pac": _premature("Every sixth beat is atrial and early", shapes.PAC, shapes.ECTOPIC_P),
    "pjc": _premature("Every sixth beat is junctional and early", shapes.JUNCTIONAL, None),
    "pvc": _pvcs("Every sixth beat is a PVC from the left ventricle"),
    "pvc-right": _pvcs("PVCs from the right ventricle", foci=(shapes.RIGHT_PVC,)),
    "pvc-multifocal": _pvcs(
        "PVCs from two foci in turn", every=3, foci=(shapes.LEFT_PVC, shapes.RIGHT_PVC)
    ),
    "pvc-r-on-t": _pvcs("PVCs that start on the peak of the T wave", on_t=True),
    "bigeminy": _pvcs("Every second beat is a PVC", every=1),
    "trigeminy": _pvcs("Every third beat is a PVC", every=2),
    "couplets": _pvcs("Pairs of PVCs", run=2),
    "runs": _pvcs("Runs of five PVCs", run=5),
    "runs-long": _pvcs("Runs of eleven PVCs", run=11),
    "afib": Rhythm(
        "Atrial fibrillation; the rate is the mean", fibrillation.atrial, has_p=False, hr_bpm=90
    ),
    "afib-fine": Rhythm(
        "Atrial fibrillation with small f waves",
        partial(fibrillation.atrial, size=0.4),
        has_p=False,
        hr_bpm=90,
    ),
    "flutter": Rhythm(
        "Atrial flutter near 300 a minute; 4:1 at 75 bpm, 2:1 at 150",
        fibrillation.flutter,
        has_p=False,
        hr_bpm=75,
        t_gain=0.4,
    ),
    "svt": _steady("Narrow regular tachycardia with no P", has_p=False, hr_bpm=180),
    "junctional": _steady("Slow and narrow with no P", shapes.JUNCTIONAL, has_p=False, hr_bpm=50),
    "vtach": _steady(
        "Monomorphic ventricular tachycardia",
        shapes.LEFT_PVC,
        has_p=False,
        max_bpm=300,
        hr_bpm=180,
        qrs_ms=150,
    ),
    "torsade": _no_beats("Torsade de pointes", fibrillation.torsade, hr_bpm=240),
    "vfib": _no_beats("Coarse ventricular fibrillation", fibrillation.ventricular),
    "vfib-fine": _no_beats(
        "Fine ventricular fibrillation", partial(fibrillation.ventricular, size=0.25)
    ),
    "asystole": _no_beats("No electrical activity", patterns.flat),
    "av-block-1": _steady("First-degree AV block", max_bpm=150, pr_ms=260),
    "av-block-2-type-1": _block("Wenckebach: PR grows until a beat drops", WENCKEBACH_DELAY_SHARES),
    "av-block-2-type-2": _block("Mobitz II: a fixed PR, and every fourth beat drops", (0, 0, 0)),
    "av-block-3": Rhythm(
        "Complete block; the rate is that of the wide escape beats",
        partial(patterns.dissociated, shape=shapes.ESCAPE),
        has_p=False,
        max_bpm=MAX_WIDE_BPM,
        hr_bpm=36,
        qrs_ms=140,
    ),
    "rbbb": _steady("Right bundle branch block", shapes.RBBB, max_bpm=MAX_WIDE_BPM, qrs_ms=140),
    "lbbb": _steady("Left bundle branch block", shapes.LBBB, max_bpm=MAX_WIDE_BPM, qrs_ms=156),
    "pre-excitation": _steady(
        "Short PR and a delta wave", shapes.PRE_EXCITED, max_bpm=MAX_WIDE_BPM, pr_ms=104, qrs_ms=130
    ),
    "long-qt": _steady("A long flat ST segment and a late T", shapes.LATE_T, qtcf_ms=520),
    "st-elevation": _steady("ST raised by st_mv in st_territory", st_mv=0.3),
    "st-depression": _steady(
        "ST lowered by st_mv in st_territory", st_mv=-0.2, st_territory="diffuse", t_gain=0.9
    ),
    "paced-atrial": _paced(
        "A pulse before each P", partial(patterns.paced, shape=shapes.NORMAL, atrium=True)
    ),
    "paced-ventricular": _paced(
        "A pulse before each wide QRS",
        partial(patterns.paced, shape=_WIDE_PACED),
        has_p=False,
        qrs_ms=160,
    ),
    "paced-dual": _paced(
        "A pulse before each P and each QRS",
        partial(patterns.paced, shape=_WIDE_PACED, atrium=True),
        qrs_ms=160,
    ),
    "paced-demand": _paced(
        "Five sinus beats, then three paced ones",
        partial(patterns.demand_paced, sinus_beats=5, paced_beats=3),
    ),
    "paced-non-capture": _paced(
        "Ventricular pacing; every fifth pulse has no beat",
        patterns.non_capture,
        has_p=False,
        qrs_ms=160,
    ),
    "sine": _no_beats("amplitude_mv p-p at frequency_hz", calibration.sine, test_wave=True),
    "square": _no_beats("amplitude_mv p-p at frequency_hz", calibration.square, test_wave=True),
    "triangle": _no_beats("amplitude_mv p-p at frequency_hz", calibration.triangle, test_wave=True),
    "pulse": _no_beats("60 ms pulses of amplitude_mv at hr_bpm", calibration.pulse, test_wave=True),
    "pacer": _no_beats("Pulses alone: pacer_mv, pacer_ms", calibration.pacer, test_wave=True),
    "ec13": Rhythm(
        "The rate meter's test beat: amplitude_mv, qrs_ms, t_mv",
        calibration.meter_beat,
        **_METER_BEAT,
    ),
    "ec13-paced": Rhythm(
        "The test beat, 40 ms after a pacer pulse",
        calibration.paced_meter_beat,
        **_METER_BEAT,
    ),
}
