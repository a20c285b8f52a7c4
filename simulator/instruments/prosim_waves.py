"""The ProSim 8 commands that choose a wave, and the simulator's settings for each."""

from typing import Any

MIN_SINUS_BPM, MAX_SINUS_BPM = 10, 360
SINES_HZ = (0.05, 0.5, 1, 2, 5, 10, 25, 30, 40, 50, 60, 100, 150)
MIN_VTACH_BPM, MAX_VTACH_BPM = 120, 300
MIN_QRS_MS, MAX_QRS_MS = 8, 200
TALL_T_PERCENTS = range(0, 151, 10)
ST_SIZES_MV = (0.05, *(step / 10 for step in range(9)))
PACER_SIZES_MV = (*range(0, 21, 2), 50, 100, 200, 500, 700)
PACER_WIDTHS_MS = ("0.1", "0.2", "0.5", "1.0", "2.0")
AXES_DEG = {"INT": None, "HOR": 0.0, "VER": 90.0}
ARTEFACT_LEADS = ("ALL", "RA", "LL", "LA", "V1", "V2", "V3", "V4", "V5", "V6")
QRS_RATES_BPM = (30, 60, 80, 120, 200, 250)
AMPLITUDES_MV = (*(step / 20 for step in range(1, 10)), *(step / 4 for step in range(2, 21)))
TALL_T_BEAT = {"rhythm": "ec13", "hr_bpm": 80, "qrs_ms": 100}

_RHYTHMS = {
    "SPVWAVE": {"AFL": "flutter", "SNA": "sinus-arrhythmia", "NOD": "junctional", "SVT": "svt"},
    "PREWAVE": {
        "PAC": "pac",
        "PNC": "pjc",
        "PVC1": "pvc",
        "PVC1E": "pvc",
        "PVC1R": "pvc-r-on-t",
        "PVC2": "pvc-right",
        "PVC2E": "pvc-right",
        "PVC2R": "pvc-r-on-t",
    },
    "VNTWAVE": {
        "PVC6M": "pvc",
        "PVC12M": "pvc",
        "FMF": "pvc-multifocal",
        "BIG": "bigeminy",
        "TRIG": "trigeminy",
        "PVC24M": "trigeminy",
        "PAIR": "couplets",
        "RUN5": "runs",
        "RUN11": "runs-long",
        "ASYS": "asystole",
    },
    "CNDWAVE": {
        "1DB": "av-block-1",
        "2DB1": "av-block-2-type-1",
        "2DB2": "av-block-2-type-2",
        "3DB": "av-block-3",
        "RBBB": "rbbb",
        "LBBB": "lbbb",
    },
    "TVPWAVE": {
        "ATR": "paced-atrial",
        "ASY": "paced-ventricular",
        "DFS": "paced-demand",
        "DOS": "paced-demand",
        "AVS": "paced-dual",
        "NCP": "paced-non-capture",
        "NFN": "pacer",
    },
    "AFIB": {"COARSE": "afib", "FINE": "afib-fine"},
    "VFIB": {"COARSE": "vfib", "FINE": "vfib-fine"},
    "POLYVTACH": dict.fromkeys("12345", "torsade"),
}

# Every command whose parameter comes from a short list.
WAVES: dict[str, dict[str, Any]] = {
    **{
        f"{name}={choice}": {"rhythm": rhythm}
        for name, choices in _RHYTHMS.items()
        for choice, rhythm in choices.items()
    },
    "SPVWAVE=MB80": {"rhythm": "pause", "hr_bpm": 80},
    "SPVWAVE=MB120": {"rhythm": "pause", "hr_bpm": 120},
    "SPVWAVE=ATC": {"rhythm": "svt", "hr_bpm": 160},
    "SPVWAVE=PAT": {"rhythm": "svt", "hr_bpm": 160},
    **{
        f"{name}={hz}": {"rhythm": rhythm, "frequency_hz": float(hz)}
        for name, rhythm in (("SQUARE", "square"), ("TRI", "triangle"))
        for hz in ("0.125", "2.0", "2.5")
    },
    **{f"PULSE={bpm}": {"rhythm": "pulse", "hr_bpm": bpm} for bpm in (30, 60, 80)},
}
