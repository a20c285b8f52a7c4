"""The rig for firmware on an emulated Cortex-M3, fed by the simulator one sample per frame."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ecgdev.harness.checks import rate_tolerance_bpm
from ecgdev.harness.findings import CannotProduce
from ecgdev.harness.measurement import Measurement
from ecgdev.harness.playback import Hookup
from ecgdev.harness.readers.base import Reader
from ecgdev.harness.rig import Follower, Rig
from ecgdev.harness.rigs.qemu_converter import Converter
from ecgdev.harness.rigs.qemu_machine import boot, find_qemu
from ecgdev.harness.run import Run
from ecgdev.harness.setup import Setup
from ecgdev.toolchain import build_image, image_size
from ecgdev.validation.beat_scores import MATCH_WINDOW_S, match_beats
from firmware_proto.leads import CHANNELS

SPARE_S = 1.0  # fed beyond what the host means to read
JUDGED_S = 10.0  # the firmware is judged on the end of a run,
DECIDING_S = 1.5  # but for the beats on which it may not have decided yet
STEADY_RR_SHARE = 0.01
FEWEST_BEATS = 6  # more than a rate is averaged over


class QemuRig(Rig):
    """Boots afresh for each case, so that none depends on another."""

    kind = "emulated"
    description = "firmware on QEMU's mps2-an385 (Cortex-M3), with a simulated patient"

    def __init__(self, setup: Setup | None = None) -> None:
        super().__init__(setup)
        find_qemu()
        self._image = self.setup.firmware or build_image(self.profile)
        image_size(self._image)  # refuses a file that is no image

    def _play(
        self,
        reader: Reader,
        settings: dict[str, Any],
        seconds: float,
        real_time: bool = False,
        reconnect: bool = False,
        follow: Follower | None = None,
    ) -> Run:
        if real_time:  # that would only time our own feeding
            raise CannotProduce("the emulator has no sample clock: it runs in lockstep")
        return super()._play(reader, settings, seconds, False, reconnect, follow)

    @contextmanager
    def connect(self, settings: dict[str, Any], real_time: bool) -> Iterator[Hookup]:
        if self.profile != self.setup.profile:
            raise CannotProduce("the firmware speaks only the profile that it was built for")
        scenario = self.scenario(settings)
        if scenario.has_line_faults:
            raise CannotProduce("the emulator's serial line cannot be made faulty")
        simulator = self.simulator(settings)
        self._true_fs_hz = simulator.fs_hz
        samples = round((settings["seconds"] + SPARE_S) * self.profile.fs_hz)
        pace_hz = self.profile.fs_hz if real_time else math.inf
        with (
            boot(self._image) as machine,
            Converter(machine.converter, simulator, samples, pace_hz) as self._converter,
        ):
            yield Hookup(machine.port, simulator)

    def own_measurements(self, run: Run) -> list[Measurement]:
        """The firmware's own rate and beats. Only a steady rhythm has one right rate."""
        if not run.blocks:
            return []
        fs_hz, end = self._true_fs_hz, run.samples
        start = max(0, end - round(JUDGED_S * fs_hz))
        rate_bpm = self._converter.rate_bpm(end)
        truth = np.array([beat.r_s for beat in run.beats or ()]) * fs_hz
        rr_samples = _steady_rr(truth, start, end)
        if rr_samples is None or np.any(_lead_ii_off(run)[start:]):
            note = "judged only on a steady rhythm in lead II"
            return [Measurement("firmware_hr_bpm", rate_bpm, "bpm", note=note)] if rate_bpm else []

        expected_bpm = 60 * fs_hz / rr_samples
        tolerance_bpm = rate_tolerance_bpm(self, expected_bpm, own_clock=True)
        note = "" if rate_bpm else "no rate came back on UART1"
        found = np.sort(self._converter.beats())
        # Paired first, so that a pair across an edge of the judged span stays a pair.
        was_found, is_true = match_beats(truth, found, MATCH_WINDOW_S * fs_hz)
        missed, false = (
            int(((start <= unpaired) & (unpaired < end - DECIDING_S * fs_hz)).sum())
            for unpaired in (truth[~was_found], found[~is_true])
        )
        return [
            Measurement.near("firmware_hr_bpm", rate_bpm, "bpm", expected_bpm, tolerance_bpm, note),
            Measurement.near("firmware_beats_missed", missed, "", 0),
            Measurement.near("firmware_beats_false", false, "", 0),
        ]


def _lead_ii_off(run: Run) -> np.ndarray:
    detached = run.recording.detached
    return np.empty(0, bool) if detached is None else detached[:, CHANNELS.index("II")]


def _steady_rr(beats: np.ndarray, start: int, end: int) -> float | None:
    """The RR in samples, if it holds from `start`, or from enough beats back, right to `end`."""
    count = max(FEWEST_BEATS, int((beats >= start).sum()))
    if len(beats) < count:
        return None
    rr = np.diff(beats[-count:])
    slack = STEADY_RR_SHARE * rr.mean()
    return float(rr.mean()) if np.ptp(rr) <= slack and end - beats[-1] <= rr.max() + slack else None
