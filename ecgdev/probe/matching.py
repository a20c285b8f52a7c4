"""Hold bytes against every known board, and against a draft if none fits."""

import logging
import re
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ecgdev.formats.profile_file import preset_names, profile_from
from ecgdev.probe.drafts import Draft, draft_frames, draft_lines
from ecgdev.probe.periods import frame_lengths
from ecgdev.probe.result import Confidence
from ecgdev.probe.series import is_signal, step_bits
from firmware_proto.decoded import Decoded
from firmware_proto.errors import InputError
from firmware_proto.profile import DeviceProfile
from firmware_proto.protocol import Protocol

log = logging.getLogger(__name__)

DRAFT_FS_HZ = 250.0
MIN_FRAMES, SURE_FRAMES = 10, 50
MIN_SHARE, SURE_SHARE = 0.5, 0.9
UNCONFIRMED_SHARE, UNCONFIRMED_BYTES = 0.95, 128
COUNTED_PAIRS, MIN_COUNTING_SHARE = 20, 0.5
MAX_LOST_SHARE = 0.2
STRONG_FRAMING_BITS = 20  # of sync, end and counter: unlikely to be another board's too
MIN_TEXT_SHARE = 0.95
_NOT_TEXT = re.compile(rb"[^\t\n\r -~]")


@dataclass(frozen=True, eq=False)
class Match:
    """How well one profile explains some bytes.

    Attributes:
        profile: The board, or the draft as a profile.
        frames: The frames or lines that it decodes.
        share: Their part of the stream, from 0 to 1.
        counts: The samples that arrived, shaped (samples, channels).
        confidence: What that is worth.
        notes: Why it is worth no more.
        draft: The guess behind the profile, if it is no known board.
    """

    profile: DeviceProfile
    frames: int
    share: float
    counts: np.ndarray
    confidence: Confidence = Confidence.CERTAIN
    notes: tuple[str, ...] = ()
    draft: Draft | None = None

    def doubted(self, most: Confidence, why: str) -> "Match":
        """The same match with a note, and with no more confidence than `most`."""
        confidence = min(self.confidence, most, key=lambda each: each.rank)
        return replace(self, confidence=confidence, notes=(*self.notes, why))

    @property
    def merit(self) -> tuple[float, ...]:
        """Larger is better. Of two readings of one frame, the smoother is the right one."""
        protocol = self.profile.protocol
        return (
            self.confidence.rank,
            self.draft is None,
            protocol.has_checksum + (protocol.counter_period is not None),
            round(self.share, 1),
            -float(step_bits(self.counts).mean()),
        )


@cache
def known_boards() -> tuple[DeviceProfile, ...]:
    """The default device in each of its forms, and then the presets."""
    return (
        DeviceProfile(),
        DeviceProfile(checksum="sum8"),
        DeviceProfile(byte_order="lsb"),
        DeviceProfile(byte_order="lsb", checksum="sum8"),
        DeviceProfile(wire_format="text"),
        *(profile_from({"base": name}) for name in preset_names()),
    )


def is_plain_text(data: bytes) -> bool:
    """Whether nearly all of the bytes are printable ASCII."""
    return len(_NOT_TEXT.findall(data)) <= (1 - MIN_TEXT_SHARE) * len(data)


def best_match(data: bytes) -> Match | None:
    """The known board that fits best, or else a draft, or else None."""
    is_text = is_plain_text(data)
    lengths = [] if is_text else frame_lengths(data)
    boards = [board for board in known_boards() if board.protocol.is_text == is_text]
    matches = [
        _as_known(data, match, lengths) for board in boards if (match := _decode(data, board))
    ]
    matches = [match for match in matches if match.confidence.rank]
    if not any(match.confidence.rank >= Confidence.LIKELY.rank for match in matches):
        drafts = [draft_lines(data)] if is_text else [draft_frames(data, n) for n in lengths]
        matches += filter(None, (_as_draft(data, draft) for draft in drafts if draft))
    return max(matches, key=lambda match: match.merit, default=None)


