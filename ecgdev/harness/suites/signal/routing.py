"""Each input gets tones of its own: where they come out gives routing, crosstalk and gain."""

import numpy as np

from ecgdev.harness.findings import CannotProduce, Matrix, NotTested
from ecgdev.harness.measurement import Measurement
from ecgdev.harness.suites.signal import waves
from ecgdev.harness.suites.signal.diagnosis import Cause, Symptom, in_words
from ecgdev.harness.suites.signal.fitting import about, harmonic_phasors
from ecgdev.harness.suites.signal.spectrum import spectrum
from ecgdev.harness.suites.signal.steady import living, steady, true_rate_hz
from ecgdev.harness.suites.signal.survey import NEEDS_GENERATOR, Findings, Survey, once

SECONDS = 32.5
SUDDEN_SHARE = 0.1  # of another input in one period, when most periods have far less
MISROUTED_SHARE = 0.6  # of another input: more than this is no leak, but the wiring
# Beyond these, the other test waves are too small or too large for the channel.
USABLE_PERCENT = (40.0, 160.0)
# What channels I and II (rows) carry of inputs I and II (columns) with two limb cables swapped.
LIMB_SWAPS = {"RA and LA": ((1, 0), (1, 1)), "RA and LL": ((1, 1), (0, 1))}


@once
def routed_mv(survey: Survey) -> np.ndarray:
    true_rate_hz(survey)  # which finds the delay and the scale
    return survey.capture(SECONDS, waves.routing(survey.channels)).signal_mv


@once
def mixing(survey: Survey) -> np.ndarray:
    """The share of each input on each channel, as [near 10 or 30 Hz, input, channel]."""
    period = waves.ROUTING_PERIOD_S * true_rate_hz(survey)
    frequencies_hz = waves.routing_frequencies_hz(len(survey.channels))
    harmonics = np.rint(frequencies_hz * waves.ROUTING_PERIOD_S).astype(int)
    phasors = harmonic_phasors(routed_mv(survey), period, harmonics.max())[harmonics]
    return 2 * np.abs(phasors) / waves.ROUTING_MV


