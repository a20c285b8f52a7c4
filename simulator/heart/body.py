"""How the body projects the heart vector on the electrodes.

The axes are x to the patient's left, y to the feet and z to the front.
"""

import numpy as np

from firmware_proto.leads import CHANNELS, channels_from_electrodes

# The corners of Einthoven's triangle for RA, LA and LL, in the frontal plane.
LIMB_ANGLES_DEG = np.array([-150.0, -30.0, 90.0])
# V1 to V6: the angle from x towards z, the gain (nearness to the heart), and the share of y.
CHEST_ANGLES_DEG = np.array([118.0, 94.0, 70.0, 46.0, 22.0, 0.0])
CHEST_GAINS = np.array([1.05, 1.55, 1.45, 1.35, 1.25, 1.05])
CHEST_Y_SHARES = np.array([-0.05, 0.0, 0.12, 0.2, 0.2, 0.2])
# From leads I and II to x and y.
FRONTAL_FROM_LIMBS = np.array([[1.0, -1 / np.sqrt(3)], [0.0, 2 / np.sqrt(3)]])


def lead_field(frontal_turn_deg: float = 0.0, chest_turn_deg: float = 0.0) -> np.ndarray:
    """The (3, 8) matrix from heart vector to CHANNELS.

    The frontal turn moves the axis in the limb leads, and the chest turn the R/S transition.
    """
    limb = np.radians(LIMB_ANGLES_DEG - frontal_turn_deg)
    chest = np.radians(CHEST_ANGLES_DEG + chest_turn_deg)
    limb_field = np.array([np.cos(limb), np.sin(limb), np.zeros(3)]) / np.sqrt(3)
    chest_field = np.array([np.cos(chest), CHEST_Y_SHARES, np.sin(chest)]) * CHEST_GAINS
    return channels_from_electrodes(np.hstack([limb_field, chest_field]))


def frontal_turn(turn_deg: float) -> np.ndarray:
    """The (8, 8) matrix that turns the axis of the limb leads, and leaves the chest leads."""
    cos, sin = np.cos(np.radians(turn_deg)), np.sin(np.radians(turn_deg))
    turn = np.eye(len(CHANNELS))
    rotation = np.array([[cos, sin], [-sin, cos]])
    turn[:2, :2] = FRONTAL_FROM_LIMBS @ rotation @ np.linalg.inv(FRONTAL_FROM_LIMBS)
    return turn
