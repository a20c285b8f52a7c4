"""What was released keeps working, and what is public says how to call it."""

import inspect
import json
import pkgutil
import re
import subprocess
import sys
from dataclasses import fields, is_dataclass
from importlib import import_module
from pathlib import Path

import pytest

from ecgdev.cli.app import run

RELEASED = (Path(__file__).parent / "samples" / "released-names.txt").read_text().splitlines()
PYTHON_NAMES = [line for line in RELEASED if " " not in line]
API_PAGE = Path(__file__).parents[1] / "docs" / "api.md"
DOCUMENTED = re.findall(r"^::: (\S+)", API_PAGE.read_text(encoding="utf-8"), re.MULTILINE)


def released(prefix):
    return {line.removeprefix(prefix) for line in RELEASED if line.startswith(prefix)}


def exists(name):
    path, _, parameter = name.rstrip(")").partition("(")
    owner_path, _, last = path.rpartition(".")
    owner = pkgutil.resolve_name(owner_path)
    if parameter:
        return parameter in inspect.signature(getattr(owner, last)).parameters
    return hasattr(owner, last) or (is_dataclass(owner) and last in [f.name for f in fields(owner)])


def test_every_released_python_name_and_parameter_is_there():
    assert len(PYTHON_NAMES) > 300
    assert [name for name in PYTHON_NAMES if not exists(name)] == []


@pytest.mark.parametrize("command", sorted({s.split()[0] for s in RELEASED if " --" in s}))
def test_every_released_flag_is_there(command, capsys):
    if command == "pytest":
        words = [sys.executable, "-m", "pytest", "--help"]
        text = subprocess.check_output(words, text=True, timeout=120)
    else:
        assert run([command, "--help"]) == 0
        text = capsys.readouterr().out
    assert released(f"{command} --") - set(re.findall(r"--([\w-]+)", text)) == set()


@pytest.mark.parametrize("command", ["verify --hr 250", "monitor --demo --seconds 1"])
def test_every_released_json_key_is_there(command, cli):
    words = command.split()
    first = json.loads(cli(*words, "--json").stdout.splitlines()[0])
    assert released(f"{words[0]} key ") - first.keys() == set()


def test_the_reference_has_every_public_name():
    packages = ("ecgdev", "ecgdev.harness", "simulator", "simulator.device")
    names = [f"{package}.{name}" for package in packages for name in import_module(package).__all__]
    names += [name for name in PYTHON_NAMES if "(" not in name]
    documented = [pkgutil.resolve_name(name) for name in DOCUMENTED]
    public = {
        name: getattr(owner, name.rpartition(".")[2])
        for name in names
        if inspect.ismodule(owner := pkgutil.resolve_name(name.rpartition(".")[0]))
    }
    is_code = (inspect.isfunction, inspect.isclass)
    missing = [n for n, o in public.items() if any(f(o) for f in is_code) and o not in documented]
    assert missing == []


def gaps_in_docstring(name, function, text):
    signature = inspect.signature(function)
    for parameter in signature.parameters:
        is_described = re.search(rf"^\s+\**{parameter}\b.*:", text, re.MULTILINE)
        if parameter not in ("self", "cls") and not is_described:
            yield f"{name} does not describe {parameter}"
    returns = signature.return_annotation not in (None, "None", signature.empty)
    if returns and inspect.isfunction(function) and not re.search("(Returns|Yields):", text):
        yield f"{name} does not say what it returns"


def test_every_public_docstring_names_its_arguments_and_its_result():
    gaps = []
    for name in DOCUMENTED:
        public = pkgutil.resolve_name(name)
        text = inspect.getdoc(public) or ""
        gaps += [f"{name} has no docstring"] * (not text)
        is_class = inspect.isclass(public)
        if is_class and (issubclass(public, BaseException | str) or "_is_protocol" in vars(public)):
            continue
        if not hasattr(public, "model_fields"):  # whose keys are in the table of settings
            gaps += gaps_in_docstring(name, public, text)
        for member, method in vars(public).items() if is_class else ():
            method = getattr(method, "__func__", method)
            if inspect.isfunction(method) and not member.startswith(("_", "model_")):
                gaps += gaps_in_docstring(f"{name}.{member}", method, method.__doc__ or "")
    assert gaps == [], "\n".join(gaps)
