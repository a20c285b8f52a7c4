"""A recording in place of the patient."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from firmware_proto.errors import InputError
from firmware_proto.leads import CHANNELS, ELECTRODES, LIMB_WEIGHTS
from simulator.analog.filters import resample
from simulator.heart.calibration import CHANNEL_SHARES
from simulator.truth import Beat

ECGSYN_SECONDS = 60
ECGSYN_SETTLING_S = 3
# The electrode whose bit on the wire speaks for each of the CHANNELS.
_ELECTRODE_OF_CHANNEL = ("LA", "RA", "V1", "V2", "V3", "V4", "V5", "V6")


@dataclass(frozen=True, eq=False)
class Replay:
    """A recording that takes the patient's place.

    Attributes:
        signal_mv: Samples shaped (samples, leads), with NaN where they are missing.
        fs_hz: The recording's sample rate.
        leads: The name of each column.
        loop: Whether it starts again at its end.
        beats: What is known of its beats, in order. They become the simulator's truth.
    """

    signal_mv: np.ndarray
    fs_hz: float
    leads: Sequence[str]
    loop: bool = False
    beats: Sequence[Beat] = ()


class Player:
    """Plays a Replay at the device's rate. What the recording lacks is flat and detached."""

    def __init__(self, replay: Replay, fs_hz: float) -> None:
        channels_mv = _channels(replay)
        missing = np.isnan(channels_mv)
        if missing.all():
            raise InputError("there is nothing to replay: the recording has no samples")
        self._channels_mv = resample(_bridged(channels_mv), replay.fs_hz, fs_hz)
        nearest = np.rint(np.arange(len(self._channels_mv)) * replay.fs_hz / fs_hz).astype(int)
        missing = missing.take(nearest, axis=0, mode="clip")
        self._attached = np.ones((len(missing), len(ELECTRODES)), dtype=bool)
        self._attached[:, [ELECTRODES.index(name) for name in _ELECTRODE_OF_CHANNEL]] = ~missing
        self._attached[:, ELECTRODES.index("LL")] = ~missing[:, CHANNELS.index("II")]
        self.samples = None if replay.loop else len(missing)
        self._beats = _repeated(replay, len(missing) / fs_hz)
        self._next_beat = next(self._beats, None)

    def play(self, first: int, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The 8 CHANNELS in mV, and which of the 9 ELECTRODES are attached."""
        rows = np.arange(first, first + count) % len(self._attached)
        return self._channels_mv[rows], self._attached[rows]

    def take_beats(self, until_s: float) -> Iterator[Beat]:
        """Hand out, once each, the beats whose R comes before this time."""
        while self._next_beat and self._next_beat.r_s < until_s:
            beat, self._next_beat = self._next_beat, next(self._beats, None)
            yield beat

    def rms_mv(self) -> float:
        """Of lead II, or else of the largest channel."""
        levels_mv = self._channels_mv.std(axis=0)
        return float(levels_mv[CHANNELS.index("II")] or levels_mv.max())


def _repeated(replay: Replay, length_s: float) -> Iterator[Beat]:
    for turn in itertools.count() if replay.loop and replay.beats else [0]:
        yield from (beat.delayed(turn * length_s) for beat in replay.beats)


def _channels(replay: Replay) -> np.ndarray:
    leads = dict(zip(replay.leads, np.asarray(replay.signal_mv, float).T, strict=True))
    limbs = [name for name in LIMB_WEIGHTS if name in leads][:2]
    if len(limbs) == 2 and limbs != ["I", "II"]:  # any two limb leads give the others
        weights = np.array([LIMB_WEIGHTS[name] for name in limbs])
        leads["I"], leads["II"] = np.linalg.inv(weights) @ [leads[name] for name in limbs]
    if not leads.keys() & set(CHANNELS):  # an unnamed lead plays where a monitor looks first
        leads["II"] = leads[replay.leads[0]]
    absent = np.full(len(replay.signal_mv), np.nan)
    return np.column_stack([leads.get(name, absent) for name in CHANNELS])


def _bridged(channels_mv: np.ndarray) -> np.ndarray:
    """Draw a line across each gap, so that resampling does not ring at its edges."""
    for column in channels_mv.T:
        gaps = ~np.isfinite(column)
        if gaps.all():
            column[:] = 0
        elif gaps.any():
            column[gaps] = np.interp(np.flatnonzero(gaps), np.flatnonzero(~gaps), column[~gaps])
    return channels_mv


def ecgsyn(hr_bpm: float, seed: int, fs_hz: float, seconds: float | None = None) -> Replay:
    """NeuroKit2's ECGSYN as lead II, scaled into the other leads. Beyond a minute it loops.

    Its `multileads` method is not used: it scales each lead alone and has almost no R in II.
    """
    try:
        import neurokit2
    except ImportError:
        raise InputError("ECGSYN needs NeuroKit2: pip install 'ecgdev[neurokit]'") from None
    rate_hz, rr_s = round(fs_hz), 60 / hr_bpm
    kept_s = min(seconds or ECGSYN_SECONDS, ECGSYN_SECONDS)
    lead_mv = neurokit2.ecg_simulate(
        duration=math.ceil(ECGSYN_SETTLING_S + kept_s + 4 * rr_s),
        sampling_rate=rate_hz,
        heart_rate=hr_bpm,
        noise=0,
        method="ecgsyn",
        random_state=seed,
    )[ECGSYN_SETTLING_S * rate_hz :]
    # Cut half a cycle before an R at both ends, so that the loop closes near the baseline.
    half = round(rr_s * rate_hz / 2)
    first = int(lead_mv[half : 4 * half].argmax())
    stop = len(lead_mv) - 4 * half + int(lead_mv[-3 * half :].argmax())
    lead_mv = lead_mv[first:stop] - np.median(lead_mv)
    return Replay(lead_mv[:, None] * CHANNEL_SHARES, rate_hz, CHANNELS, loop=True)
