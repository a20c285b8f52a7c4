"""A scenario: every setting of the patient and the device, and how they change with time."""

from collections.abc import Iterator, Mapping
from typing import Any, Literal, Self

from pydantic import BaseModel, Field, ValidationError, field_validator, model_validator

from firmware_proto.errors import InputError
from simulator.analog.front_end import FrontEnd
from simulator.analog.noise import Noise
from simulator.device.faults import LineFaults
from simulator.heart.physiology import PATIENTS, Physiology, resolve
from simulator.heart.rhythms import RHYTHMS
from simulator.reference import MAX_BPM, MIN_BPM, Intervals
from simulator.scenarios.timeline import FIXED_AT_START, Step, unroll
from simulator.settings_model import Settings, explain, nearest
from simulator.waveform import Waveform

SCENARIO_VERSION = 1
MAX_SECONDS = 366 * 86_400
MAX_STEPS = 1000
MAX_SDNN_SHARE_OF_RR = 0.2
RESET = "default"  # stands for None where there is none, as in TOML


class Scenario(Settings):
    """Every setting of the patient and the device. Build one with `scenario`.

    The manual's page on scenarios gives each key's unit and range. A setting left at None takes
    the rhythm's value, or else the patient's, or else the reference table's.
    """

    version: int = SCENARIO_VERSION
    seed: int = Field(default=0, ge=0)
    seconds: float | None = Field(default=None, gt=0, le=MAX_SECONDS)

    rhythm: str = "sinus"
    hr_bpm: float | None = Field(default=None, ge=MIN_BPM, le=MAX_BPM)
    sdnn_ms: float | None = Field(default=None, ge=0)
    p_ms: float | None = Field(default=None, ge=20, le=250)
    pr_ms: float | None = Field(default=None, ge=30, le=600)
    qrs_ms: float | None = Field(default=None, ge=8, le=300)
    qt_ms: float | None = Field(default=None, ge=80, le=1000)

    patient: Literal["standard", "random", "lifelike"] = "standard"
    amplitude_mv: float | None = Field(default=None, ge=0, le=20)
    axis_deg: float | None = Field(default=None, ge=-180, le=180)
    t_mv: float | None = Field(default=None, ge=-20, le=20)
    st_mv: float | None = Field(default=None, ge=-5, le=5)
    st_territory: Literal["inferior", "anterior", "lateral", "diffuse"] | None = None
    breaths_per_min: float | None = Field(default=None, ge=2, le=120)
    breathing_depth: float | None = Field(default=None, ge=0, le=0.5)

    frequency_hz: float | None = Field(default=None, ge=0.01, le=1000)
    pacer_mv: float | None = Field(default=None, ge=-1000, le=1000)
    pacer_ms: float | None = Field(default=None, ge=0.05, le=5)

    waveform: Waveform | None = None
    noise: Noise = Noise()
    front_end: FrontEnd = FrontEnd()
    line: LineFaults = LineFaults()
    timeline: tuple[Step, ...] = Field(default=(), max_length=MAX_STEPS)

    @field_validator("version")
    @classmethod
    def _known_version(cls, version: int) -> int:
        if version != SCENARIO_VERSION:
            raise ValueError(
                f"this ecgdev reads version {SCENARIO_VERSION}, not {version}: upgrade ecgdev"
            )
        return version

    @field_validator("rhythm")
    @classmethod
    def _known_rhythm(cls, name: str) -> str:
        if name not in RHYTHMS:
            raise ValueError(
                f"there is no {name!r}: did you mean {nearest(name, RHYTHMS)!r}? "
                "`ecgdev simulate --list` shows them all"
            )
        return name

    @model_validator(mode="after")
    def _possible(self) -> Self:
        physiology, max_bpm = self.physiology, RHYTHMS[self.rhythm].max_bpm
        if physiology.intervals.hr_bpm > max_bpm:
            raise ValueError(f"{self.rhythm} goes up to {max_bpm:g} bpm: lower the rate")
        if physiology.sdnn_ms > (most_ms := MAX_SDNN_SHARE_OF_RR * physiology.intervals.rr_ms):
            raise ValueError(f"sdnn_ms can be at most {most_ms:.0f} at this rate, a fifth of RR")
        for _ in self.unrolled():
            pass
        return self

    @property
    def physiology(self) -> Physiology:
        """The heart's settings, with every default filled in."""
        rhythm = RHYTHMS[self.rhythm]
        traits = {} if rhythm.test_wave else PATIENTS[self.patient](self.seed)
        usual = {**traits, **rhythm.usual}
        given = {key: value for key, value in vars(self).items() if value is not None}
        return resolve(given, usual, rhythm.has_p)

    @property
    def intervals(self) -> Intervals:
        """The rate and the intervals of the usual beat, with the defaults filled in."""
        return self.physiology.intervals

    @property
    def has_line_faults(self) -> bool:
        """Whether the line has a fault at the start, or at any moment of the timeline."""
        return any(settings.line != LineFaults() for settings in self.moments())

    def changed(self, /, **changes: Any) -> "Scenario":
        """Make a copy with other settings.

        Args:
            **changes: New values by key. A dict changes only the keys of the table that it names,
                and None resets a key to its default.

        Returns:
            The new scenario. This one stays as it is.

        Raises:
            InputError: A key is unknown, or the settings cannot hold together.
        """
        return scenario(**_merged(self, changes))

    def value_of(self, key: str) -> Any:
        """Look up the value in force at the start.

        Args:
            key: A key such as `hr_bpm` or `noise.mains_mv`.

        Returns:
            The value that was set or else its default, in the key's unit. None if it has neither.

        Raises:
            AttributeError: A dotted key names no table, or no key of that table.
        """
        table, _, name = key.rpartition(".")
        if table:
            return getattr(getattr(self, table), name)
        homes = (self, self.intervals, self.physiology)
        return next((v for home in homes if (v := getattr(home, name, None)) is not None), None)

    def unrolled(self) -> Iterator[tuple[float, dict[str, Any], "Scenario"]]:
        """Walk the timeline, with each ramp cut into small steps.

        Yields:
            The time in seconds, the keys that change then, and the settings from then on.
        """
        if self.timeline:
            yield from unroll(self.model_copy(update={"timeline": ()}), self.timeline)

    def moments(self) -> Iterator["Scenario"]:
        """Walk the settings that are in force at some time.

        Yields:
            The settings at the start, and then those after each change of the timeline.
        """
        yield self
        yield from (settings for _, _, settings in self.unrolled())