def _sudden_leaks(survey: Survey) -> np.ndarray:
    """By input and channel, the worst period's share of a leak that comes and goes, or else 0."""
    signal_mv, rate_hz = routed_mv(survey), true_rate_hz(survey)
    period = round(waves.ROUTING_PERIOD_S * rate_hz)
    pieces_mv = signal_mv[: len(signal_mv) // period * period].reshape(-1, period, len(signal_mv.T))
    cycles = (
        np.outer(waves.routing_frequencies_hz(len(survey.channels))[0], range(period)) / rate_hz
    )
    shares = 4 * np.abs(np.exp(-2j * np.pi * cycles) @ pieces_mv) / period / waves.ROUTING_MV
    is_sudden = shares.max(axis=0) > SUDDEN_SHARE + 2 * np.median(shares, axis=0)
    return np.where(is_sudden, shares.max(axis=0), 0)


def gains(survey: Survey) -> np.ndarray:
    """Each channel's gain for its own input, or NaN where the size of that is not known."""
    if survey.any_wave:
        return np.diagonal(mixing(survey)[0])
    shares = [survey.rig.channel_shares.get(name, np.nan) for name in survey.channels]
    return steady(survey).gains / shares


def check_gain(survey: Survey) -> Findings:
    columns, percents = living(survey), 100 * gains(survey)
    if unknown := [survey.channels[c] for c in columns if np.isnan(percents[c])]:
        why = "the stimulus's size there is not known: compare with a known-good unit"
        yield NotTested(f"the gain of {in_words(unknown)}", why)
    of_what = ""
    if not survey.profile.has_scale:
        measured = survey.scale * survey.profile.counts_per_mv
        why = f"the profile has no scale; this board gives about {about(measured, 4)} counts per mV"
        yield NotTested("the gain", why)
        of_what = " of the other channels'"
        if len(columns) - len(unknown) < 2:
            return
    most = survey.required("gain_percent")
    for column in columns:
        if np.isfinite(percent := percents[column]):
            is_usable = USABLE_PERCENT[0] < percent < USABLE_PERCENT[1]
            cause = Cause.GAIN if is_usable or _is_filtered(survey, column) else Cause.GROSS_GAIN
            wording = f"{{}} has a gain of {percent:.0f} %{of_what}"
            yield survey.symptom(
                column,
                "gain_percent",
                percent,
                "%",
                cause,
                wording,
                low=100 - most,
                high=100 + most,
                expected=100,
            )


def _is_filtered(survey: Survey, column: int) -> bool:
    """Whether the gain at 10 Hz is that of a filter, and not that of the whole band."""
    slow, middle, fast = (spectrum(survey).gains_at(hz)[column] for hz in (2, 10, 25))
    return max(slow, fast) > 1.5 * middle or max(slow, fast) < middle / 1.5


def check_crosstalk(survey: Survey) -> Findings:
    """Which input arrives on which channel, and how much of the others comes with it."""
    names = survey.channels
    if not survey.any_wave:
        living(survey)
        raise CannotProduce(f"the inputs cannot be driven one by one: {NEEDS_GENERATOR}")
    if len(names) < 2:
        raise CannotProduce("only one channel is driven")
    shares, most = mixing(survey), survey.required("crosstalk_percent")
    sudden = _sudden_leaks(survey)
    leaks = 100 * np.maximum(shares.max(axis=0), sudden) * (1 - np.eye(len(names)))
    misrouted = wrongly_wired(shares[0], names)
    too_high = np.argwhere((leaks > most) & [name not in misrouted for name in names])
    for column, name in enumerate(names):
        source = int(np.argmax(leaks[:, column]))
        measurement = Measurement(
            "crosstalk_percent",
            leaks[source, column],
            "%",
            high=most,
            note=f"from {names[source]}",
            channel=name,
        )
        if name in misrouted:
            wording, reach = misrouted[name]
            yield Symptom(measurement, Cause.MISROUTED, wording, reach)
        else:
            wording, reach = _leak_wording(leaks, too_high, source, column, names)
            if sudden[source, column]:
                wording = "{} carries another channel's signal at times"
            # Leaks that cancel the channel's own signal leave it silent when all inputs are alike.
            cancels = column not in steady(survey).alive and shares[0, column, column] > 0.5
            yield Symptom(
                measurement, Cause.MISROUTED if cancels else Cause.CROSSTALK, wording, reach
            )
    cells = np.where(np.eye(len(names)), np.nan, leaks.round(1))
    yield Matrix(
        "Crosstalk in %, from each input (row) into each channel",
        names,
        names,
        cells.tolist(),
        most,
    )


def wrongly_wired(shares: np.ndarray, names: list[str]) -> dict[str, tuple[str, list[str]]]:
    """For each channel that is wired wrongly: the wording, and the channels concerned."""
    carries = (shares > MISROUTED_SHARE * shares.max(axis=0)) & (shares > 0.3)
    if names[:2] == ["I", "II"]:
        for electrodes, pattern in LIMB_SWAPS.items():
            if np.array_equal(carries[:2, :2].T, pattern):
                wording = f"The {electrodes} electrodes are swapped"
                return dict.fromkeys(names[:2], (wording, names[:2]))
    sources = {
        name: [names[row] for row in np.flatnonzero(carries[:, column])]
        for column, name in enumerate(names)
    }
    wrong = {name: found for name, found in sources.items() if found not in ([], [name])}
    worded = {}
    for name, found in wrong.items():
        wording = f"{name} carries a mixture of {in_words(found)}"
        if all(sources[other] == found for other in found) and name in found:
            wording = f"{in_words(found)} are shorted together"
        elif len(found) == 1 and sources[found[0]] == [name]:
            wording = f"{in_words(sorted([name, *found], key=names.index))} are swapped"
        elif len(found) == 1 and sources[found[0]] == found:
            wording = f"{name} is a copy of {found[0]}"
        elif len(found) == 1:
            order = ", ".join("+".join(sources[channel]) or "nothing" for channel in wrong)
            wording = f"The channels are out of order: {in_words(list(wrong))} carry {order}"
        worded[name] = wording, [name]
    return worded


def _leak_wording(
    leaks: np.ndarray, too_high: np.ndarray, source: int, column: int, names: list[str]
) -> tuple[str, list[str]]:
    """One wording for all the leaks that look like one fault."""
    size = about(leaks[source, column])
    if len(too_high) > 1:
        sources, sinks = too_high.T
        size, reach = about(np.median(leaks[sources, sinks])), [names[sink] for sink in sinks]
        steps = set(((sinks - sources) % len(names)).tolist())
        if len(set(sources)) == 1:
            return f"{names[sources[0]]} leaks into {in_words(reach)} by {size} %", reach
        if len(too_high) == 2 and set(sources) == set(sinks):
            return f"{in_words(reach[::-1])} leak into each other by {size} %", reach
        if len(too_high) > 2 and steps in ({1}, {len(names) - 1}):
            which = "next" if steps == {1} else "one before it"
            why = "as when a multiplexer does not settle"
            return f"Each channel leaks into the {which} by {size} %, {why}", reach
        if len(set(sinks)) == 1:
            return (
                f"{in_words([names[s] for s in sources])} leak into {reach[0]} by {size} %",
                reach,
            )
        if len(too_high) > 2:
            return f"The channels leak into one another: the crosstalk is {size} %", reach
        size = about(leaks[source, column])
    return f"{names[source]} leaks into {names[column]} by {size} %", [names[column]]
