"""One run of `ecgdev record`. However it ends, what had arrived is saved."""

import math
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import asdict, replace
from pathlib import Path

from ecgdev.cli.output import print_json, say
from ecgdev.formats.safe_write import require_writable
from ecgdev.formats.sidecar import write_sidecar
from ecgdev.formats.writing import require_output, write
from ecgdev.link.blocks import to_recording
from ecgdev.link.capture_file import CaptureFile
from ecgdev.link.connection import SILENCE_TIMEOUT_S, Connection
from ecgdev.link.rate import MAX_CLOCK_ERROR
from firmware_proto.decoded import Decoded
from firmware_proto.errors import InputError, LinkError
from firmware_proto.profile import DeviceProfile

MAX_CONVERTED_HOURS = 4  # the other formats are written from memory


class RecordSession:
    def __init__(
        self, output: Path, profile: DeviceProfile, seconds: float | None, force: bool
    ) -> None:
        if seconds is not None and not 0 < seconds < math.inf:
            raise InputError(f"--seconds must be above 0, not {seconds:g}")
        is_pipe = output.exists() and not output.is_file()
        self._converts = output.suffix.lower() != ".bin" and not is_pipe
        self._raw = CaptureFile(output.with_suffix(".raw.bin") if self._converts else output)
        if self._converts:
            require_output(output, force)
            if seconds and seconds > MAX_CONVERTED_HOURS * 3600:
                raise InputError(f"record more than {MAX_CONVERTED_HOURS} hours to a .bin file")
        require_writable(self._raw.path, force)
        self._output, self._profile, self._force = output, profile, force
        self._wanted = max(round(seconds * profile.fs_hz), 1) if seconds else 0
        self._max_kept = MAX_CONVERTED_HOURS * 3600 * profile.fs_hz
        self._blocks: list[Decoded] = []
        self._samples = 0
        self._rate_saved = False

    def run(self, port: str, reconnect: bool) -> None:
        self._connection = Connection(
            port,
            self._profile,
            on_bytes=self._raw.write,
            reconnect=reconnect,
            wanted_samples=self._wanted,
        )
        try:
            with closing(self._raw), self._connection, _stop_requests() as stop:
                self._connection.start()
                if sys.stderr.isatty():
                    say(f"recording {port}; Ctrl-C ends it")
                self._capture(stop, reconnect)
        except LinkError as error:
            self._save()
            kept = f" ({self._raw.size} bytes are kept in {self._raw.path})"
            raise LinkError(f"{error}{kept if self._raw.size else ''}") from error
        self._save()

    def _capture(self, stop: threading.Event, reconnect: bool) -> None:
        waiting = False
        while not (self._wanted and self._samples >= self._wanted):
            last_read = stop.is_set()
            try:
                self._keep(self._connection.read_counts(0 if last_read else SILENCE_TIMEOUT_S))
                waiting = False
            except LinkError as error:
                if not (self._samples and (reconnect or stop.is_set())):
                    raise
                if not (waiting or stop.is_set()):
                    say(f"{error} (waiting for it)")
                waiting = True
            if last_read:
                return

    def _keep(self, block: Decoded) -> None:
        if not self._samples:
            self._raw.begin()
            self._write_sidecar()
        elif not self._rate_saved and self._connection.rate.settled:
            self._rate_saved = True  # now, in case there is no orderly end
            self._write_sidecar()
        self._samples += len(block)
        if self._converts and self._samples - len(block) < self._max_kept:
            self._blocks.append(block)

    @property
    def _measured_fs_hz(self) -> float | None:
        """The device's own rate, if it was watched long enough to beat the nominal one."""
        rate = self._connection.rate
        return round(rate.fs_hz, 3) if rate.fs_hz and rate.settled and not self._off_rate else None

    @property
    def _off_rate(self) -> bool:
        fs_hz = self._connection.rate.fs_hz
        return fs_hz is not None and abs(fs_hz / self._profile.fs_hz - 1) > MAX_CLOCK_ERROR

    def _write_sidecar(self) -> None:
        write_sidecar(self._raw.path, self._connection.profile, self._measured_fs_hz)

    def _save(self) -> None:
        if not self._samples:
            return
        self._write_sidecar()
        if not self._converts:
            return
        decoded = Decoded.join(self._blocks)[: self._wanted or None]
        recording = to_recording(decoded, self._connection.profile, self._connection.link)
        recording = replace(recording, fs_hz=self._measured_fs_hz or recording.fs_hz)
        try:
            for note in write(self._output, recording, force=self._force):
                say(note)
        except InputError as error:
            raise InputError(f"{error} (the raw bytes are kept in {self._raw.path})") from error

    def report(self, as_json: bool) -> None:
        connection, link = self._connection, self._connection.link
        duration_s = round((link.frames + link.lost) / self._profile.fs_hz, 3)
        say(
            f"{self._output}: {duration_s:g} s, {link.frames} frames, {link.lost} lost, "
            f"{link.corrupt} corrupt, {connection.reconnects} reconnects"
        )
        for warning in self._warnings():
            say(warning)
        if as_json:
            print_json(
                {
                    "file": str(self._output),
                    "duration_s": duration_s,
                    "fs_hz": self._measured_fs_hz or self._profile.fs_hz,
                    "link": asdict(link),
                    "reconnects": connection.reconnects,
                }
            )

    def _warnings(self) -> Iterator[str]:
        if self._converts and self._samples > self._max_kept:
            yield f"it has the first {MAX_CONVERTED_HOURS} hours; {self._raw.path} has everything"
        if self._connection.lost_by_clock:
            yield (
                f"only the clock showed {self._connection.lost_by_clock} of the lost frames, "
                f"so {self._raw.path} will read that much shorter"
            )
        if self._off_rate:
            yield (
                f"samples arrived at {self._connection.rate.fs_hz:.1f} Hz but are saved as "
                f"{self._profile.fs_hz:g} Hz: if the device ran in real time, analyze with --fs"
            )


@contextmanager
def _stop_requests() -> Iterator[threading.Event]:
    """Turn Ctrl-C into a flag, so that it cannot fall between reading bytes and writing them."""
    stop = threading.Event()
    previous = {}
    with suppress(ValueError):  # only the main thread may handle signals
        for number in (signal.SIGINT, signal.SIGTERM):
            previous[number] = signal.signal(number, lambda *_: stop.set())
    try:
        yield stop
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
