"""Fit an annotated record to a rig: to its channels, its range, and the length of a play."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ecgdev.formats.beat_marks import WAVES_SUFFIX
from ecgdev.formats.reading import read
from ecgdev.harness.annotated import annotated_beats
from ecgdev.harness.expected import expected_from_truth
from ecgdev.harness.rig import Rig
from ecgdev.harness.suites.agreement import Subject, playable_leads
from ecgdev.recording import Recording
from ecgdev.validation.references import Source, densest_run
from firmware_proto.leads import CHANNELS
from simulator import Replay

RANGE_SHARE = 0.95  # of the device's range, for all but the record's rarest samples
FITTED_PERCENTILE = 99.99
CUT_BEFORE_QRS_S = 0.02  # a loop is joined in the PR segment
FEWEST_LOOPED_BEATS = 2


@dataclass(frozen=True)
class Record:
    """`gain` is below one if the record had to be scaled down to the device's range."""

    replay: Replay
    gain: float


def has_wave_marks(source: Source) -> bool:
    return bool(source.wave_files) or source.header.with_suffix(WAVES_SUFFIX).is_file()


def load_record(rig: Rig, header: Path) -> Record:
    recording = read(header)
    leads = _on_channels(recording, playable_leads(rig))
    signal_mv = np.column_stack(list(leads.values()))
    signal_mv = signal_mv - np.nanmedian(signal_mv, axis=0)
    room_mv = RANGE_SHARE * min(map(abs, rig.profile.range_mv))
    gain = room_mv / max(room_mv, np.nanpercentile(np.abs(signal_mv), FITTED_PERCENTILE))
    beats = annotated_beats(header, recording.fs_hz)
    return Record(Replay(gain * signal_mv, recording.fs_hz, tuple(leads), beats=beats), float(gain))


def piece_of(replay: Replay, start_s: float, seconds: float) -> Replay:
    """It loops, because a generator does, and because an application reads on past the end."""
    first, stop = round(start_s * replay.fs_hz), round((start_s + seconds) * replay.fs_hz)
    start_s, stop_s = first / replay.fs_hz, stop / replay.fs_hz
    beats = [beat.delayed(-start_s) for beat in replay.beats if start_s <= beat.r_s < stop_s]
    return replace(replay, signal_mv=replay.signal_mv[first:stop], beats=beats, loop=True)


def marked_loop(record: Record, source: Source) -> Subject | None:
    """The best-marked stretch as a loop of whole cycles, so that a display has time to settle."""
    marked = [beat for beat in record.replay.beats if (beat.qrs_on_s or 0) > CUT_BEFORE_QRS_S]
    onsets_s = [beat.qrs_on_s or 0 for beat in densest_run(marked)]
    if len(onsets_s) <= FEWEST_LOOPED_BEATS:
        return None
    loop = piece_of(record.replay, onsets_s[0] - CUT_BEFORE_QRS_S, onsets_s[-1] - onsets_s[0])
    step_mv = np.nan_to_num(loop.signal_mv[-1] - loop.signal_mv[0])
    loop = replace(loop, signal_mv=loop.signal_mv - np.linspace(0, step_mv, len(loop.signal_mv)))
    expected = expected_from_truth([beat for beat in loop.beats if beat.qrs_on_s is not None])
    # The QT Database's marks leave beats out, so they alone give no rate.
    has_every_beat = source.beat_file is not None or len(source.wave_files) > 1
    hr_bpm = 60 * len(loop.beats) * loop.fs_hz / len(loop.signal_mv) if has_every_beat else None
    expected = replace(expected, hr_bpm=hr_bpm, qtc_ms=None)
    return Subject(f"record {source.header.stem}", {"replay": loop}, expected)


def _on_channels(recording: Recording, channels: list[str]) -> dict[str, np.ndarray]:
    """Lead II, where a monitor looks first, always plays. A lead with no channel takes a free one."""
    leads = dict(zip(recording.leads, recording.signal_mv.T, strict=True))
    leads = {name: lead_mv for name, lead_mv in leads.items() if np.isfinite(lead_mv).any()}
    if leads.keys() >= set(CHANNELS):
        return {name: leads[name] for name in CHANNELS}
    placed = {"II": leads.pop("II" if "II" in leads else next(iter(leads)))}
    placed |= {name: leads.pop(name) for name in channels if name in leads}
    free = [name for name in channels if name not in placed]
    return placed | dict(zip(free, leads.values(), strict=False))
