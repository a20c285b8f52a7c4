"""Probe a port or a file, and settle the baud, the rate and the profile of what was found."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from ecgdev.formats.sidecar import read_sidecar
from ecgdev.formats.text import decode_text, is_text, naming, require_size
from ecgdev.formats.wire.hex_dump import dumped_bytes
from ecgdev.link.rate import MAX_CLOCK_ERROR, RateEstimator
from ecgdev.probe.listening import BAUDS, Heard, listen
from ecgdev.probe.matching import Match, best_match, is_plain_text
from ecgdev.probe.profile_text import profile_toml
from ecgdev.probe.result import Confidence, ProbeResult
from ecgdev.probe.series import beat_period, is_signal
from firmware_proto.errors import InputError
from firmware_proto.profile import BITS_PER_BYTE, MAX_FS_HZ, MIN_FS_HZ, DeviceProfile

LISTEN_S = 5.0
MIN_LISTEN_S, MAX_LISTEN_S = 1.0, 60.0
MAX_BAUD = 12_000_000
READ_BYTES = 1 << 18  # of a file, however long it is
FEW_BYTES = 200
MIN_LETTER_SHARE = 0.03


def probe(
    source: str | os.PathLike[str],
    *,
    seconds: float | None = None,
    baud: int | None = None,
    send_start: bool = False,
) -> ProbeResult:
    """Find out which board a stream comes from.

    Args:
        source: A port, or a file of raw bytes, lines of numbers or a hex dump.
        seconds: How long to listen to a port once its speed is found: 1 to 60, and 5 by default.
        baud: The port's speed. Without it, the common speeds are tried.
        send_start: Whether a silent port may be sent the start commands of the known boards.
            Otherwise nothing is ever written to it.

    Returns:
        The board or a draft profile, with the evidence. Its `profile` is None if neither was found.

    Raises:
        InputError: The file cannot be read, or an argument is out of range.
        LinkError: The port cannot be opened, is silent or goes away.
    """
    name, path = os.fspath(source), Path(source)
    if baud is not None and not 0 < baud <= MAX_BAUD:
        raise InputError(f"--baud must be 1 to {MAX_BAUD}, not {baud}")
    if is_file(name):
        if send_start or seconds is not None:
            raise InputError(f"--send-start and --seconds are for a port, and {name} is a file")
        return _probe_file(path, baud)
    seconds = LISTEN_S if seconds is None else seconds
    if not MIN_LISTEN_S <= seconds <= MAX_LISTEN_S:
        raise InputError(f"--seconds must be {MIN_LISTEN_S:g} to {MAX_LISTEN_S:g}, not {seconds:g}")
    return _from_port(listen(name, seconds, baud, send_start), baud_was_given=baud is not None)


def is_file(name: str) -> bool:
    """Whether a name means a file. One that does not exist does if it has a file's suffix."""
    if "://" in name or name.lower().startswith(("usb:", "\\\\.\\")):
        return False
    if os.path.exists(name):  # noqa: PTH110 (Path.exists raises for a name that is too long)
        return not Path(name).is_char_device()
    return bool(Path(name).suffix) and not name.startswith("/dev/")


def _probe_file(path: Path, baud: int | None) -> ProbeResult:
    with naming(path):
        require_size(path, float("inf"))
        with path.open("rb") as file:
            data = file.read(READ_BYTES)
        sidecar = read_sidecar(path)
    match = best_match(data)
    if (match is None or match.draft) and is_text(data):
        text = decode_text(data)
        others = [best_match(each) for each in (text.encode(), *_hex_readings(text))]
        match = max(filter(None, [match, *others]), key=lambda each: each.merit, default=None)
    if match is None:
        return ProbeResult(notes=(_why_nothing(data),))
    facts: dict[str, Any] = {"fs_source": "assumed", "baud_source": "given" if baud else "assumed"}
    if sidecar is None:
        return _result(match, baud, match.profile.fs_hz, **facts)
    fs_hz = sidecar.measured_fs_hz or sidecar.profile.fs_hz
    return _result(match, baud, fs_hz, **facts | {"fs_source": "sidecar"})


def _hex_readings(text: str) -> tuple[bytes, ...]:
    """Decimal numbers are hex too, so a dump must have letters among its digits."""
    readings = dumped_bytes(text)
    digits = readings[0].hex()
    return readings if sum(map(str.isalpha, digits)) > MIN_LETTER_SHARE * len(digits) else ()


