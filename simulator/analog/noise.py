"""Noise picked up at the electrodes, so that the leads derived from them stay consistent.

Each electrode's share is chosen so that every one of the 8 channels shows the level asked for.
"""

import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from firmware_proto.leads import ELECTRODES, channels_from_electrodes
from simulator.analog.filters import StreamFilter
from simulator.seeds import Stream, random_stream
from simulator.settings_model import Settings

Level = Annotated[float, Field(ge=0, le=100)]

FADE_S = 0.5  # a new level fades in, so that the trace has no step
MUSCLE_BAND_HZ = (20.0, 150.0)
MOTION_BAND_HZ = (0.5, 6.0)
HIGHEST_BAND_SHARE_OF_FS = 0.45
PEAK_TO_PEAK_PER_RMS = 2 * math.sqrt(2)

_TO_CHANNELS = channels_from_electrodes(np.eye(len(ELECTRODES)))
# A limb lead sums two independent electrodes; a chest lead one, and a third of each limb's.
_UNIT_RMS_MIX = np.sqrt([1 / 2] * 3 + [5 / 6] * 6)[:, None] * _TO_CHANNELS
# Equal tones a third of a turn apart on the limbs cancel in Wilson's terminal.
_LIMB_PHASORS = np.exp(2j * np.pi * np.arange(3) / 3) / math.sqrt(3)


class Noise(Settings):
    """The `noise` table of a scenario. Each level holds in every channel.

    Attributes:
        mains_mv: Hum, peak to peak.
        mains_hz: The frequency of the hum.
        mains_harmonics: The second and the third harmonic, each as a share of the hum.
        wander_mv: Baseline wander, peak to peak.
        wander_hz: The frequency of the wander.
        white_mv: White noise, rms.
        muscle_mv: Noise from 20 to 150 Hz, rms.
        motion_mv: Noise from 0.5 to 6 Hz, rms.
        recorded_mv: The simulator's recording of noise, rms.
        snr_db: Scales all the levels together against the variance of lead II.
    """

    PRESETS: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "none": {},
        "iec": {"white_mv": 0.025, "mains_mv": 0.05, "wander_mv": 1.0, "wander_hz": 0.3},
    }

    mains_mv: Level = 0.0
    mains_hz: float = Field(default=50.0, ge=10, le=400)
    mains_harmonics: float = Field(default=0.0, ge=0, le=1)
    wander_mv: Level = 0.0
    wander_hz: float = Field(default=0.3, gt=0, le=5)
    white_mv: Level = 0.0
    muscle_mv: Level = 0.0
    motion_mv: Level = 0.0
    recorded_mv: Level = 0.0
    snr_db: float | None = Field(default=None, ge=-30, le=100)

    def rms_mv(self, signal_rms_mv: Callable[[], float]) -> dict[str, float]:
        """Work out the level of each kind of noise.

        Args:
            signal_rms_mv: Gives the rms of the ECG. It is called only if `snr_db` is set.

        Returns:
            The rms in mV by kind. An SNR with no level set is met with muscle noise.
        """
        harmonic_mv = self.mains_harmonics * self.mains_mv
        tones = {"mains": self.mains_mv, "wander": self.wander_mv}
        tones |= {"second": harmonic_mv, "third": harmonic_mv}
        levels = {kind: mv / PEAK_TO_PEAK_PER_RMS for kind, mv in tones.items()}
        levels |= {kind: getattr(self, f"{kind}_mv") for kind in _RANDOM_KINDS}
        if self.snr_db is None:
            return levels
        if not any(levels.values()):
            levels["muscle"] = 1.0
        scale = signal_rms_mv() / 10 ** (self.snr_db / 20) / math.hypot(*levels.values())
        return {kind: scale * mv for kind, mv in levels.items()}


class _Tone:
    def __init__(self, random: np.random.Generator) -> None:
        turns = np.exp(2j * np.pi * random.random(7))
        phasors = math.sqrt(2) * np.concatenate([_LIMB_PHASORS * turns[0], turns[1:]])
        self._mix = np.array([phasors.real, phasors.imag]) @ _TO_CHANNELS
        self._radians_per_s = self._phase = 0.0

    def tune(self, frequency_hz: float, at_s: float) -> None:
        self._phase += (self._radians_per_s - 2 * math.pi * frequency_hz) * at_s
        self._radians_per_s = 2 * math.pi * frequency_hz

    def __call__(self, times_s: np.ndarray) -> np.ndarray:
        angles = self._radians_per_s * times_s + self._phase
        return np.array([np.cos(angles), np.sin(angles)]).T @ self._mix


