"""Tell a board's raw bytes, or a hex dump of them, from other files."""

from collections.abc import Iterator
from pathlib import Path

from ecgdev.formats.beat_marks import Annotations
from ecgdev.formats.contents import BLOCK_SAMPLES, MAX_VALUES, joined
from ecgdev.formats.registry import Format, Opened, Rank, Source
from ecgdev.formats.safe_write import replacing
from ecgdev.formats.sidecar import write_sidecar
from ecgdev.formats.text import read_text
from ecgdev.formats.wire.capture import capture_blocks, write_capture
from ecgdev.formats.wire.hex_dump import MIN_FRAMES, hex_dump_bytes, is_hex_dump
from ecgdev.recording import Recording
from firmware_proto.profile import DeviceProfile
from firmware_proto.protocol import Protocol

_DEFAULT = DeviceProfile().protocol
MAX_WHOLE_CAPTURE_BYTES = MAX_VALUES // len(_DEFAULT.channels) * _DEFAULT.frame_bytes


def _is_capture(source: Source) -> bool:
    if _DEFAULT.frames_in(source.head) >= MIN_FRAMES:
        return True
    if source.suffix == ".bin" and (source.request.device.protocol.is_text or not source.is_text):
        return True
    # The sidecar of a table names the board too, so only a profile that was given counts here.
    board = source.request.profile.board if source.request.profile else None
    return board is not None and _is_mostly_frames(source, board)


def _is_mostly_frames(source: Source, board: Protocol) -> bool:
    if board.is_text != source.is_text:
        return False
    room = source.head.count(b"\n") if board.is_text else len(source.head) // board.frame_bytes
    return board.frames_in(source.head) >= max(room // 2, MIN_FRAMES)


def _is_hex_dump(source: Source) -> bool:
    request = source.request
    board = request.profile and request.profile.board
    return is_hex_dump(source.head_text, board or _DEFAULT)


def _chunks(source: Source) -> Iterator[bytes]:
    size, protocol = source.path.stat().st_size, source.request.device.protocol
    with source.path.open("rb") as file:
        while chunk := file.read(
            BLOCK_SAMPLES * protocol.frame_bytes // protocol.samples_per_frame
        ):
            source.on_progress(file.tell() / size)
            yield chunk


def _read_capture(source: Source) -> Opened:
    return Opened(capture_blocks(_chunks(source), source.request))


def _read_hex_dump(source: Source) -> Opened:
    data = hex_dump_bytes(read_text(source.path), source.request.device.protocol)
    return Opened(joined(capture_blocks([data], source.request)))


def _write(path: Path, recording: Recording, annotations: Annotations, force: bool) -> list[str]:
    with replacing(path, force) as scratch:
        profile, notes = write_capture(scratch, recording)
    write_sidecar(path, profile)
    return notes


FORMATS = [
    Format(
        "capture",
        _is_capture,
        _read_capture,
        Rank.FRAMES,
        MAX_WHOLE_CAPTURE_BYTES,
        streams=True,
        write=_write,
        suffixes=(".bin",),
        writes_sidecar=True,
    ),
    Format("hex dump", _is_hex_dump, _read_hex_dump, Rank.TEXT),
]
