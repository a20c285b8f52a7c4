"""Programs for the `hearts` and `replay` suites. Only a worker imports this."""

import numpy as np

import ecgdev
from simulator import Simulator, scenario


def _half_height_ms(lead_mv, fs_hz):
    """The width of the tallest R wave at half its height."""
    margin = round(0.2 * fs_hz)
    peak = margin + lead_mv[margin:-margin].argmax()
    wave_mv = lead_mv[peak - margin : peak + margin]
    wave_mv = wave_mv - np.median(wave_mv)
    fine_mv = np.interp(np.arange(0, len(wave_mv), 0.05), np.arange(len(wave_mv)), wave_mv)
    below = np.flatnonzero(fine_mv < fine_mv[20 * margin] / 2) - 20 * margin
    return (
        50
        * (below[below > 0].min(initial=20 * margin) - below[below < 0].max(initial=-20 * margin))
        / fs_hz
    )


_STANDARD_MS = _half_height_ms(Simulator(scenario(qrs_ms=100)).read(1000).signal_mv[:, 1], 500)


def one_shape(recording):
    """Exact on the standard patient, of whose QRS the R wave is always the same share."""
    return {"qrs_ms": 100 * _half_height_ms(recording.lead("II"), recording.fs_hz) / _STANDARD_MS}


def intervals_only(recording):
    return {"qrs_ms": 90}


def raises(recording):
    raise ValueError("no T wave")


def misses_beats(signal_mv, fs_hz):
    """Keeps only the beats that are upright in lead II."""
    beats = ecgdev.detect_beats(signal_mv, fs_hz)
    lead_mv = signal_mv if signal_mv.ndim == 1 else signal_mv[:, 0]
    return beats[lead_mv[beats] > 0.3]


class Honest:
    def __init__(self, fs_hz):
        self.feed = ecgdev.Monitor(fs_hz).feed


class CountsTwice:
    """Takes each T wave for a beat."""

    def __init__(self, fs_hz):
        self._monitor, self._qt = ecgdev.Monitor(fs_hz), round(0.28 * fs_hz)

    def feed(self, recording):
        return [
            {"hr_bpm": r.hr_bpm and 2 * r.hr_bpm, "beats": [*r.beats, *(r.beats + self._qt)]}
            for r in self._monitor.feed(recording)
        ]
