"""Record a board, to a file or into memory. However it ends, what had arrived is saved."""

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, overload

from ecgdev.formats.profile_file import load_profile
from ecgdev.formats.safe_write import require_writable
from ecgdev.formats.sidecar import write_sidecar
from ecgdev.formats.writing import require_output, write
from ecgdev.link.blocks import to_recording
from ecgdev.link.capture_file import CaptureFile
from ecgdev.link.capturing import captured, stop_requests
from ecgdev.link.connection import Connection
from ecgdev.link.rate import MAX_CLOCK_ERROR
from ecgdev.recording import LinkCounts, Recording
from firmware_proto.decoded import Decoded
from firmware_proto.errors import InputError, LinkError
from firmware_proto.profile import DeviceProfile

__all__ = ["SavedRecording", "record"]

MAX_HOURS_IN_MEMORY = 4  # every format but the raw bytes is written from memory
MAX_UNCLOCKED_ERROR = 0.3  # where a loop sets the pace, the profile's rate is only a guess

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class SavedRecording:
    """What went into a file. `ecgdev.read(saved.file)` gives the samples.

    Attributes:
        file: Where it is.
        duration_s: The length of the signal, with the lost samples.
        fs_hz: The measured sample rate after 16 s in real time, and else the profile's.
        link: How many samples arrived, were lost and were damaged.
        reconnects: How often the port went away and came back.
    """

    file: Path
    duration_s: float
    fs_hz: float
    link: LinkCounts
    reconnects: int


@overload
def record(port: str, output: None = None, **options: Any) -> Recording: ...
@overload
def record(port: str, output: str | Path, **options: Any) -> SavedRecording: ...
def record(  # type: ignore[misc]
    port: str,
    output: str | Path | None = None,
    *,
    seconds: float | None = None,
    profile: DeviceProfile | str | Path | None = None,
    fs_hz: float | None = None,
    gain: float | None = None,
    reconnect: bool = False,
    force: bool = False,
    on_start: Callable[[], object] = lambda: None,
    on_note: Callable[[str], object] = _log.warning,
) -> Recording | SavedRecording:
    """Start a board and keep what it sends, as `ecgdev record` does.

    In the main thread, Ctrl-C ends the recording in good order and is not raised.

    Args:
        port: A device, `usb:VID:PID[:SERIAL]`, or a `socket://` or `rfc2217://` address.
        output: A `.bin` file for the raw bytes, of any length. Any other format that `write`
            knows holds up to 4 hours, and has the raw bytes beside it in `NAME.raw.bin`.
        seconds: How much signal to record. Without it, Ctrl-C ends the recording.
        profile: The board: a preset's name, a TOML file or a profile.
        fs_hz: A sample rate in place of the profile's.
        gain: Counts per mV in place of the profile's.
        reconnect: Wait out a pulled cable or a silent board.
        force: Replace files that exist, once a sample has arrived.
        on_start: Is called when the board has answered.
        on_note: Is told of outages, and of what the file cannot hold. By default that is logged.

    Returns:
        Without `output`, the samples, up to 4 hours of them. With it, a summary of the file.

    Raises:
        InputError: An argument is wrong, or the file cannot be written.
        LinkError: The port cannot be opened, is silent, or went away. A file keeps what had come.
    """
    if seconds is not None and not 0 < seconds < math.inf:
        raise InputError(f"--seconds must be above 0, not {seconds:g}")
    board = load_profile(profile, fs_hz, gain)
    recorder = _Recorder(None if output is None else Path(output), board, seconds, force, on_note)
    return recorder.run(str(port), reconnect, on_start)


