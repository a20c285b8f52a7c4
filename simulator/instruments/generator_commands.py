"""The commands and limits of each virtual waveform generator."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from simulator.instruments.generator_output import MAX_PEAK_V, MIN_SPAN_V, Output
from simulator.instruments.scpi import Parameter, ScpiError, choice, number, only, switch, word

MIN_POINTS = 8
SHAPES = ("SINusoid", "SQUare", "TRIangle", "RAMP", "PULSe", "DC", "ARBitrary", "USER")
INFINITY_REPLY = 9.9e37


@dataclass(eq=False)
class Panel:
    """The settings of a whole instrument."""

    outputs: tuple[Output, Output] = field(default_factory=lambda: (Output(), Output()))
    byte_order: str = "NORM"


@dataclass(frozen=True)
class Call:
    """A command's parameters, and the output that its header names."""

    panel: Panel
    output: Output
    parameters: Sequence[Parameter]

    @property
    def text(self) -> str:
        return only(self.parameters)


@dataclass(frozen=True)
class Entry:
    """What a header does as a command, and what it answers as a query."""

    obey: Callable[[Call], object] | None = None
    answer: Callable[[Call], str | float] | None = None


@dataclass(frozen=True)
class Model:
    identity: str
    no_error: str
    commands: Mapping[str, Entry]


def _setting(name: str, parse: Callable[[str], object]) -> Entry:
    return Entry(
        lambda call: setattr(call.output, name, parse(call.text)),
        lambda call: getattr(call.output, name),
    )


def _ranged(name: str, low: float, high: float) -> Entry:
    return _setting(name, partial(number, low=low, high=high))


def _fixed(spelling: str, *others: str) -> Entry:
    """A setting of the real instrument that is simulated at only one of its values."""
    value = choice(spelling.upper(), spelling)

    def obey(call: Call) -> None:
        if choice(call.text.replace("OFF", "0").replace("ON", "1"), spelling, *others) != value:
            raise ScpiError(-221, "not simulated")

    return Entry(obey, lambda call: value)


def _set_shape(output: Output, text: str) -> None:
    output.shape = choice(text, *SHAPES).replace("USER", "ARB")
    output.restart()


def _shown_v(output: Output, text: str, low_v: float, high_v: float) -> float:
    """From the voltage that is asked for, which counts on the load setting, to the real one."""
    share = output.shown_share
    return number(text, low_v * share, high_v * share) / share


def _set_span(output: Output, text: str) -> None:
    output.span_v = _shown_v(output, text, MIN_SPAN_V, 2 * (MAX_PEAK_V - abs(output.offset_v)))


def _set_offset(output: Output, text: str) -> None:
    room_v = MAX_PEAK_V - (0 if output.shape == "DC" else output.span_v / 2)
    output.offset_v = _shown_v(output, text, -room_v, room_v)


def _level(sign: int) -> Entry:
    """The high or the low level. It pushes the other one ahead of it."""

    def obey(call: Call) -> None:
        output = call.output
        limits_v = sorted((sign * MAX_PEAK_V, sign * (MIN_SPAN_V - MAX_PEAK_V)))
        level_v = _shown_v(output, call.text, *limits_v)
        other_v = output.offset_v - sign * output.span_v / 2
        output.span_v = max(sign * (level_v - other_v), MIN_SPAN_V)
        output.offset_v = level_v - sign * output.span_v / 2

    return Entry(
        obey, lambda c: (c.output.offset_v + sign * c.output.span_v / 2) * c.output.shown_share
    )


def _apply(shape: str, max_hz: float, turns_on: bool) -> Entry:
    """`APPLy:SHAPE [rate[,amplitude[,offset[,phase]]]]`, all of it or none."""

    def obey(call: Call) -> None:
        given = [word(each) for each in call.parameters]
        if len(given) > 4:
            raise ScpiError(-108)
        rate, span, offset, phase = (text.removeprefix("DEF") for text in [*given, *[""] * 4][:4])
        trial = Output(**vars(call.output))
        _set_shape(trial, shape.upper())
        if rate:
            name = "rate_hz" if trial.shape == "ARB" else "frequency_hz"
            setattr(trial, name, number(rate, 1e-6, max_hz))
        trial.offset_v = 0.0 if offset else trial.offset_v
        for text, set_to in ((span, _set_span), (offset, _set_offset)):
            if text:
                set_to(trial, text)
        trial.phase_deg = number(phase, 0, 360) if phase else trial.phase_deg
        trial.on |= turns_on
        vars(call.output).update(vars(trial))

    return Entry(obey)


