"""`analyze` on 10 s of 12 leads, beside ECGdeli's filter and annotation of the same samples."""

import ecgdeli
import numpy as np

from benchmarks.timing import Figure, best_times_s
from ecgdev import Recording, analyze
from firmware_proto.leads import derive_leads
from simulator import Simulator, scenario

FS_HZ = 500
OUR_CALLS = 10  # for each of the peer's, so that both are timed over a similar span


def measure() -> list[Figure]:
    patient = Simulator(scenario(hr_bpm=70, noise="iec"))
    recording = Recording(derive_leads(patient.read(10 * FS_HZ).signal_mv), FS_HZ)

    def peer() -> ecgdeli.Annotation:
        return ecgdeli.annotate(ecgdeli.filter_ecg(recording.signal_mv, FS_HZ), FS_HZ)

    if analyze(recording).qt_ms is None or not np.isfinite(peer().intervals().qt).any():
        raise AssertionError("an analysis gave up early, so its time means nothing")
    calls_s, peer_s = best_times_s(
        lambda: [analyze(recording) for _ in range(OUR_CALLS)], peer, repeats=10
    )
    ours_s = calls_s / OUR_CALLS
    work = "`analyze`, 10 s of 12 leads, against ECGdeli"
    detail = f"{ours_s * 1000:.1f} ms against {peer_s * 1000:.0f} ms"
    return [Figure(work, peer_s / ours_s, "× faster", 30, 60, True, detail)]
