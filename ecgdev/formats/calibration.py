"""Turn stored values into millivolts, and say how sure that is."""

from dataclasses import dataclass

import numpy as np

from ecgdev.formats.choosing import Leads, fits_converter, middle
from ecgdev.formats.contents import Request
from ecgdev.formats.labels import MV_PER_UNIT
from ecgdev.recording import Recording
from firmware_proto.profile import DeviceProfile

HEIGHT_WINDOW_S = 2.0  # holds a beat down to 30 bpm
TYPICAL_HEIGHT_MV = 1.5
MAX_HEIGHT_MV = 50.0  # more than this was measured behind an amplifier
# Units are a thousand apart, so at most one of them gives a height in this range.
LIKELY_HEIGHT_MV = (0.3, 12.0)
MAX_COUNT = 32767
FINEST_COUNTS_PER_MV = 10_000.0
UNCALIBRATED = "amplitudes are uncalibrated"


@dataclass(frozen=True)
class Calibrated:
    signal_mv: np.ndarray
    notes: list[str]
    profile: DeviceProfile | None = None


def calibrate(leads: Leads, fs_hz: float, request: Request, from_device: bool) -> Calibrated:
    """A flag outranks the file's own unit, which outranks a guess from the beats' height."""
    values = np.column_stack([column.values for column in leads.values()])
    units = [request.unit or column.unit for column in leads.values()]
    stated = {unit for unit in units if unit}
    if len(stated) == 1:  # a unit on one label is meant for its neighbours too
        units = [min(stated) for _ in units]
    if all(unit in MV_PER_UNIT for unit in units):
        values *= [MV_PER_UNIT[str(unit)] for unit in units]
        return _in_stated_unit(values, fs_hz, request)
    if from_device or (request.names_device and fits_converter(values, request)):
        profile = request.device.overridden(gain=request.gain or None)
        names = list(leads) if len(profile.channels) > 1 else profile.channels * len(leads)
        signs = [-1 if name in profile.protocol.inverted else 1 for name in names]
        signal_mv = (values - profile.zero_counts) * signs / profile.counts_per_mv
        return Calibrated(signal_mv, gain_notes(request) + scale_notes(profile), profile)
    if request.gain is not None:
        return Calibrated(_centred(values) / request.gain, [])
    if not stated and (unit := _likely_unit(values, fs_hz)):
        note = f"assumed {unit}, from the height of the beats (--unit or --gain changes it)"
        return Calibrated(values * MV_PER_UNIT[unit], [note])
    return _uncalibrated(values, fs_hz, "the gain is unknown")


def scale_notes(profile: DeviceProfile) -> list[str]:
    if profile.has_scale:
        return []
    return [
        f"{UNCALIBRATED}, as the {profile.name} profile has no scale: assumed "
        f"{profile.counts_per_mv:g} counts per mV (--gain calibrates them)"
    ]


def gain_notes(request: Request) -> list[str]:
    if request.gain is not None or request.names_device:
        return []
    gain = request.device.counts_per_mv
    return [f"assumed {gain:g} counts per mV, from the default profile (--gain changes it)"]


def sixteen_bit_counts(recording: Recording, missing: int) -> tuple[np.ndarray, float]:
    """The samples as counts for a file, and the counts per mV, which are lowered until all fit."""
    peak_mv = np.max(np.abs(np.nan_to_num(recording.signal_mv)))
    # Twice the device's gain holds its counts exactly, and the half counts of derived leads.
    gain = 2 * recording.profile.counts_per_mv if recording.profile else FINEST_COUNTS_PER_MV
    while peak_mv * gain > MAX_COUNT:
        gain /= 2
    return np.nan_to_num(np.rint(recording.signal_mv * gain), nan=missing).astype("<i2"), gain


def beat_height(values: np.ndarray, fs_hz: float) -> float:
    """Peak to peak in the tallest lead, over the usual window, so that artefacts do not count."""
    starts = np.arange(0, len(values), max(2, round(HEIGHT_WINDOW_S * fs_hz)))
    spans = np.fmax.reduceat(values, starts) - np.fmin.reduceat(values, starts)
    return max(middle(lead[lead > 0]) for lead in spans.T)


def _in_stated_unit(signal_mv: np.ndarray, fs_hz: float, request: Request) -> Calibrated:
    height_mv = beat_height(signal_mv, fs_hz)
    if request.unit is None and height_mv > MAX_HEIGHT_MV:
        return _uncalibrated(signal_mv, fs_hz, f"the stated unit gives beats of {height_mv:.0f} mV")
    notes = ["ignored --gain: the file states its unit"] if request.gain else []
    return Calibrated(signal_mv, notes, request.sidecar.profile if request.sidecar else None)


def _likely_unit(values: np.ndarray, fs_hz: float) -> str | None:
    height = beat_height(values, fs_hz)
    if height == 0:
        return "mV"
    whole = not np.any(values % 1 > 0)
    if (whole or height > LIKELY_HEIGHT_MV[1]) and not np.any(values < 0):
        return None  # never below zero: a converter's counts
    low_mv, high_mv = LIKELY_HEIGHT_MV
    return next(
        (u for u in ("V", "mV", "uV") if low_mv <= height * MV_PER_UNIT[u] <= high_mv), None
    )


def _uncalibrated(values: np.ndarray, fs_hz: float, reason: str) -> Calibrated:
    note = (
        f"{UNCALIBRATED}, as {reason}: the beats were scaled to "
        f"{TYPICAL_HEIGHT_MV:g} mV (--gain or --unit calibrates them)"
    )
    scale = TYPICAL_HEIGHT_MV / (beat_height(values, fs_hz) or 1.0)
    return Calibrated(_centred(values) * scale, [note])


def _centred(values: np.ndarray) -> np.ndarray:
    return values - [middle(lead) for lead in values.T]
