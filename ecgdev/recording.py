"""A stretch of ECG: what files and ports give, and what the analysis takes."""

from dataclasses import dataclass, field, replace

import numpy as np

from firmware_proto.errors import InputError
from firmware_proto.leads import CHANNELS, DERIVED_LEADS, LEADS, LIMB_WEIGHTS
from firmware_proto.profile import DeviceProfile


@dataclass(frozen=True)
class LinkCounts:
    """Sample frames that arrived, that never did, and that were damaged, since the start."""

    frames: int = 0
    lost: int = 0
    corrupt: int = 0


@dataclass(frozen=True, eq=False)
class Recording:
    """Samples in mV, shaped (samples, leads). A whole file, or one block of a stream.

    Args:
        signal_mv: The samples. One that is missing keeps its place in time and is NaN.
        fs_hz: The sample rate.
        leads: The name of each column. Eight or twelve columns get the usual names by default.
        detached: Which of the missing samples are missing because an electrode was off.
        profile: The board whose converter the samples came through. Its range tells clipping.
        link: What has happened on the wire so far, if the samples came over one.
        notes: What a reader had to assume.
        device_hr_bpm: The heart rate that the board itself claimed at each sample, or NaN.

    Raises:
        InputError: The shape, the names and the rate do not fit together.
    """

    signal_mv: np.ndarray
    fs_hz: float
    leads: tuple[str, ...] = ()
    detached: np.ndarray | None = field(default=None, repr=False)
    profile: DeviceProfile | None = None
    link: LinkCounts | None = None
    notes: tuple[str, ...] = ()
    device_hr_bpm: np.ndarray | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        signal_mv = np.asarray(self.signal_mv, dtype=np.float64)
        if signal_mv.ndim == 1:
            signal_mv = signal_mv[:, None]
        if signal_mv.ndim != 2 or signal_mv.shape[1] == 0:
            raise InputError(f"a signal must be shaped (samples, leads), not {signal_mv.shape}")
        leads = tuple(self.leads) or _usual_leads(signal_mv.shape[1])
        if len(leads) != signal_mv.shape[1]:
            raise InputError(
                f"{len(leads)} lead names for a signal shaped {signal_mv.shape}: "
                "it must be (samples, leads)"
            )
        if not (np.isfinite(self.fs_hz) and self.fs_hz > 0):
            raise InputError(f"the sample rate must be above 0 Hz, not {self.fs_hz}")
        object.__setattr__(self, "signal_mv", signal_mv)
        object.__setattr__(self, "leads", leads)

    def __len__(self) -> int:
        return len(self.signal_mv)

    @property
    def duration_s(self) -> float:
        """The length in seconds, with the missing samples."""
        return len(self) / self.fs_hz

    @property
    def is_calibrated(self) -> bool:
        """False if the board's scale is unknown, so that the millivolts are only a guess."""
        return self.profile is None or self.profile.has_scale

    def lead(self, name: str) -> np.ndarray:
        """Give one lead. Limb leads that are not stored are derived from I and II.

        Args:
            name: Such as `"II"` or `"aVF"`.

        Returns:
            Its samples in mV.

        Raises:
            InputError: The recording has no such lead.
        """
        if name in self.leads:
            return self.signal_mv[:, self.leads.index(name)]
        if name in DERIVED_LEADS and {"I", "II"} <= set(self.leads):
            weight_i, weight_ii = LIMB_WEIGHTS[name]
            return weight_i * self.lead("I") + weight_ii * self.lead("II")
        raise InputError(f"no lead {name!r}: the recording has {', '.join(self.leads)}")

    def cut(self, start: int, stop: int) -> "Recording":
        """Take a part.

        Args:
            start: The index of its first sample.
            stop: The index after its last.

        Returns:
            The part, which shares its memory with this recording.
        """
        hr_bpm = None if self.device_hr_bpm is None else self.device_hr_bpm[start:stop]
        detached = None if self.detached is None else self.detached[start:stop]
        return replace(
            self, signal_mv=self.signal_mv[start:stop], detached=detached, device_hr_bpm=hr_bpm
        )


MAX_LEADS = 64


def _usual_leads(count: int) -> tuple[str, ...]:
    if count > MAX_LEADS:
        raise InputError(f"{count} leads is more than {MAX_LEADS}: is the signal transposed?")
    usual = {len(CHANNELS): CHANNELS, len(LEADS): LEADS}
    return usual.get(count) or tuple(f"ECG{number + 1}" for number in range(count))
