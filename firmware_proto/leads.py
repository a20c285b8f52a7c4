"""Names of electrodes and leads, and the algebra between them.

Signals are arrays of shape (samples, leads) everywhere in the project.
"""

import numpy as np

CHANNELS = ("I", "II", "V1", "V2", "V3", "V4", "V5", "V6")
LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
ELECTRODES = ("RA", "LA", "LL", "V1", "V2", "V3", "V4", "V5", "V6")

# Each limb lead as (weight of I, weight of II).
LIMB_WEIGHTS = {
    "I": (1.0, 0.0),
    "II": (0.0, 1.0),
    "III": (-1.0, 1.0),
    "aVR": (-0.5, -0.5),
    "aVL": (1.0, -0.5),
    "aVF": (-0.5, 1.0),
}
DERIVED_LEADS = ("III", "aVR", "aVL", "aVF")
_TO_LEADS = np.block(
    [[np.array([*LIMB_WEIGHTS.values()]).T, np.zeros((2, 6))], [np.zeros((6, 6)), np.eye(6)]]
)


def derive_leads(channels_mv: np.ndarray) -> np.ndarray:
    """Return the 12 LEADS from the 8 CHANNELS, whose offset must be removed already.

    NaN marks a detached channel, and spreads to the leads derived from it.
    """
    if np.isfinite(channels_mv).all():  # one product is fastest, but would spread NaN everywhere
        return channels_mv @ _TO_LEADS
    derived = channels_mv[:, :1] * _TO_LEADS[0, 2:6] + channels_mv[:, 1:2] * _TO_LEADS[1, 2:6]
    return np.hstack([channels_mv[:, :2], derived, channels_mv[:, 2:]])


def channels_from_electrodes(electrodes_mv: np.ndarray) -> np.ndarray:
    """Return the 8 CHANNELS from the potentials at the 9 ELECTRODES."""
    right_arm = electrodes_mv[:, :1]
    wilson_terminal = electrodes_mv[:, :3].mean(axis=1, keepdims=True)
    return np.hstack([electrodes_mv[:, 1:3] - right_arm, electrodes_mv[:, 3:] - wilson_terminal])


def electrodes_of(lead: str) -> tuple[str, ...]:
    """The electrodes without which a lead shows nothing."""
    bipolar = {"I": ("RA", "LA"), "II": ("RA", "LL"), "III": ("LA", "LL")}
    return bipolar.get(lead, ELECTRODES[:3] if lead in LIMB_WEIGHTS else (lead,))
