"""Generate 12 leads and encode them as frames, beside NeuroKit2's twelve-lead generator."""

import neurokit2

from benchmarks.timing import Figure, best_times_s
from firmware_proto.frames import encode_samples
from firmware_proto.leads import derive_leads
from firmware_proto.profile import DeviceProfile
from simulator import Simulator, scenario

PROFILE = DeviceProfile()
HR_BPM = 70
OUR_SECONDS = 600
PEER_SECONDS = 10
BLOCK_SAMPLES = 5000


def _ours() -> None:
    simulator = Simulator(scenario(hr_bpm=HR_BPM, seconds=OUR_SECONDS), PROFILE)
    while len(block := simulator.read(BLOCK_SAMPLES)):
        derive_leads(block.signal_mv)  # the wire carries 8 leads, but the peer returns all 12
        encode_samples(block.counts, block.attached, simulator.samples_read - len(block), PROFILE)


def _peer() -> None:
    neurokit2.ecg_simulate(
        duration=PEER_SECONDS,
        sampling_rate=round(PROFILE.fs_hz),
        heart_rate=HR_BPM,
        noise=0,
        method="multileads",
        random_state=0,
    )


def measure() -> list[Figure]:
    ours_s, peer_s = best_times_s(_ours, _peer)
    our_speed, peer_speed = OUR_SECONDS / ours_s, PEER_SECONDS / peer_s
    return [
        Figure(
            "Generate and encode 12 leads",
            our_speed / peer_speed,
            "× NeuroKit2 multileads",
            must=770,
            goal=2000,
            detail=f"{our_speed:.0f}× real time against {peer_speed:.1f}×",
        )
    ]