class _Hiss:
    def __init__(
        self, random: np.random.Generator, fs_hz: float, band_hz: tuple[float, float] | None
    ) -> None:
        self._random, self._band, self._gain = random, None, 1.0
        if band_hz:
            top_hz = min(band_hz[1], HIGHEST_BAND_SHARE_OF_FS * fs_hz)
            self._band = StreamFilter(2, (band_hz[0], top_hz), "bandpass", fs_hz)
            self._gain = 1 / self._band.white_noise_gain()

    def __call__(self, times_s: np.ndarray) -> np.ndarray:
        electrodes = self._random.standard_normal((len(times_s), len(ELECTRODES)))
        channels = electrodes @ _UNIT_RMS_MIX
        return self._gain * self._band(channels) if self._band else channels


class _Loop:
    """A recording of noise. Each electrode plays it from another place, back and forth."""

    def __init__(self, random: np.random.Generator, fs_hz: float, samples: np.ndarray) -> None:
        self._fs_hz = fs_hz
        self._samples = np.concatenate([samples, samples[::-1]]) - samples.mean()
        self._samples /= self._samples.std()
        places = (random.permutation(len(ELECTRODES)) + random.random()) / len(ELECTRODES)
        self._starts = (places * len(samples)).astype(int)

    def __call__(self, times_s: np.ndarray) -> np.ndarray:
        indices = np.rint(times_s * self._fs_hz).astype(int)[:, None] + self._starts
        return self._samples.take(indices, mode="wrap") @ _UNIT_RMS_MIX


_BANDS_HZ = {"white": None, "muscle": MUSCLE_BAND_HZ, "motion": MOTION_BAND_HZ}
_RANDOM_KINDS = (*_BANDS_HZ, "recorded")
_Generator = Callable[[np.ndarray], np.ndarray]


class NoiseSource:
    """Adds noise to the channels. Each kind has a random stream of its own."""

    def __init__(
        self, seed: int, stream: Stream, fs_hz: float, recorded: np.ndarray | None = None
    ) -> None:
        self._seed, self._stream, self._fs_hz, self._recorded = seed, stream, fs_hz, recorded
        self._generators: dict[str, _Generator] = {}  # each of unit rms
        self._fades: dict[str, tuple[tuple[float, float], tuple[float, float]]] = {}

    def adopt(self, noise: Noise, at_s: float, signal_rms_mv: Callable[[], float]) -> None:
        tones_hz = {"mains": noise.mains_hz, "wander": noise.wander_hz}
        tones_hz |= {"second": 2 * noise.mains_hz, "third": 3 * noise.mains_hz}
        for branch, (kind, level_mv) in enumerate(noise.rms_mv(signal_rms_mv).items()):
            if kind not in self._generators:
                if not level_mv:
                    continue
                self._generators[kind] = self._create(kind, branch)
                self._fades[kind] = (0, FADE_S), (0, 0)
            if level_mv != self._fades[kind][1][1]:
                from_mv = float(np.interp(at_s, *self._fades[kind])) if at_s else level_mv
                self._fades[kind] = (at_s, at_s + FADE_S), (from_mv, level_mv)
            if isinstance(tone := self._generators[kind], _Tone):
                tone.tune(tones_hz[kind], at_s)

    def add_to(self, channels_mv: np.ndarray, times_s: np.ndarray) -> None:
        for kind, generate in self._generators.items():
            noise_mv, (fade_s, levels_mv) = generate(times_s), self._fades[kind]
            is_steady = times_s[0] >= fade_s[1] or levels_mv[0] == levels_mv[1]
            noise_mv *= (
                levels_mv[1] if is_steady else np.interp(times_s, fade_s, levels_mv)[:, None]
            )
            channels_mv += noise_mv

    def _create(self, kind: str, branch: int) -> _Generator:
        random = random_stream(self._seed, self._stream, branch)
        if kind in _BANDS_HZ:
            return _Hiss(random, self._fs_hz, _BANDS_HZ[kind])
        if kind == "recorded":
            assert self._recorded is not None
            return _Loop(random, self._fs_hz, self._recorded)
        return _Tone(random)
