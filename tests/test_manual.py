"""The README and the guides work as written.

A Python block that starts with `# name.py` is saved, and another is run. A diff is applied. In a
shell block, each of our commands is run, and must fail if its comment says so. A text block is
what the last command printed, but for its numbers.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = (
    "README.md",
    "docs/tutorial.md",
    "docs/software.md",
    "docs/api.md",
    "docs/evidence.md",
    "docs/add-your-board.md",
)
PROGRAMS = {"ecgdev": ["-m", "ecgdev"], "pytest": ["-m", "pytest"], "python": []}


def run(words, folder):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = {**os.environ, "PATH": path, "PYTHONUTF8": "1"}
    options = {"capture_output": True, "encoding": "utf-8", "timeout": 400}
    return subprocess.run([sys.executable, *words], cwd=folder, env=environment, **options)


def without_numbers(text):
    return re.sub(r"[-+]?[\d.]*\d", "0", " ".join(text.split()))


@pytest.mark.timeout(600)
@pytest.mark.parametrize("page", PAGES)
def test_the_page_works_as_written(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    text, runs = (ROOT / page).read_text(encoding="utf-8"), []
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        lines = block.replace("\\\n", "").splitlines()
        if named := re.fullmatch(r"# (\S+\.(?:py|toml))", lines[0]):
            (tmp_path / named[1]).write_text(block, encoding="utf-8")
        elif language == "python":
            runs.append(run(["-c", block], tmp_path))
            assert runs[-1].returncode == 0, runs[-1].stderr
        elif language == "diff":
            name, old, new = (line.lstrip("-+ ") for line in lines)
            before = (tmp_path / name).read_text(encoding="utf-8")
            assert old in before
            (tmp_path / name).write_text(before.replace(old, new), encoding="utf-8")
        elif language == "text":
            for line in lines:
                assert without_numbers(line) in without_numbers(runs[-1].stdout)
        elif language == "sh":
            for line in lines:
                program, *words = shlex.split(line, comments=True)
                if program in PROGRAMS:
                    runs.append(done := run([*PROGRAMS[program], *words], tmp_path))
                    wanted = 1 if "# fails" in line else 0
                    assert done.returncode == wanted, (line, done.stdout[-2000:], done.stderr)
    assert runs
