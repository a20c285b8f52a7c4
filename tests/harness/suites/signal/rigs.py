"""The simulator without its port, which makes a run of the suite ten times as quick."""

import numpy as np

from ecgdev.harness import Setup, cases, load_limits
from ecgdev.harness.evidence.record import Evidence
from ecgdev.harness.expected import Expected
from ecgdev.harness.rigs.virtual import VirtualRig
from ecgdev.harness.run import Run
from ecgdev.recording import Recording
from firmware_proto.profile import DeviceProfile
from tests.harness.suites.signal.devices import COUNTS_PER_MV

PROFILE = DeviceProfile(counts_per_mv=COUNTS_PER_MV)
_drawn = {}


class PortlessRig(VirtualRig):
    def __init__(self, path, limits="diagnostic", profile=PROFILE):
        super().__init__(Setup(profile=profile, limits=load_limits(limits)))
        self.path = path

    def capture(self, *, seconds, **settings):
        profile, key = self.profile, (self.profile, seconds, repr(settings))
        if key not in _drawn:
            block = self.simulator(settings).read(round(seconds * profile.fs_hz))
            _drawn[key] = block.signal_mv.astype(np.float32)
        output_mv = self.path(profile.fs_hz)(_drawn[key].astype(float))
        signal_mv = profile.to_mv(profile.to_counts(output_mv))
        return Run(
            profile, Expected(), blocks=[Recording(signal_mv, profile.fs_hz, profile.channels)]
        )


def run_suite(rig, *names):
    return Evidence(results=[case.run(rig) for case in cases("signal", names=names or None)])


def headlines(evidence):
    return [diagnosis.headline for diagnosis in evidence.diagnoses]
