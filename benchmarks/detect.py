"""Beat detection: beside SleepECG's C core on MIT-BIH, and on the sizes that the analysis uses."""

import os
from pathlib import Path

import numpy as np
import sleepecg
import wfdb

import simulator
from benchmarks.timing import Figure, best_times_s
from ecgdev.analysis.detectors import detect_beats, open_stream
from firmware_proto.leads import derive_leads

FS_HZ = 500
BLOCK_SAMPLES = 150
STREAM_S = 60


def measure() -> list[Figure]:
    channels_mv = (
        simulator.Simulator(simulator.scenario(hr_bpm=72, front_end="bench"))
        .read(STREAM_S * FS_HZ)
        .signal_mv
    )
    return [_beside_sleepecg(), _twelve_leads(channels_mv), _live_block(channels_mv)]


def _beside_sleepecg() -> Figure:
    headers = sorted((Path(os.environ["ECGDEV_DATA"]) / "mitdb").glob("*.hea"))
    signals_mv = [
        wfdb.rdrecord(str(header.with_suffix("")), channels=[0]).p_signal[:, 0]
        for header in headers
    ]
    ours_s, peer_s = best_times_s(
        lambda: [detect_beats(signal_mv, 360) for signal_mv in signals_mv],
        lambda: [sleepecg.detect_heartbeats(signal_mv, 360) for signal_mv in signals_mv],
    )
    hours = sum(map(len, signals_mv)) / 360 / 3600
    detail = f"{1000 * ours_s / hours:.0f} ms an hour, against {1000 * peer_s / hours:.0f} ms"
    work = "`detect_beats`, one lead of MIT-BIH, against SleepECG"
    return Figure(work, ours_s / peer_s, "× SleepECG's time", 1.2, 1, False, detail)


def _twelve_leads(channels_mv: np.ndarray) -> Figure:
    leads_mv = derive_leads(channels_mv[: 10 * FS_HZ])
    (time_s,) = best_times_s(lambda: detect_beats(leads_mv, FS_HZ), repeats=50)
    return Figure("`detect_beats`, 10 s of 12 leads", 1000 * time_s, "ms", 4, 2, False)


def _live_block(channels_mv: np.ndarray) -> Figure:
    blocks = np.split(channels_mv, len(channels_mv) // BLOCK_SAMPLES)
    (time_s,) = best_times_s(lambda: list(map(open_stream(FS_HZ).feed, blocks)))
    block_ms = 1000 * time_s / len(blocks)
    return Figure("Live detection, 0.3 s of 8 leads", block_ms, "ms", 0.6, 0.3, False)