_DEVICE_KEYS = {"waveform", "noise", "front_end", "line", *FIXED_AT_START}
HEART_KEYS = frozenset(Scenario.model_fields.keys() - _DEVICE_KEYS)


def scenario(**settings: Any) -> Scenario:
    """Build a scenario from plain values.

    Args:
        **settings: The keys of a scenario file. A table such as `noise` is a dict or the name of
            a preset. None leaves a key at its default.

    Returns:
        The scenario, checked at every moment of its timeline.

    Raises:
        InputError: A key is unknown, a value is out of range, or the intervals do not fit the
            rate. The message is one line, and names the key.
    """
    try:
        return Scenario.model_validate(_without_resets(settings))
    except ValidationError as error:
        raise InputError(explain(error, Scenario)) from None


def _merged(table: BaseModel, changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = {key: getattr(table, key) for key in table.model_fields_set}
    for key, value in changes.items():
        old = getattr(table, key, None)
        amends = isinstance(old, BaseModel) and isinstance(value, Mapping) and "preset" not in value
        merged[key] = _merged(old, value) if amends and old is not None else value
    return merged


def _without_resets(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {
        key: _without_resets(value) if isinstance(value, Mapping) else value
        for key, value in settings.items()
        if not (value is None or (isinstance(value, str) and value == RESET))
    }