def _decode(data: bytes, profile: DeviceProfile) -> Match | None:
    protocol = profile.protocol
    decoder = protocol.decoder()
    decoded = Decoded.join([decoder.feed(data), decoder.finish()])
    frames = decoder.frames // protocol.samples_per_frame
    room = (
        len(re.findall(rb"[^\r\n]+", data))
        if protocol.is_text
        else len(data) / protocol.frame_bytes
    )
    share = min(frames / max(room, 1), 1)
    log.debug("%s: %d frames, %.0f %% of %d bytes", profile.name, frames, 100 * share, len(data))
    if frames < MIN_FRAMES or share < MIN_SHARE:
        return None
    match = Match(profile, frames, share, decoded.counts[decoded.present])
    if frames < SURE_FRAMES:
        match = match.doubted(Confidence.LIKELY, f"There are only {frames} frames to go by.")
    if share < SURE_SHARE:
        why = f"{100 - 100 * share:.0f} % of the stream is damaged, repeated or something else."
        match = match.doubted(Confidence.LIKELY, why)
    if decoder.lost > MAX_LOST_SHARE * decoder.frames:
        why = "Many frames are missing, or the counter is not where this board has it."
        match = match.doubted(Confidence.POSSIBLE, why)
    return match


def _as_known(data: bytes, match: Match, lengths: list[int]) -> Match:
    """Other boards pass a weak sync too, so it needs the right period and a signal as well."""
    protocol = match.profile.protocol
    moves = np.ptp(match.counts, axis=0) > 0
    has_signal = is_signal(match.counts).sum() >= max(moves.sum() / 2, 1)
    if protocol.is_text:
        if moves.any() and not has_signal:
            return match.doubted(Confidence.NONE, "The numbers are not a signal.")
        most = Confidence.LIKELY if len(protocol.channels) > 1 else Confidence.POSSIBLE
        return match.doubted(most, "Any board that prints such numbers looks the same.")
    is_weak = protocol.framing_bits + len(protocol.counter_bits) < STRONG_FRAMING_BITS
    if is_weak and protocol.frame_bytes not in lengths:
        return match.doubted(Confidence.NONE, "The frames have another length.")
    if is_weak:
        why = f"Its frames have only {protocol.framing_bits} fixed bits, which others may share."
        match = match.doubted(Confidence.LIKELY if has_signal else Confidence.POSSIBLE, why)
    if protocol.counter_period and _counting_share(data, protocol) < MIN_COUNTING_SHARE:
        match = match.doubted(Confidence.POSSIBLE, "The counter of this board does not count.")
    if moves.any() and not has_signal:
        why = "The samples look like noise: the electrodes are off, or the fields differ."
        match = match.doubted(Confidence.LIKELY, why)
    return match


def _counting_share(data: bytes, protocol: Protocol) -> float:
    """Decoders put up with a counter that stands still, so some pairs of frames are read here."""
    length, steps = protocol.frame_bytes, []

    def count_in(frame: bytes) -> int:
        return sum((frame[at] >> bit & 1) << n for n, (at, bit) in enumerate(protocol.counter_bits))

    for near in np.linspace(0, len(data) - 3 * length, COUNTED_PAIRS).astype(int).tolist():
        for at in range(near, near + length):
            pair = data[at : at + length], data[at + length : at + 2 * length]
            if all(map(protocol.is_intact, pair)):
                steps.append(
                    (count_in(pair[1]) - count_in(pair[0])) % (protocol.counter_period or 1)
                )
                break
    return steps.count(1) / max(len(steps), 1)


def _as_draft(data: bytes, draft: Draft) -> Match | None:
    """A draft counts only if it loads as a profile, and decodes the bytes that it came from."""
    try:
        profile = profile_from({"fs_hz": DRAFT_FS_HZ, **draft.settings})
    except InputError as error:
        log.debug("the draft is no profile: %s", error)
        return None
    if (match := _decode(data, profile)) is None:
        return None
    is_confirmed = profile.protocol.counter_period or profile.protocol.has_checksum
    # Any file of samples has a high byte that seldom changes, and that can pass for a sync.
    is_plausible = draft.has_signal and match.share >= UNCONFIRMED_SHARE
    if not (is_confirmed or (is_plausible and profile.protocol.frame_bytes <= UNCONFIRMED_BYTES)):
        return None
    match = replace(match, draft=draft).doubted(
        Confidence.LIKELY,
        "The samples' place, width, leads and scale are guesses: check them against the firmware."
        if draft.has_signal
        else "No field moves like a signal, so [samples] is only a placeholder.",
    )
    if is_confirmed:
        return match
    return match.doubted(Confidence.POSSIBLE, "No counter or checksum confirms the framing.")
