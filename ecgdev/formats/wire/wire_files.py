"""Tell a board's raw bytes, or a hex dump of them, from other files."""

from collections.abc import Iterator
from pathlib import Path

from ecgdev.formats.beat_marks import Annotations
from ecgdev.formats.capture import capture_blocks, write_capture
from ecgdev.formats.contents import BLOCK_SAMPLES, MAX_VALUES, joined
from ecgdev.formats.hex_dump import MIN_FRAMES, SAMPLE_FRAME, hex_dump_bytes, is_hex_dump
from ecgdev.formats.registry import Format, Opened, Rank, Source
from ecgdev.formats.safe_write import replacing
from ecgdev.formats.sidecar import write_sidecar
from ecgdev.formats.text import read_text
from ecgdev.recording import Recording
from firmware_proto.leads import CHANNELS
from firmware_proto.profile import FRAME_BYTES

MAX_WHOLE_CAPTURE_BYTES = MAX_VALUES // len(CHANNELS) * FRAME_BYTES


def _is_capture(source: Source) -> bool:
    if len(SAMPLE_FRAME.findall(source.head)) >= MIN_FRAMES:
        return True
    is_text_wire = source.request.device.wire_format == "text"
    return source.suffix == ".bin" and (is_text_wire or not source.is_text)


def _chunks(source: Source) -> Iterator[bytes]:
    size = source.path.stat().st_size
    with source.path.open("rb") as file:
        while chunk := file.read(BLOCK_SAMPLES * FRAME_BYTES):
            source.on_progress(file.tell() / size)
            yield chunk


def _read_capture(source: Source) -> Opened:
    return Opened(capture_blocks(_chunks(source), source.request))


def _read_hex_dump(source: Source) -> Opened:
    return Opened(joined(capture_blocks([hex_dump_bytes(read_text(source.path))], source.request)))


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
    Format("hex dump", lambda source: is_hex_dump(source.head_text), _read_hex_dump, Rank.TEXT),
]