class _Recorder:
    def __init__(
        self,
        output: Path | None,
        profile: DeviceProfile,
        seconds: float | None,
        force: bool,
        on_note: Callable[[str], object],
    ) -> None:
        self._output, self._profile, self._force, self._note = output, profile, force, on_note
        self._raw = None if output is None else CaptureFile(_raw_path(output, force))
        self._in_memory = self._raw is None or self._raw.path != output
        if self._in_memory and seconds and seconds > MAX_HOURS_IN_MEMORY * 3600:
            raise InputError(f"record more than {MAX_HOURS_IN_MEMORY} hours to a .bin file")
        self._wanted = max(round(seconds * profile.fs_hz), 1) if seconds else 0
        self._max_kept = round(MAX_HOURS_IN_MEMORY * 3600 * profile.fs_hz)
        self._blocks: list[Decoded] = []
        self._samples = 0
        self._rate_saved = False

    def run(
        self, port: str, reconnect: bool, on_start: Callable[[], object]
    ) -> Recording | SavedRecording:
        raw, wanted = self._raw, self._wanted or (0 if self._raw else self._max_kept)
        self._connection = connection = Connection(
            port,
            self._profile,
            on_bytes=raw.write if raw else None,
            reconnect=reconnect,
            wanted_samples=wanted,
        )
        try:
            with ExitStack() as stack:
                if raw:
                    stack.enter_context(closing(raw))
                stack.enter_context(connection)
                stop = stack.enter_context(stop_requests())
                connection.start()
                on_start()
                for block in captured(connection, wanted, stop, reconnect, self._note):
                    self._keep(block)
        except LinkError as error:
            self._save()
            kept = f" ({raw.size} bytes are kept in {raw.path})" if raw and raw.size else ""
            raise LinkError(f"{error}{kept}") from error
        self._save()
        for warning in self._warnings():
            self._note(warning)
        if self._output is None:
            return self._recording()
        link = connection.link
        duration_s = round((link.frames + link.lost) / self._profile.fs_hz, 3)
        fs_hz = self._measured_fs_hz or self._profile.fs_hz
        return SavedRecording(self._output, duration_s, fs_hz, link, connection.reconnects)

    def _keep(self, block: Decoded) -> None:
        if self._raw and not self._samples:
            self._raw.begin()
            self._write_sidecar()
        elif not self._rate_saved and self._connection.rate.settled:
            self._rate_saved = True  # now, in case there is no orderly end
            self._write_sidecar()
        if self._in_memory and self._samples < self._max_kept:
            self._blocks.append(block)
        self._samples += len(block)

    @property
    def _measured_fs_hz(self) -> float | None:
        """The board's own rate, if it was watched long enough to beat the nominal one."""
        rate = self._connection.rate
        return round(rate.fs_hz, 3) if rate.fs_hz and rate.settled and not self._off_rate else None

    @property
    def _off_rate(self) -> bool:
        fs_hz = self._connection.rate.fs_hz
        allowed = MAX_CLOCK_ERROR if self._profile.protocol.has_clock else MAX_UNCLOCKED_ERROR
        return fs_hz is not None and abs(fs_hz / self._profile.fs_hz - 1) > allowed

    def _write_sidecar(self) -> None:
        if self._raw:
            write_sidecar(self._raw.path, self._connection.profile, self._measured_fs_hz)

    def _recording(self) -> Recording:
        decoded = Decoded.join(self._blocks)[: self._wanted or None]
        recording = to_recording(decoded, self._connection.profile, self._connection.link)
        return replace(recording, fs_hz=self._measured_fs_hz or recording.fs_hz)

    def _save(self) -> None:
        if not (self._samples and self._raw and self._output):
            return
        self._write_sidecar()
        if not self._in_memory:
            return
        try:
            for note in write(self._output, self._recording(), force=self._force):
                self._note(note)
        except InputError as error:
            raise InputError(f"{error} (the raw bytes are kept in {self._raw.path})") from error

    def _warnings(self) -> Iterator[str]:
        connection, raw = self._connection, self._raw
        if raw and self._in_memory and self._samples > self._max_kept:
            yield f"{self._output} has the first {MAX_HOURS_IN_MEMORY} hours, and {raw.path} all"
        if raw and connection.lost_by_clock:
            yield (
                f"only the clock showed {connection.lost_by_clock} of the lost frames, "
                f"so {raw.path} will read that much shorter"
            )
        if self._off_rate:
            yield (
                f"samples arrived at {connection.rate.fs_hz:.1f} Hz but are saved as "
                f"{self._profile.fs_hz:g} Hz: if the device ran in real time, analyze with --fs"
            )


def _raw_path(output: Path, force: bool) -> Path:
    """Where the bytes go as they arrive. Refuses now what could not be written at the end."""
    is_pipe = output.exists() and not output.is_file()
    if output.suffix.lower() != ".bin" and not is_pipe:
        require_output(output, force)
        output = output.with_suffix(".raw.bin")
    require_writable(output, force)
    return output
