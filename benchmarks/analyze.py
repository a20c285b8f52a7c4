"""`analyze` on 10 s of 12 leads."""

import neurokit2
import numpy as np

from benchmarks.timing import Figure, best_times_s
from ecgdev import Recording, analyze
from firmware_proto.leads import derive_leads
from simulator import Simulator, scenario

FS_HZ = 500
# ECGdeli needs MATLAB or Octave, so it cannot run beside us. On one machine it took 400 ms for a
# record and NeuroKit2's wavelet delineation of lead II took 50 ms, so that stands in for it.
ECGDELI_IN_NEUROKIT_TIMES = 400 / 50


def _neurokit_wavelet(lead_mv: np.ndarray) -> None:
    cleaned_mv = neurokit2.ecg_clean(lead_mv, FS_HZ)
    _, peaks = neurokit2.ecg_peaks(cleaned_mv, FS_HZ)
    neurokit2.ecg_delineate(cleaned_mv, peaks, FS_HZ, method="dwt")


def measure() -> list[Figure]:
    patient = Simulator(scenario(hr_bpm=70, noise="iec"))
    recording = Recording(derive_leads(patient.read(10 * FS_HZ).signal_mv), FS_HZ)
    if analyze(recording).qt_ms is None:
        raise AssertionError("the analysis gave up early, so its time means nothing")
    ours_s, peer_s = best_times_s(
        lambda: analyze(recording), lambda: _neurokit_wavelet(recording.lead("II")), repeats=20
    )
    ratio = ECGDELI_IN_NEUROKIT_TIMES * peer_s / ours_s
    detail = f"{ours_s * 1000:.1f} ms; NeuroKit2 on one lead {peer_s * 1000:.0f} ms"
    return [Figure("analyze, against ECGdeli (estimated)", ratio, "× faster", 25, 60, True, detail)]
