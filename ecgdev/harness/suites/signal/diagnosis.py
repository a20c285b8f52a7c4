"""From failed measurements to causes: one fault gives one headline."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto

from ecgdev.harness.findings import Diagnosis
from ecgdev.harness.measurement import Measurement, Outcome, failure_lines

ALIKE_SHARE = 0.15  # two channels have the same fault if its sizes are this close
GROSS_TIMES_LIMIT = 4


class Cause(Enum):
    """The kinds of fault. A kind may explain those below it, and never one above."""

    CONVERTER = auto()
    LOST_SAMPLES = auto()
    MISROUTED = auto()
    DEAD = auto()
    SILENT_START = auto()
    STUCK_BIT = auto()
    COARSE = auto()
    SPIKES = auto()
    DRIFT = auto()
    NO_ROOM = auto()
    GROSS_GAIN = auto()
    TONE = auto()
    NOISE = auto()
    WRAP = auto()
    DEAD_BAND = auto()
    HELD = auto()
    STALE = auto()
    SLIP = auto()
    CLOCK = auto()
    RESAMPLED = auto()
    GAIN_CHANGE = auto()
    GLITCH = auto()
    CROSSTALK = auto()
    OFFSET = auto()
    SLEW = auto()
    CLIPPING = auto()
    COMPRESSION = auto()
    DISTORTION = auto()
    LATENCY = auto()
    NOTCH = auto()
    PEAKING = auto()
    HIGH_PASS = auto()
    LOW_PASS = auto()
    RESPONSE = auto()
    SKEW = auto()
    PULSE_SHAPE = auto()
    RINGING = auto()
    INVERTED = auto()
    GAIN = auto()
    RAIL = auto()


# What a filter does to the other tests.
_FILTERED = {Cause.RESPONSE, Cause.SKEW, Cause.PULSE_SHAPE, Cause.RINGING, Cause.GAIN, Cause.RAIL}
_AT_THE_RAIL = {Cause.CLIPPING, Cause.COMPRESSION, Cause.SLEW, Cause.DISTORTION, Cause.RAIL}
# A kind that is not listed upsets every measurement below it, except the channel's polarity.
EXPLAINS: dict[Cause, set[Cause]] = {
    Cause.CONVERTER: set(),
    Cause.LOST_SAMPLES: set(Cause),
    Cause.MISROUTED: set(Cause),
    Cause.DEAD: set(Cause),
    Cause.SILENT_START: set(Cause),
    Cause.STALE: {Cause.LATENCY, Cause.SKEW},
    Cause.OFFSET: _AT_THE_RAIL | {Cause.PULSE_SHAPE, Cause.GAIN},
    Cause.LATENCY: {Cause.SKEW},
    Cause.NOTCH: _FILTERED | {Cause.PEAKING, Cause.HIGH_PASS, Cause.LOW_PASS},
    Cause.PEAKING: _FILTERED | {Cause.HIGH_PASS, Cause.LOW_PASS},
    Cause.HIGH_PASS: _FILTERED | {Cause.INVERTED},
    Cause.LOW_PASS: _FILTERED,
    Cause.RESPONSE: _FILTERED,
    Cause.SKEW: set(),
    Cause.PULSE_SHAPE: {Cause.RINGING, Cause.RAIL},
    Cause.INVERTED: set(),
}
# These come from averages over many seconds, which a little interference does not upset.
_ROBUST = {Cause.GAIN, Cause.GROSS_GAIN, Cause.CROSSTALK, Cause.INVERTED, Cause.LATENCY}
_ROBUST |= {Cause.HIGH_PASS, Cause.LOW_PASS, Cause.NOTCH, Cause.CLIPPING, Cause.WRAP}
_OF_THE_WIRING = {Cause.MISROUTED, Cause.DEAD, Cause.LOST_SAMPLES}
_INTERFERENCE = {Cause.COARSE, Cause.SPIKES, Cause.DRIFT, Cause.TONE, Cause.NOISE}


@dataclass(frozen=True)
class Symptom:
    """A measurement, and what it would mean if it failed and nothing else explained that.

    `wording` has `{}` where the channel goes. `reach` lists the channels that the fault touches:
    by default that of the measurement, or all of them if it has none.
    """

    measurement: Measurement
    cause: Cause
    wording: str
    reach: Sequence[str] = ()

    @property
    def failed(self) -> bool:
        return self.measurement.outcome is Outcome.FAIL

    @property
    def is_gross(self) -> bool:
        """Whether it is several times its limit."""
        m = self.measurement
        most = (m.high or 0) - (m.expected or 0)
        size = m.value if m.error is None else m.error
        return size is not None and abs(size) > GROSS_TIMES_LIMIT * most

    def unjudged(self, why: str) -> "Symptom":
        note = "; ".join(filter(None, (self.measurement.note, why)))
        return replace(self, measurement=replace(self.measurement, low=None, high=None, note=note))


@dataclass
class Fault:
    """The symptoms that show one fault directly, and those that follow from it."""

    signs: list[Symptom]
    effects: list[Symptom] = field(default_factory=list)

    def diagnosis(self, channels: Sequence[str]) -> Diagnosis:
        by_size = sorted(self.signs, key=lambda sign: sign.measurement.value or 0)
        named = {sign.measurement.channel for sign in self.signs}
        subject = _subject([channel for channel in channels if channel in named], channels)
        headline = by_size[len(by_size) // 2].wording.replace("{}", subject)
        lines = failure_lines(symptom.measurement for symptom in self.signs + self.effects)
        return Diagnosis(headline[0].upper() + headline[1:], tuple(lines))


def find_faults(symptoms: Iterable[Symptom], channels: Sequence[str]) -> list[Fault]:
    """Group the symptoms that failed under the faults that explain them, the gravest first."""
    failed = sorted((s for s in symptoms if s.failed), key=lambda symptom: symptom.cause.value)
    faults: list[Fault] = []
    for symptom in failed:
        if fault := next((f for f in faults if _explains(f, symptom, failed, channels)), None):
            fault.effects.append(symptom)
        elif fault := next((f for f in faults if _same(f, symptom, failed, channels)), None):
            fault.signs.append(symptom)
        else:
            faults.append(Fault([symptom]))
    return faults


def _reach(symptom: Symptom, channels: Sequence[str]) -> set[str]:
    channel = symptom.measurement.channel
    return set(symptom.reach or ([channel] if channel else channels))


def _explains(
    fault: Fault, symptom: Symptom, failed: list[Symptom], channels: Sequence[str]
) -> bool:
    first = fault.signs[0]
    touched = set().union(*(_reach(sign, channels) for sign in fault.signs))
    if not touched & _reach(symptom, channels) or symptom.wording == first.wording:
        return False
    if symptom.cause is first.cause:
        named = {sign.measurement.channel for sign in fault.signs}
        return first.cause is not Cause.CONVERTER and symptom.measurement.channel in named
    if symptom.cause in _ROBUST:
        if first.cause in _INTERFERENCE and not first.is_gross:
            return False
        # What many channels have alike is not why one or two of them stand out.
        name = symptom.measurement.name
        failing = {s.measurement.channel for s in failed if s.measurement.name == name}
        if (
            first.cause not in _OF_THE_WIRING
            and symptom.is_gross
            and 3 * len(failing) < len(touched)
        ):
            return False
    return symptom.cause in EXPLAINS.get(first.cause, set(Cause) - {Cause.INVERTED})


def _same(fault: Fault, symptom: Symptom, failed: list[Symptom], channels: Sequence[str]) -> bool:
    first = fault.signs[0]
    if symptom.cause is not first.cause:
        return False
    if symptom.wording == first.wording:
        return True
    if "{}" not in first.wording or "{}" not in symptom.wording:
        return False
    if {s.measurement.channel for s in failed if s.cause is first.cause} >= set(channels):
        return True
    one, other = first.measurement, symptom.measurement
    if one.name != other.name or one.value is None or other.value is None:
        return False
    size = abs(one.value if one.error is None else one.error)
    return abs(one.value - other.value) <= ALIKE_SHARE * size


def _subject(named: Sequence[str], channels: Sequence[str]) -> str:
    if len(named) < 2:
        return named[0] if named else "the device"
    return "every channel" if len(named) == len(channels) > 2 else f"each of {in_words(named)}"


def in_words(names: Sequence[str]) -> str:
    """Such as "I, II and V1"."""
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"
