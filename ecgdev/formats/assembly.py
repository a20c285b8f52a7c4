"""From what a reader found to a Recording: the same rules for every format."""

from dataclasses import replace

import numpy as np

from ecgdev.formats.calibration import calibrate
from ecgdev.formats.choosing import Leads, choose_leads, device_channels
from ecgdev.formats.contents import MAX_RATE_HZ, MIN_RATE_HZ, Contents, Request
from ecgdev.recording import Recording
from firmware_proto.errors import InputError
from firmware_proto.leads import CHANNELS, DERIVED_LEADS, LEADS

RATE_AGREEMENT = 0.01


def assemble(
    contents: Contents, request: Request, *, sort_leads: bool = False, from_device: bool = False
) -> Recording:
    leads, choice_notes = choose_leads(contents.columns, request)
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
    return _with_leads_off(recording, request)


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
