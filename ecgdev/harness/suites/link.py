"""The `link` suite: each fault of the line, and each kind of lead-off."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from ecgdev.analysis.results import Flag
from ecgdev.harness.case import Case, Finding
from ecgdev.harness.checks import (
    RATES,
    check_absent,
    check_losses,
    check_readings,
    check_that,
    claimed,
    on_display,
    unless_too_coarse,
)
from ecgdev.harness.findings import CannotProduce, NotTested
from ecgdev.harness.measurement import Measurement
from ecgdev.harness.readers.base import BOARDS_RATE
from ecgdev.harness.rig import Rig
from ecgdev.harness.run import Run
from firmware_proto.leads import ELECTRODES
from simulator.device import why_unseen

RATES_BPM = (100,)
FAULT_SHARE = 0.01
INTERVALS = ("p_ms", "pr_ms", "qrs_ms", "qt_ms")
OUTAGE_AT_S = 3.0
OUTAGE_S = 2.0
LEAD_OFF_S = 8.0
NOTICE_S = 1.0  # for a lead-off to reach the display
GONE_S = 6.0  # for the numbers to go when there is no signal at all
RECOVERED_S = 3.0  # how long the display is watched once it should be back
HARMLESS: dict[str, dict[str, float]] = {
    "lost-frames": {"lost_frames": FAULT_SHARE},
    "cut-frames": {"cut_frames": FAULT_SHARE},
    "lost-bytes": {"lost_bytes": FAULT_SHARE},
    "garbage": {"garbage": FAULT_SHARE},
    "duplicates": {"duplicates": FAULT_SHARE},
    "bursts": {"burst_ms": 250},
    "late-acks": {"ack_delay_ms": 700},
    "lost-acks": {"lost_acks": 1},
}


def link_cases(rates_bpm: list[float] | None) -> list[Case]:
    checks: dict[str, Callable[..., Iterator[Finding]]] = {
        **{name: partial(_rides_out, line=line) for name, line in HARMLESS.items()},
        "flipped-bits": partial(_ignores_flips, fault="flipped_bits"),
        "flipped-counters": partial(_ignores_flips, fault="flipped_counters"),
        "flipped-bits-sum8": partial(_ignores_flips, fault="flipped_bits", checksum="sum8"),
        "text-format": _reads_text,
        "stall": partial(_recovers, outage="stall"),
        "disconnect": partial(_recovers, outage="disconnect"),
        "lead-off-V3": partial(_survives_lead_off, electrodes=("V3",)),
        "lead-off-LA": partial(_survives_lead_off, electrodes=("LA",)),
        "lead-off-RA": partial(_survives_lead_off, electrodes=("RA",)),
        "lead-off-all": partial(_survives_lead_off, electrodes=ELECTRODES),
    }
    return [
        Case("link", f"{name}-{hr_bpm:g}bpm", partial(check, hr_bpm=hr_bpm))
        for hr_bpm in rates_bpm or RATES_BPM
        for name, check in checks.items()
    ]


def _require_seen(rig: Rig, *faults: str) -> None:
    """A check must not pass because the board cannot show the fault."""
    for fault in faults:
        if why := why_unseen(rig.profile, fault):
            raise CannotProduce(why)


def _play(rig: Rig, hr_bpm: float, line: dict[str, Any]) -> Run:
    _require_seen(rig, *line)
    return rig.play(hr_bpm=hr_bpm, line=line, seconds=rig.steady_time_s(hr_bpm))


def _rides_out(rig: Rig, hr_bpm: float, line: dict[str, Any]) -> Iterator[Measurement]:
    run = _play(rig, hr_bpm, line)
    yield from check_readings(rig, run.settled, run.expected, INTERVALS)
    yield from check_losses(rig, run)


def _reads_text(rig: Rig, hr_bpm: float) -> Iterator[Measurement]:
    with rig.speaking(wire_format="text"):
        run = _play(rig, hr_bpm, {})
    yield from check_readings(rig, run.settled, run.expected, INTERVALS)


def _ignores_flips(
    rig: Rig, hr_bpm: float, fault: str, **wire: str
) -> Iterator[Measurement | NotTested]:
    _require_seen(rig, fault)
    if not wire and rig.profile.board is None and not rig.reader.opens_port:
        wire = {"checksum": "none"}  # the case with a checksum is another
    with rig.speaking(**wire):
        clean, run = _play(rig, hr_bpm, {}), _play(rig, hr_bpm, {fault: FAULT_SHARE})
    has_checksum = run.profile.protocol.has_checksum
    for measurement in check_readings(rig, run.settled, run.expected, INTERVALS):
        if has_checksum or not measurement.name.startswith("device_"):
            yield measurement
    if BOARDS_RATE in rig.judged and not has_checksum:
        yield NotTested(f"{BOARDS_RATE} under flipped bits", "no checksum guards it")
    pairs = [
        (getattr(before, name), getattr(after, name))
        for before, after in zip(clean.settled, run.settled, strict=False)
        for name in claimed(rig, INTERVALS)
    ]
    changes_ms = [abs(after - before) for before, after in pairs if None not in (before, after)]
    if pairs:
        most_ms = rig.limits["link.flip_change_ms"]
        change = Measurement("largest_change_ms", max(changes_ms, default=None), "ms", high=most_ms)
        yield unless_too_coarse(rig, change, "link.flip_change_ms", samples=0.5)
    # Unchecked counters that flip in neighbouring frames can read as a repeat beside a loss.
    crowded = 0 if has_checksum or run.device is None else run.device.crowded_faults
    yield from check_losses(rig, run, crowded)
    if has_checksum and run.device is not None and not rig.reader.opens_port:
        yield Measurement.near(
            "corrupt", run.link.corrupt, "frames", run.device.fault_counts[fault]
        )


def _recovers(rig: Rig, hr_bpm: float, outage: str) -> Iterator[Measurement]:
    """In real time: the counter wraps, so only the host's clock can size a longer gap."""
    _require_seen(rig, outage)
    back_s = OUTAGE_AT_S + OUTAGE_S
    recovered_s = back_s + _recovery_s(rig, hr_bpm)
    line = {f"{outage}_s": OUTAGE_S, f"{outage}_at_s": OUTAGE_AT_S}
    run = rig.play(
        hr_bpm=hr_bpm, line=line, seconds=recovered_s + RECOVERED_S, real_time=True, reconnect=True
    )
    during = on_display(run, OUTAGE_AT_S + NOTICE_S, back_s)
    flagged = [{Flag.SIGNAL_GAP, Flag.NO_SIGNAL} & set(reading.flags) for reading in during]
    if "flags" in rig.judged:
        yield check_that("outage_flagged", bool(flagged) and all(flagged))
    yield from check_readings(rig, on_display(run, recovered_s), run.expected, INTERVALS)
    yield from check_losses(rig, run)
    if outage == "disconnect" and not rig.reader.opens_port:
        yield Measurement.near("reconnects", run.reconnects, "", 1)


