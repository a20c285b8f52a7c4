"""A small ECG of our own, for files to be made from."""

import numpy as np

from ecgdev.recording import Recording
from firmware_proto.leads import CHANNELS
from firmware_proto.profile import DeviceProfile

PROFILE = DeviceProfile()


def one_lead_mv(seconds=4.0, fs_hz=500.0):
    """75 bpm, in whole microvolts."""
    phase_s = np.arange(round(seconds * fs_hz)) / fs_hz % 0.8
    waves = ((0.12, 0.16, 0.02), (1.0, 0.3, 0.01), (-0.2, 0.33, 0.01), (0.3, 0.55, 0.04))
    signal = sum(mv * np.exp(-0.5 * ((phase_s - at) / width) ** 2) for mv, at, width in waves)
    return np.round(signal - 0.047, 3)


def device_counts(seconds=4.0):
    return PROFILE.to_counts(
        np.outer(one_lead_mv(seconds), [0.6, 1, -0.7, -0.4, 0.5, 1.2, 1.1, 0.8])
    )


def device_recording(seconds=4.0, fs_hz=500.0):
    return Recording(PROFILE.to_mv(device_counts(seconds)), fs_hz, CHANNELS, profile=PROFILE)


def table(header, *columns, delimiter=","):
    rows = [delimiter.join(map(str, row)) for row in zip(*columns, strict=True)]
    return "\n".join([header, *rows] if header else rows) + "\n"
