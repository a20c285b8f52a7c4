"""What the machines' formats have in common: strips of leads, and the machine's measurements."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ecgdev.formats.assembly import assemble
from ecgdev.formats.contents import MAX_RATE_HZ, Column, Contents, Request, require_room
from ecgdev.formats.labels import S_PER_UNIT, unit_named
from ecgdev.formats.registry import Opened
from firmware_proto.errors import InputError

# The lead numbers of SCP-ECG, which ISO/IEEE 11073 and so DICOM took over.
LEADS_BY_NUMBER = {
    **{1: "I", 2: "II", 61: "III", 62: "aVR", 63: "aVL", 64: "aVF"},
    **{number + 2: f"V{number}" for number in range(1, 8)},
    **{number + 8: f"V{number}R" for number in range(2, 8)},
    **{66: "V8", 67: "V9", 68: "V8R", 69: "V9R", 16: "X", 17: "Y", 18: "Z"},
    **{19: "CC5", 20: "CM5", 87: "V", 91: "MCL", 126: "ML", 131: "ES", 132: "AS", 133: "AI"},
    **{number + 91: f"MCL{number}" for number in range(1, 7)},
}
MINUS_AVR = 65
SIMULATED_NOTE = "the file says that it is simulated, so the machine's values are the true ones"
_MOST = {"bpm": 1000.0, "ms": 20_000.0, "deg": 360.0}  # machines write 29999 or 32768 for "none"


@dataclass(frozen=True, eq=False)
class Strip:
    """One lead's samples from `start_s` on. `unit` is as the file spells it."""

    label: str
    values: np.ndarray
    unit: str | None
    fs_hz: float
    start_s: float = 0.0


def numbered_strip(number: int | None, strip: Strip) -> Strip:
    """The strip under the name of its lead number, if that is known."""
    if number == MINUS_AVR:
        return replace(strip, label="aVR", values=-strip.values)
    name = LEADS_BY_NUMBER.get(number or 0)
    return replace(strip, label=name) if name else strip


def opened_strips(
    strips: list[Strip],
    request: Request,
    machine: Mapping[str, float],
    notes: Iterable[str] = (),
    simulated: bool = False,
) -> Opened:
    """The leads that were recorded together for the longest time."""
    strips = [strip for strip in strips if len(strip.values)]
    if not strips:
        raise InputError("holds no samples")
    if not all(0 < strip.fs_hz <= MAX_RATE_HZ for strip in strips):
        raise InputError("gives a sample rate that cannot be")
    require_room(sum(len(strip.values) for strip in strips))
    together: dict[tuple[float, float], list[Strip]] = {}
    for strip in strips:
        span_s = round(len(strip.values) / strip.fs_hz, 2), round(strip.start_s, 3)
        together.setdefault(span_s, []).append(strip)
    chosen = together[max(together, key=lambda span_s: (span_s[0], len(together[span_s])))]
    notes = [*notes, *([SIMULATED_NOTE] if simulated else [])]
    if others := dict.fromkeys(strip.label[:20] for strip in strips if strip not in chosen):
        notes.append(f"left out strips of {', '.join(others)}: they cover another time")
    columns = [
        Column(index + 1, strip.label, strip.values, unit_named(strip.unit or ""), strip.fs_hz)
        for index, strip in enumerate(chosen)
    ]
    recording = assemble(Contents(columns, None, notes), request, sort_leads=True)
    return Opened(recording, _with_rate(machine), simulated=simulated)


def machine_values(stated: Iterable[tuple[str | None, object, str | None]]) -> dict[str, float]:
    """From (our key, the value as stored, its unit). The first usable value for a key counts."""
    values: dict[str, float] = {}
    for key, stored, unit in stated:
        try:
            value = float(str(stored))
        except ValueError:
            continue
        if key:
            kind = key.rpartition("_")[2]
            if kind == "ms":
                value *= 1000 * S_PER_UNIT.get(unit_named(unit or "") or "", 1e-3)
            if math.isfinite(value) and abs(value) <= _MOST[kind] and (value > 0 or kind == "deg"):
                values.setdefault(key, round(value, 1))
    return values


def _with_rate(machine: Mapping[str, float]) -> dict[str, float]:
    rate = {"hr_bpm": round(60_000 / machine["rr_ms"], 1)} if machine.get("rr_ms") else {}
    return rate | dict(machine)