def _survives_lead_off(
    rig: Rig, hr_bpm: float, electrodes: tuple[str, ...]
) -> Iterator[Measurement]:
    protocol = rig.profile.protocol
    leads = {lead for electrode in electrodes for lead in protocol.lead_off.get(electrode, ())}
    if not leads:
        which = "an electrode" if electrodes == ELECTRODES else electrodes[0]
        raise CannotProduce(f"the {protocol.name} board does not report that {which} is off")
    off_s, notice_s = rig.settle_time_s(hr_bpm), NOTICE_S + protocol.lead_off_delay_s
    gone_s = off_s + GONE_S + rig.reader.window_s
    on_s = off_s + LEAD_OFF_S + rig.reader.window_s
    recovered_s = on_s + _recovery_s(rig, hr_bpm)
    timeline = [
        {"at_s": off_s, "front_end": {"leads_off": electrodes}},
        {"at_s": on_s, "front_end": {"leads_off": ()}},
    ]
    run = rig.play(hr_bpm=hr_bpm, timeline=timeline, seconds=recovered_s + RECOVERED_S)
    during, after = on_display(run, off_s + notice_s, on_s), on_display(run, recovered_s)
    if "flags" in rig.judged:
        must_name = not rig.reader.is_users  # only our own readings say which lead
        shown = [
            Flag.LEAD_OFF in r.flags and (leads <= set(r.leads_off) or not must_name)
            for r in during
        ]
        yield check_that("lead_off_shown", bool(shown) and all(shown))
        yield check_that("lead_off_cleared", not any(Flag.LEAD_OFF in r.flags for r in after))
    if electrodes == ELECTRODES:
        yield from check_absent(rig, on_display(run, gone_s, on_s), *RATES, *INTERVALS)
    still_read = (
        run.between(off_s) if electrodes == ("V3",) and leads < set(protocol.channels) else after
    )
    yield from check_readings(rig, still_read, rig.expect({"hr_bpm": hr_bpm}), INTERVALS)


def _recovery_s(rig: Rig, hr_bpm: float) -> float:
    return max(rig.settle_time_s(hr_bpm), rig.reader.window_s)
