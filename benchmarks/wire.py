"""Decoding: against a plain loop, with damaged frames, and for frames described in TOML."""

from functools import partial

from benchmarks.timing import Figure, best_times_s
from ecgdev.formats.profile_file import load_profile, preset_names
from firmware_proto.decoder import Decoder
from firmware_proto.profile import FRAME_BYTES, DeviceProfile
from simulator import Simulator, scenario
from simulator.device import Device, LineFaults, write_stream

FRAMES = 150_000  # five minutes
PROFILE = DeviceProfile()
DAMAGE = ("lost_frames", "cut_frames", "lost_bytes", "flipped_bits", "garbage", "duplicates")


def plain_decode(data: bytes) -> tuple[list[int], list[bool], int]:
    """What one would write first: check each frame, unpack its channels, follow its counter."""
    counts, attached, lost, expected, at = [], [], 0, None, 0
    while at + FRAME_BYTES <= len(data):
        frame = data[at : at + FRAME_BYTES]
        if frame[0] != 0xE8 or frame[2] != 0x11 or frame[3] != 0x20 or frame[21] != 0x8E:
            at += 1
            continue
        if expected is not None:
            lost += (frame[1] - expected) & 0x3F
        expected = frame[1] + 1
        counts += [(frame[i] & 0x1F) << 7 | frame[i + 1] & 0x7F for i in range(5, 21, 2)]
        attached += [frame[i] & 0x20 != 0 for i in range(5, 21, 2)]
        at += FRAME_BYTES
    return counts, attached, lost


def _stream(faults: LineFaults, profile: DeviceProfile = PROFILE) -> bytes:
    device = Device(Simulator(scenario(noise={"muscle_mv": 0.02}), profile), profile, faults=faults)
    return b"".join(write_stream(device, FRAMES))


def _decode(profile: DeviceProfile, data: bytes) -> None:
    Decoder(profile).feed(data)


def _described(clean: bytes) -> Figure:
    """The slowest of the presets that have binary frames."""
    boards = [p for p in map(load_profile, preset_names()) if not p.protocol.is_text]
    streams = [_stream(LineFaults(), profile) for profile in boards]
    works = map(partial(partial, _decode), [PROFILE, *boards], [clean, *streams])
    default_s, *described_s = best_times_s(*works, repeats=7)
    ratios = {p.name: time_s / default_s for p, time_s in zip(boards, described_s, strict=True)}
    return Figure(
        "Decode a described frame",
        max(ratios.values()),
        "× the 22-byte frame's time",
        must=3,
        goal=None,
        higher_is_better=False,
        detail=", ".join(f"{name} {ratio:.1f}" for name, ratio in ratios.items()),
    )


def measure() -> list[Figure]:
    clean = _stream(LineFaults())
    damaged = _stream(LineFaults.model_validate(dict.fromkeys(DAMAGE, 0.01 / len(DAMAGE))))
    if Decoder(PROFILE).feed(clean).counts.ravel().tolist() != plain_decode(clean)[0]:
        raise AssertionError("the two decoders disagree, so their times cannot be compared")
    plain_s, clean_s, damaged_s = best_times_s(
        lambda: plain_decode(clean),
        lambda: Decoder(PROFILE).feed(clean),
        lambda: Decoder(PROFILE).feed(damaged),
        repeats=7,
    )
    return [
        Figure(
            "Decode a clean stream",
            plain_s / clean_s,
            "× faster than a plain loop",
            must=25,
            goal=60,
            detail=f"{clean_s / FRAMES * 1e9:.0f} ns a frame against {plain_s / FRAMES * 1e9:.0f}",
        ),
        Figure(
            "Decode with 1 % damaged frames",
            damaged_s / clean_s,
            "× the clean stream's time",
            must=5,
            goal=2,
            higher_is_better=False,
            detail=f"{damaged_s / FRAMES * 1e9:.0f} ns a frame; six kinds of damage",
        ),
        _described(clean),
    ]
