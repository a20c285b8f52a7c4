"""What the lines above a table say about its rate, unit and columns."""

import json
import re
from contextlib import suppress
from itertools import pairwise

from ecgdev.formats.labels import MV_PER_UNIT, S_PER_UNIT, lead_in, unit_named, words_of

MIN_BARE_RATE_HZ = 200.0  # a lower frequency with no word for "rate" may be a filter's

_NUMBER = r"(\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)"
_BETWEEN = r"""(?:\s*[(\[_]?\s*(?:in\s)?(k?hz|[mun]?s)\b[)\]]?)?[\s:=,;"']*(?:is\s|of\s|at\s)?"""
_RATE = re.compile(
    r"(?:sampl(?:e|ing)[\s_-]?(?:rate|freq(?:uency)?)|sampled|(?<![a-z])(?:fs|sr|srate|sfreq)"
    rf"|abtast\w+|messrate|chantillonnage|muestreo|^\W*rate){_BETWEEN}{_NUMBER}\s*(k?hz|bpm|/min)?"
)
_BARE_RATE = re.compile(rf"(?<![-–\d.,]){_NUMBER}\s*(k?hz|hertz|sps|samples?(?:/| per )s)")
_FILTER = re.compile(
    r"filt|pass|band|notch|cut|grenz|\b[lh]pf?\b|\bbw\b|\d\s*(?:-|–|to)\s*\d+\s*hz"
)
_INTERVAL = re.compile(
    rf"(?:sampl(?:e|ing)[\s_-]?(?:interval|period)|^\W*interval){_BETWEEN}{_NUMBER}\s*(\w*)"
)
_UNIT_KEYS = {"unit", "units", "einheit", "unite", "unidad", "unita", "eenheid"}
_LEAD_KEYS = {"lead", "label", "labels", "ableitung", "derivation"}


def stated_rates(title: list[str]) -> set[float]:
    """Every sample rate that the lines give. More than one is for the caller to refuse."""
    lines = [line[:5000].lower().replace("µ", "u").replace("\xa0", " ") for line in title]
    lines = [re.sub(r"(?<=\b\d)[ '](?=\d{3}\b)", "", line) for line in lines]  # 1 000
    rates = set()
    for line in lines:
        for before, number, after in _RATE.findall(line):
            if after not in ("bpm", "/min"):
                rates.add(_hertz(number, before or after))
        for before, number, after in _INTERVAL.findall(line):
            step_s = float(number.replace(",", ".")) * S_PER_UNIT.get(
                unit_named(before or after) or "", 0
            )
            if step_s:
                rates.add(float(f"{1 / step_s:.5g}"))
    unfiltered = [line for line in lines if not _FILTER.search(line)]
    bare = {_hertz(*found) for line in unfiltered for found in _BARE_RATE.findall(line)}
    return rates - {0.0} or {fs_hz for fs_hz in bare if fs_hz >= MIN_BARE_RATE_HZ}


def _hertz(number: str, unit: str) -> float:
    if unit == "khz":
        return float(number.replace(",", ".")) * 1000
    if re.fullmatch(r"\d[.,]\d{3}", number):  # 1,000 is a thousand; 511,422 is not
        return float(re.sub("[.,]", "", number))
    return float(number.replace(",", "."))


def stated_unit(title: list[str]) -> str | None:
    for words in map(words_of, title):
        for key, value in pairwise(words):
            unit = unit_named(value)
            if (key in _UNIT_KEYS or key == "in") and unit in (*MV_PER_UNIT, "counts"):
                return unit
    return None


def stated_labels(title: list[str], count: int) -> list[str] | None:
    """Labels given as a setting, as OpenSignals, BioSPPy and watches do."""
    for line in title:
        if labels := _opensignals_labels(line):
            return labels if len(labels) == count else None
        key, *values = re.split(r"\s*[:=,;\t]+\s*", line.strip("# ,;\t").replace('"', ""))
        if key.lower() in _LEAD_KEYS and len(values) == count:
            return [lead_in(value) or value for value in values]
    return None


def _opensignals_labels(line: str) -> list[str]:
    labels = []
    with suppress(ValueError, KeyError, TypeError, AttributeError, RecursionError):
        for device in json.loads(line.lstrip("# ")).values():
            sensors = dict(zip(device["label"], device["sensor"], strict=False))
            labels += [f"{name} {sensors.get(name, '')}".strip() for name in device["column"]]
    return labels
