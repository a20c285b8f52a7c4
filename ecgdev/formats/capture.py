"""Raw wire bytes: what `record` saves."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ecgdev.formats.calibration import gain_notes
from ecgdev.formats.choosing import choose_leads
from ecgdev.formats.contents import Column, Request, spans_of
from ecgdev.link.blocks import BlockDecoder
from ecgdev.recording import Recording
from firmware_proto.errors import InputError
from firmware_proto.frames import COUNTER_PERIOD, sample_frames
from firmware_proto.leads import CHANNELS, DERIVED_LEADS, ELECTRODES
from firmware_proto.profile import DeviceProfile

MAX_BYTES_BEFORE_A_FRAME = 4_000_000
MAX_OMITTED_FRAMES = COUNTER_PERIOD // 2  # a gap that the counter shows beyond doubt


def capture_blocks(chunks: Iterable[bytes], request: Request) -> Iterator[Recording]:
    """Decode as the bytes come, so that any length fits in memory."""
    fs_hz, rate_note = request.device_rate()
    profile = replace(
        request.device,
        fs_hz=request.fs_hz or fs_hz,
        counts_per_mv=request.gain or request.device.counts_per_mv,
    )
    notes = (*([] if request.fs_hz else [rate_note]), *gain_notes(request))
    if request.unit not in (None, "counts"):
        notes += ("ignored --unit: a capture holds counts",)
    for block in _decoded(chunks, profile):
        yield _only_columns(replace(block, notes=notes), request)


def _decoded(chunks: Iterable[bytes], profile: DeviceProfile) -> Iterator[Recording]:
    decoder = BlockDecoder(profile)
    fed = 0
    for chunk in chunks:
        block = decoder.feed(chunk)
        fed += len(chunk)
        if len(block):
            yield block
        elif fed > MAX_BYTES_BEFORE_A_FRAME and block.link and not block.link.frames:
            break
    last = decoder.finish()
    if last.link and not last.link.frames:
        raise InputError(
            "holds no sample frames: check the baud rate it was saved at, and --profile"
        )
    yield last


def _only_columns(block: Recording, request: Request) -> Recording:
    if not request.columns:
        return block
    columns = [Column(n + 1, lead, block.lead(lead)) for n, lead in enumerate(block.leads)]
    leads, _ = choose_leads(columns, request)
    kept = [column.number - 1 for column in leads.values()]
    detached = None if block.detached is None else block.detached[:, kept]
    return replace(block, signal_mv=block.signal_mv[:, kept], leads=tuple(leads), detached=detached)


def write_capture(path: Path, recording: Recording) -> tuple[DeviceProfile, list[str]]:
    """Write frames. Returns the profile that decodes them, and notes on what did not fit."""
    sources, notes = _channel_sources(recording)
    signal_mv = np.full((len(recording), len(CHANNELS)), np.nan)
    for channel, lead in sources.items():
        signal_mv[:, CHANNELS.index(channel)] = recording.lead(lead)
    profile = _fitting_profile(recording, signal_mv)
    if recording.profile is None or profile.counts_per_mv != recording.profile.counts_per_mv:
        notes.append(f"wrote {profile.counts_per_mv:g} counts per mV, at {profile.fs_hz:g} Hz")
    attached = np.ones((len(recording), len(ELECTRODES)), bool)
    by_channel = [ELECTRODES.index(name) for name in ("LA", "RA", *CHANNELS[2:])]
    attached[:, by_channel] = ~np.isnan(signal_mv)
    frames = sample_frames(
        profile.to_counts(signal_mv), attached, np.arange(len(recording)), profile
    )
    sent, gap_notes = _frames_sent(recording)
    path.write_bytes(frames[sent].tobytes())
    return profile, notes + gap_notes


def _channel_sources(recording: Recording) -> tuple[dict[str, str], list[str]]:
    sources = {name: name for name in CHANNELS if name in recording.leads}
    redundant = DERIVED_LEADS if {"I", "II"} <= set(sources) else ()
    others = [lead for lead in recording.leads if lead not in (*sources, *redundant)]
    notes = []
    if others and "II" not in sources:
        sources["II"] = others.pop(0)
        notes.append(f"wrote {sources['II']} as lead II")
    if others:
        notes.append(f"left out {', '.join(others)}: a frame has no place for them")
    if absent := [name for name in CHANNELS if name not in sources]:
        notes.append(f"wrote {', '.join(absent)} as detached")
    return sources, notes


def _fitting_profile(recording: Recording, signal_mv: np.ndarray) -> DeviceProfile:
    """The recording's own, or else the default with the gain lowered so that nothing clips."""
    profile = replace(
        recording.profile or DeviceProfile(), fs_hz=recording.fs_hz, wire_format="frames"
    )
    peak_mv = np.abs(np.nan_to_num(signal_mv)).max()
    if recording.profile is not None or peak_mv < profile.range_mv[1]:
        return profile
    gain = profile.counts_per_mv * profile.range_mv[1] / peak_mv
    return replace(profile, counts_per_mv=float(math.ceil(gain) - 1) if gain > 2 else gain / 2)


def _frames_sent(recording: Recording) -> tuple[np.ndarray, list[str]]:
    lost = np.isnan(recording.signal_mv).all(axis=1)
    if recording.detached is not None:
        lost &= ~recording.detached.any(axis=1)
    sent = np.ones(len(recording), bool)
    for start, stop in spans_of(lost):
        if start > 0 and stop < len(recording) and stop - start <= MAX_OMITTED_FRAMES:
            sent[start:stop] = False
    if count := np.count_nonzero(lost & sent):
        return sent, [f"wrote {count} missing samples as detached: the counter cannot show them"]
    return sent, []