def _restart_both(call: Call) -> None:
    now_s = time.perf_counter()
    for output in call.panel.outputs:
        output.restarted_at_s = now_s


def _points(
    parameters: Sequence[Parameter], block_type: str, limits: tuple[float, float], most: int
) -> np.ndarray:
    """A block or a list of codes between `limits`, scaled to run from -1 to 1."""
    if not parameters:
        raise ScpiError(-109)
    try:
        if len(parameters) == 1 and isinstance(parameters[0], bytes):
            codes = np.frombuffer(parameters[0], block_type)
        else:
            codes = np.array([float(word(each)) for each in parameters])
    except ValueError:
        raise ScpiError(-161 if isinstance(parameters[0], bytes) else -104) from None
    if len(codes) > most:
        raise ScpiError(-223)
    low, high = limits
    if len(codes) < MIN_POINTS or not (low <= codes.min() and codes.max() <= high):
        raise ScpiError(-222)
    return (2 * codes.astype(float) - low - high) / (high - low)


def _shared(max_rate_hz: float, apply_turns_on: bool) -> dict[str, Entry]:
    load = Entry(
        lambda c: setattr(c.output, "load_ohms", number(c.text, 1, 1e4, {"INFinity": math.inf})),
        lambda call: min(call.output.load_ohms, INFINITY_REPLY),
    )
    source = {
        "FUNCtion[:SHAPe]": Entry(lambda c: _set_shape(c.output, c.text), lambda c: c.output.shape),
        "FREQuency": _ranged("frequency_hz", 1e-6, 30e6),
        "PHASe": _ranged("phase_deg", -360, 360),
        "PHASe:SYNChronize": Entry(_restart_both),
        "VOLTage[:AMPLitude]": Entry(
            lambda call: _set_span(call.output, call.text),
            lambda call: call.output.span_v * call.output.shown_share,
        ),
        "VOLTage:OFFSet": Entry(
            lambda call: _set_offset(call.output, call.text),
            lambda call: call.output.offset_v * call.output.shown_share,
        ),
        "VOLTage:HIGH": _level(1),
        "VOLTage:LOW": _level(-1),
        "VOLTage:UNIT": _fixed("VPP", "VRMS", "DBM"),
        "FUNCtion:SQUare:DCYCle": _ranged("duty_percent", 0.01, 99.99),
        "FUNCtion:RAMP:SYMMetry": _ranged("symmetry_percent", 0, 100),
        "FUNCtion:PULSe:WIDTh": _ranged("pulse_s", 16e-9, 1e6),
        "FUNCtion:PULSe:PERiod": Entry(
            lambda call: setattr(call.output, "frequency_hz", 1 / number(call.text, 33e-9, 1e6)),
            lambda call: 1 / call.output.frequency_hz,
        ),
        "FUNCtion:ARBitrary:SRATe": _ranged("rate_hz", 1e-6, max_rate_hz),
        "BURSt[:STATe]": _fixed("0", "1"),
        **{
            f"APPLy:{shape}": _apply(shape, max_rate_hz if "ARB" in shape else 30e6, apply_turns_on)
            for shape in SHAPES
        },
    }
    return {
        **{f"[SOURce#:]{header}": entry for header, entry in source.items()},
        "OUTPut#:LOAD": load,
        "OUTPut#:POLarity": Entry(
            lambda c: setattr(c.output, "inverted", choice(c.text, "NORMal", "INVerted") == "INV"),
            lambda call: "INV" if call.output.inverted else "NORM",
        ),
        **dict.fromkeys(
            ("*WAI", "SYSTem:BEEPer[:IMMediate]", "DISPlay:TEXT[:CLEar]"),
            Entry(lambda call: None),
        ),
        "*OPC": Entry(lambda call: None, lambda call: "1"),
    }


def _output_switch(off: str, on: str) -> Entry:
    return Entry(_setting("on", switch).obey, lambda call: on if call.output.on else off)


