import os
import select
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from ecgdev.cli.app import run
from ecgdev.cli.dispatch import COMMANDS

BUFFERED = {name: value for name, value in os.environ.items() if name != "PYTHONUNBUFFERED"}


def run_into(stdout, line):
    command = [sys.executable, "-m", "ecgdev", *line.split()]
    return subprocess.run(
        command, stdout=stdout, stderr=subprocess.PIPE, text=True, env=BUFFERED, timeout=120
    )


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_short_help(command, capsys):
    assert run([command, "-h"]) == 0
    usage = capsys.readouterr().out.split("\n")[0]
    assert usage.startswith(f"Usage: ecgdev {command}")
    assert "[[" not in usage
    assert usage.count("...") <= 1


@pytest.mark.parametrize("line", ["--version", "verify --hr 60", "monitor --demo --json"])
def test_a_closed_pipe_is_quiet_and_is_no_failed_check(line):
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "wb") as pipe:
        result = run_into(pipe, line)
    assert (result.returncode, result.stderr) == (141, "")


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
@pytest.mark.parametrize("line", ["--version", "simulate --list --json"])
def test_a_full_disk_behind_stdout_gets_one_line(line):
    with Path("/dev/full").open("wb") as full:
        result = run_into(full, line)
    assert result.returncode == 2
    assert result.stderr == "ecgdev: input or output failed: No space left on device\n"


def test_a_name_that_the_system_refuses_gets_one_line(tmp_path, capsys):
    assert run(["simulate", "-o", str(tmp_path / f"{'a' * 300}.bin")]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert line.endswith(".bin: File name too long") or sys.platform == "win32"


def test_results_are_printed_in_an_encoding_without_degrees(cli, tmp_path):
    assert run(["simulate", "-o", str(tmp_path / "ecg.bin")]) == 0
    result = cli("analyze", tmp_path / "ecg.bin", env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert result.returncode == 0
    assert "Axes" in result.stdout


@pytest.mark.parametrize("words", [["--port", ""], ["--port="], ["-o", ""], [""]])
def test_an_unset_shell_variable_is_not_taken_for_the_default(words, capsys):
    assert run(["simulate", "--seconds", "1", "--autostart", *words]) == 2
    assert "shell variable" in capsys.readouterr().err


def test_ctrl_c_while_typer_loads_is_quiet(cli, tmp_path):
    (tmp_path / "typer.py").write_text("raise KeyboardInterrupt")
    result = cli("verify", env=os.environ | {"PYTHONPATH": str(tmp_path)})
    assert (result.returncode, result.stderr) == (130, "")


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pty")
def test_a_closed_terminal_cleans_up_as_ctrl_c_does(tmp_path):
    line = ["simulate", "--pty", "ecg", "--truth", "truth.json"]
    with subprocess.Popen(
        [sys.executable, "-m", "ecgdev", *line],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),  # even under nohup
    ) as process:
        try:
            assert select.select([process.stdout], [], [], 60)[0]
            process.send_signal(signal.SIGHUP)
            assert process.wait(60) == 0
        finally:
            process.kill()
    assert [path.name for path in tmp_path.iterdir()] == ["truth.json"]
