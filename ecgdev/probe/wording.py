"""A probe's result in sentences."""

import shlex

from ecgdev.formats.printable import printable
from ecgdev.formats.profile_file import profile_from
from ecgdev.probe.result import FrameLayout, ProbeResult
from ecgdev.probe.sources import is_file


def report_lines(result: ProbeResult, source: str) -> list[str]:
    """If a profile file is needed, the lines are that file, with the report as its comments."""
    if result.profile is None:
        return ["No known board fits, and no frame was found.", *result.notes]
    unit = "lines" if result.profile.protocol.is_text else "frames"
    fit = f"{result.frames} {unit}, {result.fit_percent:.0f} % of the stream"
    if result.board:
        lines = [f"Board: {result.board} ({result.confidence}: {fit})"]
    else:
        lines = [f"Board: none that is known; a draft follows ({result.confidence}: {fit})"]
    lines += [f"Frame: {_frame(result.frame)}"] if result.frame else []
    lines += [f"Baud:  {_baud(result, source)}", f"Rate:  {_rate(result)}"]
    if (period := result.samples_per_beat) and result.fs_hz and result.fs_source == "assumed":
        lines.append(
            f"Beats: every {period:.0f} samples, or {60 * result.fs_hz / period:.0f} bpm at that "
            f"rate; the true rate in Hz is {period / 60:.3g} times the true bpm"
        )
    lines += result.notes
    command = f"ecgdev {'analyze' if is_file(source) else 'monitor'} {shlex.quote(source)}"
    if result.profile_toml is None:
        return [*lines, printable(f"Next:  {command}{_flags(result)}")]
    lines.append(f"Next:  save this as board.toml, and run {command} --profile board.toml")
    return [*(f"# {printable(line)}" for line in lines), *result.profile_toml.splitlines()]


def _frame(frame: FrameLayout) -> str:
    parts = [f"{frame.length} bytes", f"sync {frame.sync}"]
    parts += [f"end {frame.end}"] if frame.end else []
    parts.append(f"counter at byte {frame.counter['at']}" if frame.counter else "no counter")
    if frame.checksum:
        parts.append(f"checksum ({frame.checksum['kind']}) at byte {frame.checksum['at']}")
    return ", ".join(parts)


def _baud(result: ProbeResult, source: str) -> str:
    if result.baud_source != "assumed":
        return f"{result.baud} ({result.baud_source})"
    why = "a file does not show it" if is_file(source) else "this port works at any speed"
    return f"{result.baud} (assumed: {why})"


def _rate(result: ProbeResult) -> str:
    how = {"assumed": "assumed: the bytes do not show it", "sidecar": "from the sidecar"}
    return f"{result.fs_hz:g} Hz ({how.get(result.fs_source or '', result.fs_source)})"


def _flags(result: ProbeResult) -> str:
    assert result.profile is not None
    flags = f" --profile {result.board}" if result.profile.board else ""
    if result.profile.fs_hz != profile_from({"base": result.board}).fs_hz:
        flags += f" --fs {result.profile.fs_hz:g}"
    elif result.fs_source == "assumed":
        flags += "  # add --fs if the rate is another"
    return flags
