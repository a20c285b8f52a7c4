"""The heart rate that a board sends, against the one in its own samples."""

from collections.abc import Iterator

import numpy as np

from ecgdev.analysis.live.monitor import Monitor
from ecgdev.harness.case import Finding
from ecgdev.harness.checks import ROUNDING_BPM, rate_tolerance_bpm
from ecgdev.harness.findings import CannotProduce, Diagnosis
from ecgdev.harness.measurement import Measurement, Outcome
from ecgdev.harness.rig import Rig

HR_BPM = 72
MOST_SHARE = 0.5  # of the readings must have a rate


def check_own_rate(rig: Rig) -> Iterator[Finding]:
    """It needs no stimulus, only a heartbeat on the electrodes."""
    if not rig.profile.protocol.sends_heart_rate:
        raise CannotProduce(f"the {rig.profile.name} board sends no heart rate of its own")
    seconds = rig.steady_time_s(HR_BPM)
    try:
        run = rig.capture(hr_bpm=HR_BPM, seconds=seconds)
    except CannotProduce:
        run = rig.capture(seconds=seconds)
    settled = [r for r in Monitor(run.profile.fs_hz).feed(run.recording) if r.t_s >= run.settle_s]
    pairs = [(r.hr_bpm, r.device_hr_bpm or 0) for r in settled if r.hr_bpm is not None]
    if len(pairs) <= MOST_SHARE * len(settled):
        raise CannotProduce("needs a heartbeat on the electrodes")
    ours_bpm, claimed_bpm = np.median(pairs, axis=0)
    # Both rates are rounded, and the board's clock is in ours but may not be in its own.
    tolerance_bpm = rate_tolerance_bpm(rig, ours_bpm, own_clock=True) + 2 * ROUNDING_BPM
    yield (rate := Measurement.near("device_hr_bpm", claimed_bpm, "bpm", ours_bpm, tolerance_bpm))
    if rate.outcome is Outcome.FAIL:
        claim = f"{claimed_bpm:.0f} bpm" if claimed_bpm else "no rate"
        yield Diagnosis(
            f"The board claims {claim}, but its samples show {ours_bpm:.0f} bpm",
            [f"That takes the sample rate to be {run.profile.fs_hz:g} Hz; --fs corrects it."],
        )
