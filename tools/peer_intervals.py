"""Score ECGdeli and NeuroKit2 on the records and by the rules of docs/accuracy.md.

    python -m tools.peer_intervals DATA

DATA holds the folders `ludb` and `qtdb`. Both peers run with their default filters, and a
record's value is the median over its beats. It needs the `bench` extra.
"""

import argparse
import warnings
from functools import partial
from pathlib import Path

import ecgdeli
import neurokit2
import numpy as np

from ecgdev import Recording
from ecgdev.analysis.results import INTERVALS
from ecgdev.validation.interval_scores import Pair
from tools.edges.cross_validation import marked_records, table_row
from tools.edges.examples import DATABASES

NEUROKIT_EDGES = ("P_Onsets", "P_Offsets", "R_Onsets", "R_Offsets", "T_Offsets")


def by_ecgdeli(recording: Recording) -> list[np.ndarray]:
    """P, PR, QRS and QT of each beat in ms, from its consensus over all leads."""
    filtered_mv = ecgdeli.filter_ecg(recording.signal_mv, recording.fs_hz)
    found = ecgdeli.annotate(filtered_mv, recording.fs_hz).intervals()
    return [found.p_duration, found.pq, found.qrs_duration, found.qt]


def by_neurokit(method: str, recording: Recording) -> list[np.ndarray]:
    """The same from one lead: II, or else the first."""
    fs_hz = round(recording.fs_hz)
    lead_mv = recording.lead("II") if "II" in recording.leads else recording.signal_mv[:, 0]
    cleaned_mv = neurokit2.ecg_clean(lead_mv, fs_hz)
    _, peaks = neurokit2.ecg_peaks(cleaned_mv, fs_hz)
    _, waves = neurokit2.ecg_delineate(cleaned_mv, peaks, fs_hz, method=method)
    p_on, p_off, qrs_on, qrs_off, t_off = (
        np.array(waves[f"ECG_{edge}"], float) * 1000 / fs_hz for edge in NEUROKIT_EDGES
    )
    return [p_off - p_on, qrs_on - p_on, qrs_off - qrs_on, t_off - qrs_on]


PEERS = {
    "ECGdeli": by_ecgdeli,
    "NeuroKit2, prominence": partial(by_neurokit, "prominence"),
    "NeuroKit2, wavelet": partial(by_neurokit, "dwt"),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
    warnings.simplefilter("ignore")
    for database in DATABASES:
        records = marked_records(data, database)
        for title, peer in PEERS.items():
            pairs: dict[str, list[Pair]] = {name: [] for name in INTERVALS}
            failures = 0
            for record in records:
                try:
                    values_ms = [np.nanmedian(beats_ms) for beats_ms in peer(record.recording)]
                except Exception:  # a peer that fails has measured nothing
                    values_ms, failures = [np.nan] * len(INTERVALS), failures + 1
                for name, ms in zip(INTERVALS, values_ms, strict=True):
                    pairs[name].append(Pair(record.truth[name], None if np.isnan(ms) else ms))
            print(f"{database} | {title} | {table_row(pairs)} | {failures} failed", flush=True)


if __name__ == "__main__":
    main()
