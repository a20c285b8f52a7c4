"""A simulated device, and the files that its signal and its truth go to."""

import sys
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ecgdev.formats.contents import MAX_VALUES
from ecgdev.formats.reading import join_blocks
from ecgdev.formats.safe_write import replacing, require_writable
from ecgdev.formats.sidecar import sidecar_path, write_sidecar
from ecgdev.formats.writing import require_output, write
from ecgdev.link.blocks import BlockDecoder
from ecgdev.user_code import load_callable
from firmware_proto.errors import InputError
from firmware_proto.leads import LEADS
from firmware_proto.profile import DeviceProfile
from simulator import Beat, Replay, Scenario, Simulator
from simulator.device import Device, write_stream
from simulator.truth_file import TruthWriter


class Simulation:
    """A scenario on a device. It is run once: served, or written."""

    def __init__(
        self,
        scenario: Scenario,
        profile: DeviceProfile,
        *,
        replay: Replay | None = None,
        recorded_noise: Replay | None = None,
        autostart: bool = False,
        through: str | None = None,
        electrodes: Callable[[np.ndarray], np.ndarray] | None = None,
    ) -> None:
        self.scenario = scenario
        self._beat_lists: list[deque[Beat]] = []
        self.simulator = Simulator(
            scenario,
            profile,
            load_callable(through) if through else None,
            replay=replay,
            recorded_noise=recorded_noise,
            on_beat=self._hand_out,
            electrodes=electrodes,
        )
        # With an end, however far, the device lists every fault until `keeping_truth` takes it.
        samples = self.simulator.total_samples or sys.maxsize
        self.device = Device(
            self.simulator, profile, seed=scenario.seed, autostart=autostart, max_samples=samples
        )

    @contextmanager
    def keeping_truth(self, path: Path | None, force: bool) -> Iterator[Callable[[], None]]:
        """Yields a function to call now and then, which moves the truth so far out of memory."""
        if path is None:
            yield self._forget_faults
            return
        with replacing(path, force) as scratch, scratch.open("w", encoding="utf-8") as file:
            truth = TruthWriter(file, self.device, self.simulator.fs_hz, self._collect_beats())
            yield truth.catch_up
            truth.finish()

    def write(self, path: Path, truth: Path | None = None, force: bool = False) -> list[str]:
        """Write the whole run in the format that the suffix names, and return any notes."""
        require_outputs(path, truth, force)
        if self.simulator.total_samples is None:
            raise InputError("a file needs an end: set seconds")
        with self.keeping_truth(truth, force) as catch_up:
            chunks = write_stream(self.device, self.simulator.total_samples)
            if path.suffix.lower() != ".bin":
                return self._write_samples(path, chunks, force)
            with replacing(path, force) as scratch, scratch.open("wb") as file:
                for chunk in chunks:
                    file.write(chunk)
                    catch_up()
            write_sidecar(path, self.device.profile)
        return []

    def _write_samples(self, path: Path, chunks: Iterator[bytes], force: bool) -> list[str]:
        if self.scenario.has_line_faults:
            raise InputError(f"line faults damage bytes, which {path.suffix} lacks: write a .bin")
        most_samples = MAX_VALUES // len(LEADS)
        if (self.simulator.total_samples or 0) > most_samples:
            most_s = most_samples // self.simulator.fs_hz
            raise InputError(f"{path.suffix} takes at most {most_s:.0f} s: a .bin has no limit")
        beats, decoder = self._collect_beats(), BlockDecoder(self.device.profile)
        recording = join_blocks([*map(decoder.feed, chunks), decoder.finish()])
        # The file states the nominal rate, as the device's own software would.
        on_its_clock = [beat.stretched(self.simulator.clock_ratio) for beat in beats]
        return write(path, recording, beats=on_its_clock, force=force, simulated=True)

    def _forget_faults(self) -> None:
        del self.device.injected[:-1]  # the device may still be adding to the last

    def _collect_beats(self) -> deque[Beat]:
        self._beat_lists.append(deque())
        return self._beat_lists[-1]

    def _hand_out(self, beat: Beat) -> None:
        for beats in self._beat_lists:
            beats.append(beat)


def require_outputs(path: Path, truth: Path | None, force: bool) -> None:
    """Refuse, before any work, files that cannot be written."""
    require_output(path, force)
    if truth is not None:
        require_writable(truth, force)
        if truth.resolve() in (path.resolve(), sidecar_path(path).resolve()):
            raise InputError(f"the truth and the signal cannot both go to {truth}")
