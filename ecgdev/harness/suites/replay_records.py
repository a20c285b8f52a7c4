"""Fit an annotated record to a rig: to its channels, its range, and the length of a play."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ecgdev.formats.beat_marks import WAVES_SUFFIX
from ecgdev.formats.reading import read
from ecgdev.harness.annotated import annotated_beats
from ecgdev.harness.checks import RATES
from ecgdev.harness.findings import CannotProduce
from ecgdev.harness.rig import Rig
from ecgdev.harness.suites.trials import Subject, Truth, driven_leads
from ecgdev.recording import Recording
from ecgdev.validation.references import Source, densest_run, marked_beats
from ecgdev.validation.wave_marks import FEWEST_LEADS, MarkedBeat, median_intervals_ms
from firmware_proto.leads import CHANNELS
from simulator import Replay

RANGE_SHARE = 0.95  # of the device's range, for all but the record's rarest samples
FITTED_PERCENTILE = 99.99
CUT_BEFORE_QRS_S = 0.02  # a loop is joined in the PR segment
FEWEST_LOOPED_BEATS = 2
FEWEST_AVERAGED_BEATS = 4  # by a meter


@dataclass(frozen=True)
class Record:
    """`gain` is below one if the record had to be scaled down to the device's range."""

    replay: Replay
    gain: float


def has_wave_marks(source: Source) -> bool:
    return bool(source.wave_files) or source.header.with_suffix(WAVES_SUFFIX).is_file()


def load_record(rig: Rig, header: Path) -> Record:
    recording = read(header)
    seen = [lead for lead in driven_leads(rig) if lead in CHANNELS] or ["II", "I"]
    leads = _on_channels(recording, seen)
    signal_mv = np.column_stack(list(leads.values()))
    signal_mv -= np.nanmedian(signal_mv, axis=0)
    room_mv = RANGE_SHARE * min(map(abs, rig.profile.range_mv))
    sizes_mv = np.abs(signal_mv[:, [name in seen for name in leads]])
    gain = room_mv / max(room_mv, np.nanpercentile(sizes_mv, FITTED_PERCENTILE))
    beats = annotated_beats(header, recording.fs_hz)
    return Record(Replay(gain * signal_mv, recording.fs_hz, tuple(leads), beats=beats), float(gain))


def piece_of(replay: Replay, start_s: float, seconds: float) -> Replay:
    """It loops, because a generator does, and because an application reads on past the end."""
    first, stop = round(start_s * replay.fs_hz), round((start_s + seconds) * replay.fs_hz)
    start_s, stop_s = first / replay.fs_hz, stop / replay.fs_hz
    beats = [beat.delayed(-start_s) for beat in replay.beats if start_s <= beat.r_s < stop_s]
    return replace(replay, signal_mv=replay.signal_mv[first:stop].copy(), beats=beats, loop=True)


def marked_loop(rig: Rig, source: Source) -> Subject:
    """The best-marked stretch as a loop of whole cycles, so that a display has time to settle."""
    whole = load_record(rig, source.header).replay
    marked = [
        MarkedBeat(*beat[1:]) for beat in whole.beats if (beat.qrs_on_s or 0) > CUT_BEFORE_QRS_S
    ]
    marked = densest_run(marked)
    if len(marked) <= FEWEST_LOOPED_BEATS:
        raise CannotProduce("under three of its beats are marked")
    start_s, stop_s = ((marked[end].qrs_on_s or 0) - CUT_BEFORE_QRS_S for end in (0, -1))
    loop = piece_of(whole, start_s, stop_s - start_s)
    step_mv = np.nan_to_num(loop.signal_mv[-1] - loop.signal_mv[0])
    loop = replace(loop, signal_mv=loop.signal_mv - np.linspace(0, step_mv, len(loop.signal_mv)))

    opinions = [median_intervals_ms(marked)]
    leads = [lead.lower() for lead in driven_leads(rig)]
    if len(leads) < FEWEST_LEADS:  # then the marks in those very leads are right too
        files = [file for file in source.wave_files if file.suffix[1:] in leads]
        by_lead = (
            marked_beats(Source(source.header, None, (file,)), whole.fs_hz) for file in files
        )
        opinions += map(median_intervals_ms, by_lead)
    truths = {}
    for name, in_all_leads in opinions[0].items():
        values = [value for opinion in opinions if (value := opinion[name]) is not None]
        if in_all_leads is not None:
            truths[name] = Truth(min(values), max(values))
    # The QT Database's marks leave beats out, so they alone give no rate.
    if source.beat_file is not None or len(source.wave_files) > 1:
        truths |= dict.fromkeys(RATES, _rates_bpm(loop))
        if "qt_ms" in truths:
            truths["qtc_ms"] = truths["qt_ms"].by_bazett(truths["hr_bpm"])
    return Subject(f"record {source.header.stem}", {"replay": loop}, truths)


def _rates_bpm(loop: Replay) -> Truth:
    """From the slowest to the fastest few beats, which differ in an irregular rhythm."""
    peaks_s = [beat.r_s for beat in loop.beats]
    rr_s = np.diff(peaks_s, append=peaks_s[0] + len(loop.signal_mv) / loop.fs_hz)
    means_s = np.mean([np.roll(rr_s, shift) for shift in range(FEWEST_AVERAGED_BEATS)], axis=0)
    return Truth(60 / means_s.max(), 60 / means_s.min())


def _on_channels(recording: Recording, channels: list[str]) -> dict[str, np.ndarray]:
    """Lead II plays where a monitor looks first. A lead with no channel takes a free one."""
    leads = dict(zip(recording.leads, recording.signal_mv.T, strict=True))
    leads = {name: lead_mv for name, lead_mv in leads.items() if np.isfinite(lead_mv).any()}
    if not leads:
        raise CannotProduce("it has no samples")
    if leads.keys() >= set(CHANNELS):
        return {name: leads[name] for name in CHANNELS}
    first = "II" if "II" in channels else channels[0]
    placed = {first: leads.pop(next(name for name in (first, "II", *leads) if name in leads))}
    placed |= {name: leads.pop(name) for name in channels if name in leads}
    free = [name for name in channels if name not in placed]
    return placed | dict(zip(free, leads.values(), strict=False))
