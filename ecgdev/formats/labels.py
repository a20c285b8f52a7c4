"""What a column's label says: which lead, which unit, time or a counter."""

import re
import unicodedata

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
_PLAIN_ECG = re.compile(
    r"(?:(?:ecg|ekg)(?:lead|ch|channel)?|lead)\d*|mcl\d|c[mcs]\d|v[789]|v[3-6]r|v[xyz]"
)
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
    match = _LEAD.fullmatch("".join(words))
    return _LEADS_BY_KEY.get(match[1]) if match else None


def is_plain_ecg(label: str) -> bool:
    """An ECG channel and nothing else, such as "ECG", "ECG 2" or "MCL1"."""
    return bool(_PLAIN_ECG.fullmatch("".join(_name_words(label))))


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
