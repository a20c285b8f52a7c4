"""How values and flags are put into words, the same on paper, in the terminal and on the page."""

from typing import NamedTuple

from ecgdev.analysis.results import Findings
from firmware_proto.leads import ELECTRODES
from firmware_proto.profile import DeviceProfile


class Quantity(NamedTuple):
    key: str
    label: str
    unit: str


MEASUREMENTS = (
    Quantity("hr_bpm", "HR", "bpm"),
    Quantity("rr_ms", "RR", "ms"),
    Quantity("p_ms", "P", "ms"),
    Quantity("pr_ms", "PR", "ms"),
    Quantity("qrs_ms", "QRS", "ms"),
    Quantity("qt_ms", "QT", "ms"),
    Quantity("qtc_ms", "QTc", "ms"),
    Quantity("qtcf_ms", "QTcF", "ms"),
)
BOARD_RATE = Quantity("device_hr_bpm", "Board", "bpm")
AXES = (
    Quantity("p_axis_deg", "P axis", "°"),
    Quantity("qrs_axis_deg", "QRS axis", "°"),
    Quantity("t_axis_deg", "T axis", "°"),
)
NOT_MEASURED = "--"
_SUSPECT_LIMBS = {(): (), ("I",): ("LA",), ("II",): ("RA", "LL"), ("I", "II"): ("RA", "LA", "LL")}
_CAPITALS = {"hr": "HR", "p": "P", "pr": "PR", "qrs": "QRS", "qt": "QT", "qtc": "QTc", "t": "T"}


def live_quantities(profile: DeviceProfile) -> tuple[Quantity, ...]:
    """What a live display shows. The board's own rate, if it sends one, stands beside ours."""
    rate, *others = MEASUREMENTS
    return (rate, BOARD_RATE, *others) if profile.protocol.sends_heart_rate else MEASUREMENTS


def whole_number(value: float | None) -> str:
    return NOT_MEASURED if value is None else str(round(value))


def flags_in_words(findings: Findings) -> list[str]:
    """`no_p_wave` becomes "no P wave", and `lead_off` names the leads."""
    phrases = [
        " ".join(_CAPITALS.get(word, word) for word in flag.split("_")) for flag in findings.flags
    ]
    leads_off = f"lead off: {', '.join(findings.leads_off)}"
    return [leads_off if text == "lead off" and findings.leads_off else text for text in phrases]


def electrodes_off(findings: Findings) -> list[str]:
    """The electrodes that may be to blame for the leads that are off.

    The wire has one bit for each channel, so it cannot always tell the limbs apart.
    """
    limbs_off = tuple(lead for lead in ("I", "II") if lead in findings.leads_off)
    chest_off = [name for name in ELECTRODES if name in findings.leads_off]
    return [*_SUSPECT_LIMBS[limbs_off], *chest_off]
