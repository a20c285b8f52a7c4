"""Runs a rhythm on a heart, and samples the result."""

from collections.abc import Iterator

import numpy as np

from firmware_proto.leads import CHANNELS
from simulator.heart.conduction import Heart
from simulator.heart.physiology import Physiology
from simulator.heart.rhythms import Rhythm
from simulator.heart.waves import draw
from simulator.truth import Beat


class Patient:
    """An endless ECG. A change takes effect with the next cycle, so no wave is ever cut."""

    def __init__(self, rhythm: Rhythm, physiology: Physiology, seed: int, fs_hz: float) -> None:
        self._heart = Heart(physiology, seed, fs_hz)
        self._rhythm = rhythm
        self._cycles: Iterator[float] = iter(())

    def adopt(self, rhythm: Rhythm, physiology: Physiology) -> None:
        self._heart.adopt(physiology)
        if rhythm is not self._rhythm:
            self._rhythm, self._cycles = rhythm, iter(())

    def render(self, times_s: np.ndarray) -> np.ndarray:
        """The 8 CHANNELS in mV. Each call's times follow those of the call before."""
        heart, last_s = self._heart, float(times_s[-1])
        while heart.now_s <= last_s:
            cycle_s = next(self._cycles, None)
            if cycle_s is None:
                self._cycles = self._rhythm.cycles(heart)
            else:
                heart.advance(cycle_s)
        channels_mv = np.zeros((len(times_s), len(CHANNELS)))
        draw(heart.waves, times_s, channels_mv)
        heart.waves = [wave for wave in heart.waves if wave.start_s + wave.duration_s > last_s]
        return channels_mv

    def take_beats(self, until_s: float) -> Iterator[Beat]:
        """Hand out, once each, the beats whose R comes before this time."""
        beats = self._heart.beats
        while beats and beats[0].r_s < until_s:
            yield beats.popleft()
