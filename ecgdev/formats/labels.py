"""What a column's label says: which lead, which unit, time or a counter."""

import re
import unicodedata
from itertools import pairwise

from firmware_proto.leads import LEADS

MV_PER_UNIT = {"V": 1e3, "mV": 1.0, "uV": 1e-3, "nV": 1e-6}
S_PER_UNIT = {"h": 3600.0, "min": 60.0, "s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
MAX_LABEL_CHARS = 200

_UNIT_SPELLINGS = {
    "V": "v|volts?",
    "mV": "mv|millivolts?",
    "uV": "uv|mi[ck]rovolts?",
    "nV": "nv|nanovolts?",
    "counts": "counts?|adc|adu|lsb",
    "h": "hours?",
    "min": "minutes?|min",
    "s": "s|secs?|seconds?|sek|sekunden",
    "ms": "ms|msecs?|millis|milliseconds?",
    "us": "us|usecs?|micros|microseconds?",
    "ns": "ns|nsecs?|nanos|nanoseconds?",
}
_LEADS_BY_KEY = {lead.lower(): lead for lead in LEADS}
_LEAD = re.compile(r"(?:ecg|ekg)?(?:lead|ableitung|derivation|ch|channel)?(?:ml|d)?(\w+?)(?:lead)?")
_BY_ELECTRODES = {"lara": "I", "llra": "II", "llla": "III"}
_PLAIN_ECG = re.compile(r"(?:(?:ecg|ekg)(?:lead|ch|channel)?|lead)\d*")
# Leads of monitors, Holters and exercise tests, and the right-sided, posterior and Frank leads.
_SURE_LEADS = (
    r"mcl\d?|c[abcmrsx]5r?|c[cms][1-7]|ml[1-6]?|m(?:od)?v[1-6]|v[1-9]v[1-9]|nasa"
    r"|v[789]|v[1-9]r|v[xyz]"
)
# These also stand for volts, axes or other things.
_DOUBTFUL_LEADS = r"v[abrlf]?|[xyz]|es|as|ai|d[1-6]?"
_MONITOR_LEAD = re.compile(rf"((?:ecg|ekg)?(?:lead)?)(?:({_SURE_LEADS})|({_DOUBTFUL_LEADS}))")
_CHANNEL = re.compile(r"(?:c|ch|chan|channel|chest|sig|signal|value|data|raw|record\d+signal)\d*")
_OTHER_QUANTITIES = {"status", "state", "flag", "flags", "quality", "sqi", "off", "loff", "marker"}
_OTHER_QUANTITIES |= {"event", "events", "trigger", "hr", "bpm", "rate", "rr", "ibi", "battery"}
_OTHER_QUANTITIES |= {"mode", "ok", "valid", "contact", "connected", "config"}
_TIME_WORDS = {"t", "ts", "time", "times", "timestamp", "timestamps", "datetime", "elapsed"}
_TIME_WORDS |= {"zeit", "temps", "tiempo", "tempo", "tijd"}
_COUNTER_WORDS = {"index", "idx", "sample", "samples", "n", "no", "nr", "id", "row", "unnamed"}
_COUNTER_WORDS |= {"counter", "seq", "sequence", "frame", "packet", "number"}


def words_of(label: str) -> list[str]:
    """Lower-case ASCII-like words. The micro sign, also when its encoding was lost, becomes u."""
    text = re.sub(r"(?:Â?µ|μ|[\ufffd?æÊ]+)(?=[vVsS]\b)", "u", label[:MAX_LABEL_CHARS])
    text = re.sub(r"(?<=[a-z]{3})(?=[A-Z][a-z])", " ", text)  # timeMs, but not mV or aVr
    text = unicodedata.normalize("NFKD", text).lower()
    return re.findall(r"[^\W_]+", "".join(c for c in text if not unicodedata.combining(c)))


def unit_named(text: str) -> str | None:
    """The unit that the whole text names, such as "mV" for "(millivolts)"."""
    word = "".join(words_of(text))
    return next((u for u, names in _UNIT_SPELLINGS.items() if re.fullmatch(names, word)), None)


def unit_in(label: str) -> str | None:
    """The unit that ends a label, as in "II (mV)" or "time_s". "ECG V" is a lead, though."""
    words = words_of(label)
    if not words or (words[-1] == "v" and not re.search(r"[(\[/_]\s*[vV]\W*$", label)):
        return None
    if words[:2] == ["exg", "channel"] and words[-1].isdigit():  # OpenBCI's, always in µV
        return "uV"
    return unit_named(words[-1])


def _name_words(label: str) -> list[str]:
    words = words_of(label)
    if unit_in(label):
        words = words[:-2] if words[-2:-1] == ["in"] else words[:-1]
    return words


def lead_in(label: str) -> str | None:
    """The standard lead that a label means: "MLII", "Lead II" and "II (mV)" are all "II"."""
    if label.lstrip().startswith(("-", "−")):  # -aVR is not aVR
        return None
    words = [word for word in _name_words(label) if word != "raw"]
    if mentions_ecg(label):  # by its electrodes, as Shimmer's "ECG_LL-RA_24BIT"
        for pair in map("".join, pairwise(words)):
            if pair in _BY_ELECTRODES and not says_other_quantity(label):
                return _BY_ELECTRODES[pair]
    match = _LEAD.fullmatch("".join(words))
    return _LEADS_BY_KEY.get(match[1]) if match else None


def _monitor_words(label: str) -> list[str]:
    """The S that ends the EASI leads "E-S" and "A-S" is not seconds."""
    return words_of(label) if label.strip().endswith("-S") else _name_words(label)


def monitor_lead_in(label: str) -> str | None:
    """The lead outside the standard twelve that a label may mean: "ECG mcl1" is "MCL1"."""
    words = _monitor_words(label)
    if mentions_ecg(label) and ("vx", "rl") in pairwise(words):  # Shimmer's chest lead
        return "V"
    match = _MONITOR_LEAD.fullmatch("".join(words))
    return (match[2] or match[3]).upper() if match else None


def may_be_lead(label: str) -> bool:
    """A name such as "V", which is a bedside monitor's chest lead and also a scope's volts."""
    match = _MONITOR_LEAD.fullmatch("".join(_monitor_words(label)))
    return bool(match and match[3] and not match[1])


def is_plain_ecg(label: str) -> bool:
    """An ECG channel and nothing else, such as "ECG", "ECG 2" or "MCL1"."""
    if monitor_lead_in(label):
        return not may_be_lead(label)
    return bool(_PLAIN_ECG.fullmatch("".join(_name_words(label))))


def may_hold_ecg(label: str) -> bool:
    """A name such as "CH2" or "value", which rules no quantity out, or "ECG V5 modified"."""
    is_channel = bool(_CHANNEL.fullmatch("".join(_name_words(label))))
    return is_channel or (mentions_ecg(label) and not says_other_quantity(label))


def is_exg(label: str) -> bool:
    """A biopotential channel, which may or may not carry an ECG."""
    return any(word.startswith("exg") for word in words_of(label))


def says_other_quantity(label: str) -> bool:
    """A column about the ECG, such as "ECG_Status1" or "ECG HR", is not the ECG."""
    return any(word.rstrip("0123456789") in _OTHER_QUANTITIES for word in words_of(label))


def names_ecg(label: str) -> bool:
    return bool(lead_in(label)) or is_plain_ecg(label)


def mentions_ecg(label: str) -> bool:
    return any(name in label.lower() for name in ("ecg", "ekg"))


def says_time(label: str) -> bool:
    return bool(_TIME_WORDS.intersection(words_of(label)))


def is_time(label: str) -> bool:
    """By name or by unit, although "RR (ms)" has that too."""
    return says_time(label) or unit_in(label) in S_PER_UNIT


def is_counter(label: str) -> bool:
    return label == "#" or (bool(_COUNTER_WORDS & set(words_of(label))) and not is_time(label))