def _store_keysight(call: Call, block_type: str, limit: float) -> None:
    memory, memory_points, list_points, name_length = call.output.memory, 1 << 20, 65536, 12
    name = only(call.parameters[:1])
    if not name.isidentifier() or len(name) > name_length:
        raise ScpiError(-224)
    if name in memory:
        raise ScpiError(786)
    if len(call.parameters) - 1 > list_points:
        raise ScpiError(-223)
    order = ">" if call.panel.byte_order == "NORM" else "<"
    table = _points(call.parameters[1:], order + block_type, (-limit, limit), memory_points)
    if len(table) + sum(map(len, memory.values())) > memory_points:
        raise ScpiError(781)
    memory[name] = table


def _select_keysight(call: Call) -> None:
    if call.text not in call.output.memory:
        raise ScpiError(785)
    call.output.table_name, call.output.table = call.text, call.output.memory[call.text]
    call.output.restart()


def _clear_keysight(call: Call) -> None:
    call.output.memory.clear()
    call.output.table_name, call.output.table = "", np.zeros(MIN_POINTS)


def _store_rigol(call: Call) -> None:
    """`VOLATILE,CON|END,block`. The packets gather until the last, which starts to play."""
    memory_points, packet_points = 2 << 20, 16384
    output, earlier = call.output, call.output.memory.pop("packets", np.zeros(0))
    choice(only(call.parameters[:1]), "VOLATILE")
    flag = choice(only(call.parameters[1:2]), "CON", "END")
    table = np.append(earlier, _points(call.parameters[2:], "<u2", (0, 16383), packet_points))
    if len(table) > memory_points:
        raise ScpiError(-223)
    if flag == "CON":
        output.memory["packets"] = table
    else:
        output.table = table
        _set_shape(output, "ARB")


def _keysight() -> Model:
    commands = _shared(max_rate_hz=250e6, apply_turns_on=True) | {
        "OUTPut#[:STATe]": _output_switch("0", "1"),
        "FORMat:BORDer": Entry(
            lambda c: setattr(c.panel, "byte_order", choice(c.text, "NORMal", "SWAPped")),
            lambda call: call.panel.byte_order,
        ),
        "[SOURce#:]DATA:ARBitrary": Entry(partial(_store_keysight, block_type="f4", limit=1)),
        "[SOURce#:]DATA:ARBitrary:DAC": Entry(
            partial(_store_keysight, block_type="i2", limit=32767)
        ),
        "[SOURce#:]DATA:VOLatile:CLEar": Entry(_clear_keysight),
        "[SOURce#:]FUNCtion:ARBitrary": Entry(
            _select_keysight, lambda call: f'"{call.output.table_name}"'
        ),
        "[SOURce#:]FUNCtion:ARBitrary:POINts": Entry(answer=lambda c: f"{len(c.output.table):+d}"),
        "[SOURce#:]FUNCtion:ARBitrary:SYNChronize": Entry(_restart_both),
        "[SOURce#:]FUNCtion:ARBitrary:ADVance": _fixed("SRATe", "TRIGger"),
        "[SOURce#:]FUNCtion:ARBitrary:FILTer": _setting(
            "filter", lambda text: choice(text, "NORMal", "STEP", "OFF")
        ),
        "TRIGger#:SOURce": _fixed("IMMediate", "EXTernal", "TIMer", "BUS"),
    }
    return Model("Agilent Technologies,33522B,SIMULATED,ecgdev", '+0,"No error"', commands)


def _rigol() -> Model:
    commands = _shared(max_rate_hz=60e6, apply_turns_on=False)
    commands |= {
        "OUTPut#[:STATe]": _output_switch("OFF", "ON"),
        "OUTPut#:IMPedance": commands["OUTPut#:LOAD"],
        "[SOURce#:][TRACe:]DATA:DAC16": Entry(_store_rigol),
        "[SOURce#:]FUNCtion:ARBitrary:MODE": _fixed("SRATe", "FREQ"),
        "[SOURce#:]PHASe:INITiate": Entry(_restart_both),
    }
    return Model("Rigol Technologies,DG1032Z,SIMULATED,ecgdev", '0,"No error"', commands)


MODELS = {"keysight": _keysight(), "rigol": _rigol()}
