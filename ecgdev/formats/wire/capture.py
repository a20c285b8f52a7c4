"""Raw wire bytes: what `record` saves."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ecgdev.formats.calibration import gain_notes, scale_notes
from ecgdev.formats.choosing import choose_leads
from ecgdev.formats.contents import Column, Request, spans_of
from ecgdev.link.blocks import BlockDecoder
from ecgdev.recording import Recording
from firmware_proto.errors import InputError
from firmware_proto.leads import DERIVED_LEADS, ELECTRODES
from firmware_proto.profile import DeviceProfile
from firmware_proto.protocol import Outgoing, Protocol

MAX_BYTES_BEFORE_A_FRAME = 4_000_000
NEAR_MISS_BYTES = 65_536
MAX_OMITTED_FRAMES = 128


def capture_blocks(chunks: Iterable[bytes], request: Request) -> Iterator[Recording]:
    """Decode as the bytes come, so that any length fits in memory."""
    fs_hz, rate_note = request.device_rate()
    profile = request.device.overridden(request.fs_hz or fs_hz, request.gain)
    notes = (*([] if request.fs_hz else [rate_note]), *gain_notes(request))
    notes += tuple(scale_notes(profile))
    if request.unit not in (None, "counts"):
        notes += ("ignored --unit: a capture holds counts",)
    for block in _decoded(chunks, profile):
        yield _only_columns(replace(block, notes=notes), request)


def _decoded(chunks: Iterable[bytes], profile: DeviceProfile) -> Iterator[Recording]:
    decoder = BlockDecoder(profile)
    fed, head = 0, b""
    for chunk in chunks:
        block = decoder.feed(chunk)
        fed, head = fed + len(chunk), head or chunk[:NEAR_MISS_BYTES]
        if len(block):
            yield block
        elif fed > MAX_BYTES_BEFORE_A_FRAME and block.link and not block.link.frames:
            break
    last = decoder.finish()
    if last.link and not last.link.frames:
        hint = profile.protocol.near_miss(head)
        raise InputError(
            f"holds no sample frames of the {profile.name} board: "
            f"{hint or 'check the baud rate it was saved at, and --profile'}; "
            "`ecgdev probe FILE` says which board it is from"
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
    """Write the frames of the recording's own board, or else those of the default device.

    Returns the profile that decodes them, and notes on what did not fit.
    """
    own = _own_profile(recording)
    channels = (own or DeviceProfile()).channels
    sources, notes = _channel_sources(recording, channels)
    signal_mv = np.full((len(recording), len(channels)), np.nan)
    for channel, lead in sources.items():
        signal_mv[:, channels.index(channel)] = recording.lead(lead)
    profile = own or _fitting_profile(recording, signal_mv)
    if own is None and recording.profile:
        notes.append(
            f"wrote the default device's frames: those of {recording.profile.name} cannot hold "
            "these leads and gaps"
        )
    if own is None:
        notes.append(f"wrote {profile.counts_per_mv:g} counts per mV, at {profile.fs_hz:g} Hz")
    elif profile.board and profile.fs_hz != getattr(recording.profile, "fs_hz", None):
        notes.append(f"the frames are at {profile.fs_hz:g} Hz, which is not the profile's rate")
    (lowest_mv, highest_mv), step_mv = profile.range_mv, 1 / profile.counts_per_mv
    outside = (signal_mv < lowest_mv - 2 * step_mv) | (signal_mv > highest_mv + 2 * step_mv)
    if clipped := int(outside.any(axis=1).sum()):
        notes.append(f"clipped {clipped} samples to the board's range (--gain widens it)")
    protocol = profile.protocol
    sent, gap_notes = _frames_sent(recording, protocol)
    samples = Outgoing(
        profile.to_counts(signal_mv),
        np.arange(len(sent)),
        _attached(np.isnan(signal_mv), protocol),
        recording.device_hr_bpm,
    )
    frames = protocol.encode(samples)
    packets = protocol.packets_between(samples, 0, profile.fs_hz)
    if isinstance(frames, np.ndarray) and not packets:
        path.write_bytes(frames[sent].tobytes())
    else:
        pieces = (bytes(frames[n]) * bool(sent[n]) + packets.get(n, b"") for n in range(len(sent)))
        path.write_bytes(b"".join(pieces))
    return profile, notes + gap_notes


def _own_profile(recording: Recording) -> DeviceProfile | None:
    """The recording's profile, if that board's frames can hold it, gaps and all."""
    if recording.profile is None:
        return None
    profile = replace(recording.profile, fs_hz=recording.fs_hz, wire_format="frames")
    protocol = profile.protocol
    if profile.board is None:
        return profile
    sources = _channel_sources(recording, profile.channels)[0]
    if len(recording) % protocol.samples_per_frame or len(sources) < len(profile.channels):
        return None
    missing = np.isnan([recording.lead(name) for name in sources.values()]).T
    sent = _frames_sent(recording, protocol)[0].repeat(protocol.samples_per_frame)
    can_say_off = protocol.lead_off and not protocol.lead_off_delay_s
    return profile if can_say_off or not missing[sent].any() else None


def _attached(missing: np.ndarray, protocol: Protocol) -> np.ndarray:
    """An electrode is off where every lead that it would detach is missing."""
    attached = np.ones((len(missing), len(ELECTRODES)), bool)
    for electrode, leads in protocol.lead_off.items():
        columns = [protocol.channels.index(lead) for lead in leads]
        attached[:, ELECTRODES.index(electrode)] = ~missing[:, columns].all(axis=1)
    return attached


def _channel_sources(
    recording: Recording, channels: tuple[str, ...]
) -> tuple[dict[str, str], list[str]]:
    sources = {name: name for name in channels if name in recording.leads}
    redundant = DERIVED_LEADS if {"I", "II"} <= set(sources) else ()
    others = [lead for lead in recording.leads if lead not in (*sources, *redundant)]
    notes = []
    if others and "II" in channels and "II" not in sources:
        sources["II"] = others.pop(0)
        notes.append(f"wrote {sources['II']} as lead II")
    if others:
        notes.append(f"left out {', '.join(others)}: a frame has no place for them")
    if absent := [name for name in channels if name not in sources]:
        notes.append(f"wrote {', '.join(absent)} as detached")
    return sources, notes


def _fitting_profile(recording: Recording, signal_mv: np.ndarray) -> DeviceProfile:
    """The default device, with the gain lowered so that nothing clips."""
    profile = DeviceProfile(fs_hz=recording.fs_hz, has_scale=recording.is_calibrated)
    peak_mv = np.abs(np.nan_to_num(signal_mv)).max()
    if peak_mv < profile.range_mv[1]:
        return profile
    gain = profile.counts_per_mv * profile.range_mv[1] / peak_mv
    return replace(profile, counts_per_mv=float(math.ceil(gain) - 1) if gain > 2 else gain / 2)


def _frames_sent(recording: Recording, protocol: Protocol) -> tuple[np.ndarray, list[str]]:
    """Lost frames are left out where the counter shows the gap beyond doubt."""
    lost = np.isnan(recording.signal_mv).all(axis=1)
    if recording.detached is not None:
        lost &= ~recording.detached.any(axis=1)
    lost = lost.reshape(-1, protocol.samples_per_frame).all(axis=1)
    longest = min((protocol.counter_period or 0) // 2, MAX_OMITTED_FRAMES)
    sent = np.ones(len(lost), bool)
    for start, stop in spans_of(lost):
        if start > 0 and stop < len(lost) and stop - start <= longest:
            sent[start:stop] = False
    if count := np.count_nonzero(lost & sent) * protocol.samples_per_frame:
        return sent, [f"wrote {count} missing samples as detached: the counter cannot show them"]
    return sent, []