def _from_port(heard: Heard, baud_was_given: bool) -> ProbeResult:
    if (match := heard.match) is None:
        tried = f"{heard.baud}" if baud_was_given else ", ".join(map(str, sorted(BAUDS)))
        return ProbeResult(notes=(_why_nothing(heard.data), f"It was tried at {tried} baud."))
    if heard.started_as:
        note = f"It was started with the command of {heard.started_as.name}, and then stopped."
        match = match.doubted(Confidence.CERTAIN, note)
    source = "given" if baud_was_given else "assumed" if heard.any_baud else "measured"
    baud = None if heard.any_baud else heard.baud
    if (fs_hz := _measured_fs_hz(heard, match.profile)) is None:
        return _result(match, baud, match.profile.fs_hz, baud_source=source, fs_source="assumed")
    return _result(match, baud, round(fs_hz, 1), baud_source=source, fs_source="measured")


def _measured_fs_hz(heard: Heard, profile: DeviceProfile) -> float | None:
    decoder, arrivals = profile.protocol.decoder(), []
    for time_s, piece in heard.pieces:
        decoder.feed(piece)
        arrivals.append((time_s, decoder.frames + decoder.lost))
    (first_s, first), (last_s, last) = arrivals[0], arrivals[-1]
    if last_s - first_s < MIN_LISTEN_S / 2 or last <= first:
        return None
    rough_hz = (last - first) / (last_s - first_s)
    estimator = RateEstimator(rough_hz)
    for arrival in arrivals:
        estimator.update(*arrival)
    return estimator.fs_hz or rough_hz


def _result(match: Match, baud: int | None, fs_hz: float, **sources: Any) -> ProbeResult:
    nominal = profile = match.profile
    if not MIN_FS_HZ * (1 - MAX_CLOCK_ERROR) <= fs_hz <= MAX_FS_HZ * (1 + MAX_CLOCK_ERROR):
        why = f"ecgdev reads {MIN_FS_HZ:g} to {MAX_FS_HZ:g} Hz, so the profile has another rate."
        match = match.doubted(Confidence.CERTAIN, why)
    elif match.draft or abs(fs_hz / nominal.fs_hz - 1) > MAX_CLOCK_ERROR:
        profile = replace(profile, fs_hz=float(min(max(round(fs_hz), MIN_FS_HZ), MAX_FS_HZ)))
        if not match.draft:
            why = f"The preset has {nominal.fs_hz:g} Hz, so this firmware is not quite the same."
            match = match.doubted(Confidence.CERTAIN, why)
    profile = replace(profile, baud=baud or _sufficient_baud(profile))
    return ProbeResult(
        board=None if match.draft else nominal.name.partition(" ")[0],
        confidence=match.confidence,
        frames=match.frames,
        fit_percent=round(100 * match.share, 1),
        baud=profile.baud,
        fs_hz=fs_hz,
        samples_per_beat=beat_period(match.counts[:, is_signal(match.counts)]),
        frame=match.draft.frame if match.draft else None,
        notes=match.notes,
        profile_toml=profile_toml(match, profile, sources["fs_source"] == "assumed"),
        profile=profile,
        **sources,
    )


def _sufficient_baud(profile: DeviceProfile) -> int:
    """The board's usual speed, or the next one that can carry its frames."""
    protocol = profile.protocol
    needed = profile.fs_hz / protocol.samples_per_frame * protocol.frame_bytes * BITS_PER_BYTE
    faster = (baud for baud in sorted(BAUDS) if baud >= needed)
    return profile.baud if profile.baud >= needed else next(faster, MAX_BAUD)


def _why_nothing(data: bytes) -> str:
    if len(data) < FEW_BYTES:
        return f"{len(data)} bytes are too few to tell: take a few seconds of the stream."
    if len(set(data)) == 1:
        return f"Every byte is {data[0]:02X}: check the wiring and the baud rate."
    if is_plain_text(data):
        return "It is text, but not like lines with one separator between the numbers of a signal."
    return (
        "No sync byte recurs with a counter, a checksum or a signal behind it: the baud rate may "
        "be wrong, or the frames vary in length or have no sync."
    )
