"""What the analysis hands out. A value that could not be measured is None, with a flag."""

from dataclasses import asdict, dataclass, field, fields
from enum import StrEnum
from typing import Any

import numpy as np

from ecgdev.recording import LinkCounts, Recording

INTERVALS = ("p_ms", "pr_ms", "qrs_ms", "qt_ms")
# The fields of WaveMarks at which each interval starts and ends.
INTERVAL_EDGES = {
    "p_ms": ("p_on_ms", "p_off_ms"),
    "pr_ms": ("p_on_ms", "qrs_on_ms"),
    "qrs_ms": ("qrs_on_ms", "qrs_off_ms"),
    "qt_ms": ("qrs_on_ms", "t_off_ms"),
}


class Flag(StrEnum):
    """Why a value is missing, or should be read with care."""

    STARTING = "starting"
    PROVISIONAL = "provisional"
    TOO_FEW_BEATS = "too_few_beats"
    NO_SIGNAL = "no_signal"
    SIGNAL_GAP = "signal_gap"
    LEAD_OFF = "lead_off"
    CLIPPING = "clipping"
    ASYSTOLE = "asystole"
    NOISY = "noisy"
    IRREGULAR = "irregular"
    PACED = "paced"
    NO_P_WAVE = "no_p_wave"
    NO_T_WAVE = "no_t_wave"
    NO_QRS_EDGES = "no_qrs_edges"
    NOT_GIVEN_BY_METHOD = "not_given_by_method"
    P_UNCERTAIN = "p_uncertain"
    PR_UNCERTAIN = "pr_uncertain"
    QRS_UNCERTAIN = "qrs_uncertain"
    QT_UNCERTAIN = "qt_uncertain"
    PR_ESTIMATED = "pr_estimated"
    FALLBACK_USED = "fallback_used"
    HR_OUT_OF_RANGE = "hr_out_of_range"
    P_OUT_OF_RANGE = "p_out_of_range"
    PR_OUT_OF_RANGE = "pr_out_of_range"
    QRS_OUT_OF_RANGE = "qrs_out_of_range"
    QT_OUT_OF_RANGE = "qt_out_of_range"
    QTC_OUT_OF_RANGE = "qtc_out_of_range"


@dataclass(frozen=True, eq=False)
class MedianBeat:
    """The typical beat of the measurement channel, for each usable lead, without NaN.

    `r_index` is the sample on which the beats were aligned. At fast rates the window also
    holds parts of the neighbouring beats: `rr_ms` says where they are.
    """

    waves: Recording
    r_index: int
    rr_ms: float
    beat_count: int
    previous_rr_ms: float | None = None
    next_rr_ms: float | None = None
    # The dominant beats themselves come at uneven times, as in atrial fibrillation.
    is_irregular: bool = False
    # For each lead, the SD of the broadband noise that is left in `waves`.
    noise_mv: np.ndarray | None = field(default=None, repr=False)
    # For each sample, how far the slope of a single beat typically lies from this one's.
    scatter_mv_ms: np.ndarray | None = field(default=None, repr=False)
    # Pacing pulses, which are cut out of `waves`.
    spikes_ms: tuple[float, ...] = ()
    # The sample of the stretch at which each of the beats was aligned.
    centres: np.ndarray | None = field(default=None, repr=False)

    @property
    def time_ms(self) -> np.ndarray:
        return (np.arange(len(self.waves)) - self.r_index) * 1000 / self.waves.fs_hz


@dataclass(frozen=True)
class WaveMarks:
    """Edges of the waves on a median beat's `time_ms` axis.

    `uncertainty_ms` gives, for each interval, half the width of its 90 % range.
    """

    p_on_ms: float | None = None
    p_off_ms: float | None = None
    qrs_on_ms: float | None = None
    qrs_off_ms: float | None = None
    t_off_ms: float | None = None
    flags: tuple[Flag, ...] = ()
    uncertainty_ms: dict[str, float] = field(default_factory=dict, hash=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class Findings:
    """The values that a whole recording and a live reading have in common."""

    hr_bpm: float | None = None
    rr_ms: float | None = None
    p_ms: float | None = None
    pr_ms: float | None = None
    qrs_ms: float | None = None
    qt_ms: float | None = None
    qtc_ms: float | None = None
    qtcf_ms: float | None = None
    p_axis_deg: float | None = None
    qrs_axis_deg: float | None = None
    t_axis_deg: float | None = None
    uncertainty_ms: dict[str, float] = field(default_factory=dict)
    st_mv: dict[str, float] = field(default_factory=dict)
    leads_off: tuple[str, ...] = ()
    flags: tuple[str, ...] = ()
    link: LinkCounts | None = None
    beats: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64), repr=False)
    median_beat: MedianBeat | None = field(default=None, repr=False)
    marks: WaveMarks | None = field(default=None, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The values as plain JSON types, without the median beat and its marks."""
        skipped = {"median_beat", "marks", "link"}
        plain = {
            f.name: _plain(getattr(self, f.name)) for f in fields(self) if f.name not in skipped
        }
        return plain if self.link is None else {**plain, "link": asdict(self.link)}


@dataclass(frozen=True, eq=False, kw_only=True)
class Analysis(Findings):
    """The result for a whole recording. `beats` are sample indices."""

    fs_hz: float
    rr_sd_ms: float | None = None
    rr_min_ms: float | None = None
    rr_max_ms: float | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Reading(Findings):
    """What a monitor displays at signal time `t_s`.

    `hr_bpm` is a whole number. `beats` are the sample indices found since the last reading.
    """

    t_s: float
    # The rate that the board itself sends, or None if it sends none.
    device_hr_bpm: float | None = None


_COMMON_FIELDS = tuple(item.name for item in fields(Findings))


def fields_of(findings: Findings, **changes: Any) -> dict[str, Any]:
    """The common fields, from which to build an Analysis or a Reading."""
    return {name: getattr(findings, name) for name in _COMMON_FIELDS} | changes


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return [str(item) for item in value]
    return round(float(value), 3) if isinstance(value, float) else value
