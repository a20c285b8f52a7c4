import json
from pathlib import Path
from types import SimpleNamespace

import pytest

from ecgdev.cli.app import run


@pytest.fixture
def verify(tmp_path, monkeypatch, capfd):
    """Runs with --json and a report, so every test also shows that both stay whole."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(Path(__file__).parent)
    Path("hasty.toml").write_text("[readings]\ntimeout_s = 5\n")

    def call(*arguments):
        status = run(["verify", *map(str, arguments), "--json", "--report", "r.json"])
        out, err = capfd.readouterr()
        cases = [json.loads(line) for line in out.splitlines()]
        report = json.loads(Path("r.json").read_text()) if cases else None
        assert [case["case"] for case in cases] == [
            c["case"] for c in (report or {}).get("cases", ())
        ]
        return SimpleNamespace(status=status, cases=cases, err=err, report=report)

    return call
