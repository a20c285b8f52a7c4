"""From what a reader found to a Recording: the same rules for every format."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from ecgdev.formats.calibration import calibrate
from ecgdev.formats.choosing import Leads, choose_leads, device_channels, is_unused
from ecgdev.formats.contents import (
    MAX_RATE_HZ,
    MIN_RATE_HZ,
    Column,
    Contents,
    Request,
    require_room,
)
from ecgdev.recording import Recording
from firmware_proto.errors import InputError
from firmware_proto.leads import CHANNELS, DERIVED_LEADS, LEADS, derive_leads

RATE_AGREEMENT = 0.01


def assemble(
    contents: Contents, request: Request, *, sort_leads: bool = False, from_device: bool = False
) -> Recording:
    leads, choice_notes = choose_leads(contents.columns, request)
    leads, contents = _at_one_rate(leads, contents)
    if all(np.isnan(column.values).all() for column in leads.values()) and not request.sidecar:
        raise InputError("holds no samples")
    from_device = from_device or device_channels(contents.columns, request)
    if (from_device or request.sidecar) and not request.columns:
        leads = _without_derived(leads)
    if sort_leads:
        leads = {name: leads[name] for name in LEADS if name in leads} | leads
    fs_hz, rate_notes = _rate(contents, request, from_device)
    calibrated = calibrate(leads, fs_hz, request, from_device)
    recording = Recording(
        calibrated.signal_mv,
        float(fs_hz),
        tuple(leads),
        profile=calibrated.profile,
        notes=(*rate_notes, *contents.notes, *choice_notes, *calibrated.notes),
    )
    if from_device and recording.profile:
        recording = _with_unused_channels_off(recording, leads)
    return _with_leads_off(recording, request)


def with_limb_leads(recording: Recording) -> Recording:
    """Other programs expect twelve leads, and do not derive the four that a device omits."""
    if recording.leads != CHANNELS:
        return recording
    detached = recording.detached
    if detached is not None:
        detached = np.isnan(derive_leads(np.where(detached, np.nan, 0.0)))
    signal_mv = derive_leads(recording.signal_mv)
    return replace(recording, signal_mv=signal_mv, leads=LEADS, detached=detached)


def _at_one_rate(leads: Leads, contents: Contents) -> tuple[Leads, Contents]:
    """The fastest lead sets the rate, so that no signal loses any of its samples."""
    fastest = max(leads.values(), key=lambda column: column.fs_hz or 0)
    if not fastest.fs_hz:
        return leads, contents
    require_room(len(fastest.values) * len(leads))
    slower = {name: column for name, column in leads.items() if column.fs_hz != fastest.fs_hz}
    notes = [
        f"interpolated {name} from {column.fs_hz:g} to {fastest.fs_hz:g} Hz"
        for name, column in slower.items()
    ]
    leads = leads | {name: _interpolated(column, fastest) for name, column in slower.items()}
    return leads, Contents(contents.columns, round(fastest.fs_hz, 3), contents.notes + notes)


def _interpolated(column: Column, like: Column) -> Column:
    from scipy.signal import resample_poly

    known = ~np.isnan(column.values)
    if known.sum() < 2 or not (column.fs_hz and like.fs_hz):
        return replace(column, values=np.full(len(like.values), np.nan))
    step = Fraction(column.fs_hz / like.fs_hz).limit_denominator(10_000) or Fraction(1, 10_000)
    filled = np.interp(np.arange(len(known)), np.flatnonzero(known), column.values[known])
    level = filled.mean()  # the filter's ripple would turn an offset into a tone
    values = level + resample_poly(filled - level, step.denominator, step.numerator, padtype="edge")
    places = np.arange(len(like.values))
    known = known.take((places * float(step)).astype(np.int64), mode="clip")
    return replace(column, values=np.where(known, values.take(places, mode="clip"), np.nan))


def _with_unused_channels_off(recording: Recording, leads: Leads) -> Recording:
    """The device's software saves a channel that is not connected as zeros, its lowest count."""
    unused = [is_unused(column.values) for column in leads.values()]
    if not any(unused) or all(unused):
        return recording
    detached = np.tile(unused, (len(recording), 1))
    names = ", ".join(name for name, is_off in zip(leads, unused, strict=True) if is_off)
    return replace(
        recording,
        signal_mv=np.where(detached, np.nan, recording.signal_mv),
        detached=detached,
        notes=(*recording.notes, f"took {names} for off: every count is zero"),
    )


def _without_derived(leads: Leads) -> Leads:
    """A device measures eight channels. The other four leads are arithmetic, and done again."""
    if not set(CHANNELS) <= set(leads):
        return leads
    return {name: column for name, column in leads.items() if name not in DERIVED_LEADS}


def _rate(contents: Contents, request: Request, from_device: bool) -> tuple[float, list[str]]:
    own_hz = contents.fs_hz
    if request.fs_hz is not None:
        if own_hz and abs(own_hz / request.fs_hz - 1) > RATE_AGREEMENT:
            return request.fs_hz, [f"used --fs {request.fs_hz:g}; the file says {own_hz:g} Hz"]
        return request.fs_hz, []
    if own_hz is not None:
        if not MIN_RATE_HZ <= own_hz <= MAX_RATE_HZ:
            raise InputError(f"the file says {own_hz:g} Hz, which cannot be: pass --fs")
        return own_hz, []
    if from_device or request.names_device:
        fs_hz, note = request.device_rate()
        return fs_hz, [note]
    raise InputError("the file gives no sample rate: pass --fs HZ")


def _with_leads_off(recording: Recording, request: Request) -> Recording:
    if not (request.sidecar and request.sidecar.leads_off):
        return recording
    detached = np.zeros(recording.signal_mv.shape, bool)
    for index, lead in enumerate(recording.leads):
        for start, stop in request.sidecar.leads_off.get(lead, []):
            detached[start:stop, index] = True
    return replace(recording, detached=detached & np.isnan(recording.signal_mv))
