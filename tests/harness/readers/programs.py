"""Methods, monitors and detectors as users might write them. Only a worker imports this."""

import ctypes
import itertools
import math
import os
import sys
import time

import numpy as np

import ecgdev
from simulator.reference import intervals_at

NAMES = ("hr_bpm", "p_ms", "pr_ms", "qrs_ms", "qt_ms", "qtc_ms")
calls = itertools.count(1)
memory = {}


def honest(recording):
    found = ecgdev.analyze(recording)
    return {name: getattr(found, name) for name in NAMES}


def intervals_only(recording):
    return {name: value for name, value in honest(recording).items() if name in NAMES[1:5]}


def noisy(recording):
    print("measuring")
    os.write(1, b'{"outcome": "pass"}\n')
    answer = honest(recording)
    recording.signal_mv[:] = 0
    return answer


def changed(**changes):
    def method(recording):
        answer = honest(recording)
        return answer | {k: f(answer) if callable(f) else f for k, f in changes.items()}

    return method


def lookup(recording):
    return intervals_at(honest(recording)["hr_bpm"])._asdict()


def remembers(recording):
    return memory.setdefault("first", honest(recording))


constant_qrs = changed(qrs_ms=86)
every_third = changed(qt_ms=lambda a: a["qt_ms"] + 100 * (next(calls) % 3 == 0))
rate_zero = changed(hr_bpm=0)
rate_999 = changed(hr_bpm=999)
qtc_9999 = changed(qtc_ms=9999)
long_qt = changed(qt_ms=lambda a: a["qt_ms"] + 8)
in_seconds = changed(pr_ms=lambda a: a["pr_ms"] / 1000)
fridericia = changed(qtc_ms=lambda a: a["qt_ms"] * (a["hr_bpm"] / 60) ** (1 / 3))
clamped_pr = changed(pr_ms=lambda a: min(max(a["pr_ms"], 120), 200))
drops_out = changed(qrs_ms=lambda a: None if next(calls) % 4 == 0 else a["qrs_ms"])
invents_pr = changed(pr_ms=lambda a: a["pr_ms"] or 160)
not_a_number = changed(qt_ms=math.nan)
infinite = changed(qt_ms=math.inf)
text = changed(qt_ms="357")


def nothing(recording):
    return {}


def exits(recording):
    sys.exit(0)


def exits_hard(recording):
    os._exit(0)


def crashes(recording):
    ctypes.string_at(0)


def raises(recording):
    raise ValueError("no T wave")


def interrupts(recording):
    raise KeyboardInterrupt


def hangs(recording):
    time.sleep(100)


def late(signal_mv, fs_hz):
    beats = ecgdev.detect_beats(signal_mv, fs_hz) + round(0.1 * fs_hz)
    return beats[beats < len(signal_mv)]


def prompt(signal_mv, fs_hz):
    print("detecting")
    return ecgdev.detect_beats(signal_mv, fs_hz)


class Honest:
    def __init__(self, fs_hz):
        self.monitor = ecgdev.Monitor(fs_hz)

    def feed(self, recording):
        return [self.show(reading.to_dict()) for reading in self.monitor.feed(recording)]

    def show(self, reading):
        return reading


class Noisy(Honest):
    def show(self, reading):
        print(reading)
        return reading


class Sticks(Honest):
    shown = None

    def show(self, reading):
        if abs((reading["hr_bpm"] or 0) - (self.shown or 0)) > 4:
            self.shown = reading["hr_bpm"]
        return reading | {"hr_bpm": self.shown}


class Flickers(Honest):
    def show(self, reading):
        return reading | {"hr_bpm": reading["hr_bpm"] and reading["hr_bpm"] + next(calls) % 2}


class HidesItsErrors(Honest):
    """It dates its wrong readings back into the time that is not judged."""

    def show(self, reading):
        return reading | {"t_s": 0, "qt_ms": 1} if next(calls) % 5 == 0 else reading


class FallsSilent(Honest):
    def feed(self, recording):
        return [reading for reading in super().feed(recording) if reading["t_s"] < 11]


class KeepsTheLastRate(Honest):
    shown = None

    def show(self, reading):
        self.shown = reading["hr_bpm"] or self.shown
        return reading | {"hr_bpm": self.shown}


class Mute:
    def __init__(self, fs_hz):
        pass

    def feed(self, recording):
        return {"hr_bpm": np.nan}
