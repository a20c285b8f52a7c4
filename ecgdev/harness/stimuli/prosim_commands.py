"""From scenario settings to the remote commands of a Fluke ProSim 8."""

from collections.abc import Container, Mapping
from typing import Any

from ecgdev.harness.findings import CannotProduce

AMPLITUDES_MV = (*(n / 100 for n in range(5, 50, 5)), *(n / 100 for n in range(50, 501, 25)))
ST_LEVELS_MV = (-0.05, 0.05, *(n / 10 for n in range(-8, 9)))
SINES_HZ = (0.05, 0.5, 1, 2, 5, 10, 25, 30, 40, 50, 60, 100, 150)
SQUARES_HZ = {0.125: "0.125", 2: "2.0", 2.5: "2.5"}

_RHYTHM_COMMANDS = {
    "flutter": "SPVWAVE=AFL",
    "sinus-arrhythmia": "SPVWAVE=SNA",
    "junctional": "SPVWAVE=NOD",
    "svt": "SPVWAVE=SVT",
    "pac": "PREWAVE=PAC",
    "pjc": "PREWAVE=PNC",
    "pvc": "PREWAVE=PVC1",
    "pvc-r-on-t": "PREWAVE=PVC1R",
    "pvc-right": "PREWAVE=PVC2",
    "pvc-multifocal": "VNTWAVE=FMF",
    "bigeminy": "VNTWAVE=BIG",
    "trigeminy": "VNTWAVE=TRIG",
    "couplets": "VNTWAVE=PAIR",
    "runs": "VNTWAVE=RUN5",
    "runs-long": "VNTWAVE=RUN11",
    "asystole": "VNTWAVE=ASYS",
    "av-block-1": "CNDWAVE=1DB",
    "av-block-2-type-1": "CNDWAVE=2DB1",
    "av-block-2-type-2": "CNDWAVE=2DB2",
    "av-block-3": "CNDWAVE=3DB",
    "rbbb": "CNDWAVE=RBBB",
    "lbbb": "CNDWAVE=LBBB",
    "paced-atrial": "TVPWAVE=ATR",
    "paced-ventricular": "TVPWAVE=ASY",
    "paced-demand": "TVPWAVE=DFS",
    "paced-dual": "TVPWAVE=AVS",
    "paced-non-capture": "TVPWAVE=NCP",
    "pacer": "TVPWAVE=NFN",
    "afib": "AFIB=COARSE",
    "afib-fine": "AFIB=FINE",
    "vfib": "VFIB=COARSE",
    "vfib-fine": "VFIB=FINE",
    "torsade": "POLYVTACH=1",
}
_RHYTHM_AND_RATE_COMMANDS = {
    ("pause", 80): "SPVWAVE=MB80",
    ("pause", 120): "SPVWAVE=MB120",
    ("svt", 160): "SPVWAVE=ATC",
    **{("pulse", bpm): f"PULSE={bpm}" for bpm in (30, 60, 80)},
}
# What a setting asks for, to finish the sentence "a ProSim cannot ...".
_BEYOND_IT = {
    "front_end": "take an electrode off or change the amplifier",
    "noise": "add a known noise",
    "timeline": "follow a timeline",
    "waveform": "play an arbitrary waveform",
    "patient": "be another patient",
    "p_ms": "set the P duration",
    "pr_ms": "set the PR interval",
    "qt_ms": "set the QT interval",
    "pacer_mv": "give a known pacer pulse",
}


def commands_for(settings: Mapping[str, Any]) -> list[str]:
    """The commands for a signal. They also undo what an earlier case or user left behind."""
    wave = {"rhythm": "sinus", **{k: v for k, v in settings.items() if v is not None}}
    for name, what in _BEYOND_IT.items():
        if name in wave:
            raise CannotProduce(f"a ProSim cannot {what}")
    amplitude_mv = wave.pop("amplitude_mv", 1.0)
    if amplitude_mv == 0 and wave == {"rhythm": "sinus"}:
        return ["EART=OFF", "ECGRUN=FALSE"]
    _require_listed(amplitude_mv, AMPLITUDES_MV, "amplitude", "mV")
    commands = _wave_commands(wave, amplitude_mv)
    return [*commands, f"ECGAMPL={amplitude_mv:.2f}", "EART=OFF", "ECGRUN=TRUE"]


def _wave_commands(wave: dict[str, Any], amplitude_mv: float) -> list[str]:
    rhythm, given = wave["rhythm"], set(wave) - {"rhythm"}
    hr_bpm, qrs_ms = wave.get("hr_bpm", 80 if rhythm == "ec13" else 60), wave.get("qrs_ms", 100)
    if not (float(hr_bpm).is_integer() and float(qrs_ms).is_integer()):
        raise CannotProduce("a ProSim sets whole numbers of bpm and ms only")
    if rhythm == "sinus" and given <= {"hr_bpm", "st_mv"}:
        st_mv = _require_listed(wave.get("st_mv", 0), ST_LEVELS_MV, "ST level", "mV")
        return [f"NSRA={hr_bpm:03.0f}", f"STDEV={st_mv:+.2f}"]
    if rhythm == "vtach" and given == {"hr_bpm"}:
        return [f"MONOVTACH={hr_bpm:03.0f}"]
    if rhythm == "sine" and given == {"frequency_hz"}:
        return [f"SINE={_require_listed(wave['frequency_hz'], SINES_HZ, rhythm, 'Hz'):g}"]
    if rhythm in ("square", "triangle") and given == {"frequency_hz"}:
        hz = SQUARES_HZ[_require_listed(wave["frequency_hz"], SQUARES_HZ, rhythm, "Hz")]
        return [f"{'SQUARE' if rhythm == 'square' else 'TRI'}={hz}"]
    if rhythm == "ec13" and given <= {"hr_bpm", "qrs_ms"}:
        return [f"QRS={qrs_ms:03.0f},{hr_bpm:.0f}"]
    if rhythm == "ec13" and given <= {"hr_bpm", "qrs_ms", "t_mv"} and (hr_bpm, qrs_ms) == (80, 100):
        return [f"TALLT={100 * wave['t_mv'] / amplitude_mv:03.0f}"]
    if not given and rhythm in _RHYTHM_COMMANDS:
        return [_RHYTHM_COMMANDS[rhythm]]
    if given == {"hr_bpm"} and (rhythm, hr_bpm) in _RHYTHM_AND_RATE_COMMANDS:
        return [_RHYTHM_AND_RATE_COMMANDS[rhythm, hr_bpm]]
    if others := sorted(given - {"hr_bpm"}):
        raise CannotProduce(f"a ProSim cannot set {' and '.join(others)} of {rhythm}")
    if given and rhythm in _RHYTHM_COMMANDS:
        raise CannotProduce(f"a ProSim cannot set the rate of {rhythm}")
    raise CannotProduce(f"a ProSim cannot produce {rhythm}{f' at {hr_bpm:g} bpm' * bool(given)}")


def _require_listed(value: float, choices: Container[float], name: str, unit: str) -> float:
    if value not in choices:
        raise CannotProduce(f"a ProSim has no {name} of {value:g} {unit}")
    return value
