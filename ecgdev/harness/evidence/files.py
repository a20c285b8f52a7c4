"""Put evidence on disk: reports under the names asked for, raw bytes beside them."""

import hashlib
import json
import os
import re
import shlex
import subprocess
from collections.abc import Iterable
from pathlib import Path

from ecgdev.formats.safe_write import replacing, require_writable
from ecgdev.harness.evidence.junit import render_junit
from ecgdev.harness.evidence.record import FORMAT, Evidence
from firmware_proto.errors import InputError
from firmware_proto.profile import DeviceProfile

RAW_FOLDER = "ecgdev-evidence"
KINDS = {".html": "html", ".htm": "html", ".json": "json", ".xml": "junit"}
SIGNATURE_BYTES = 300  # each kind of report names FORMAT this early
MAX_NAME_CHARACTERS = 80


class ReportFiles:
    """Refuses bad names when made, before the run. Only an earlier report is replaced unasked."""

    def __init__(
        self, paths: Iterable[Path], junit: Path | None = None, *, force: bool = False
    ) -> None:
        self._kinds = {path: _kind_of(path) for path in paths}
        if junit is not None and self._kinds.setdefault(junit, "junit") != "junit":
            raise InputError(f"{junit} is named for two reports: give each its own file")
        for path in self._kinds:
            require_writable(path, force or _is_replaceable(path))

    @property
    def paths(self) -> list[Path]:
        return list(self._kinds)

    def write(self, evidence: Evidence) -> None:
        """One file that cannot be written does not cost the others."""
        refusals = []
        for path, kind in self._kinds.items():
            try:
                with replacing(path, force=True) as scratch:
                    scratch.write_text(_render(evidence, kind), encoding="utf-8")
            except InputError as error:
                refusals.append(error)
        if refusals:
            raise refusals[0]


def raw_folder_beside(reports: list[Path], otherwise: Path) -> Path:
    return (reports[0].parent if reports else otherwise) / RAW_FOLDER


def keep_raw(folder: Path, name: str, raw: bytes, profile: DeviceProfile) -> Path:
    """Save wire bytes with their profile. Named by content, they never replace other bytes."""
    from ecgdev.formats.sidecar import write_sidecar

    stem = re.sub(r"[^A-Za-z0-9]+", "-", name).strip("-")[-MAX_NAME_CHARACTERS:]
    path = folder / f"{stem}-{hashlib.sha256(raw).hexdigest()[:8]}.bin"
    try:
        folder.mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make {folder}: {error.strerror}") from error
    with replacing(path, force=True) as scratch:
        scratch.write_bytes(raw)
    write_sidecar(path, profile)
    return path


def replay_command(path: Path, method: str, detector: str | None) -> str:
    words = ["ecgdev", "analyze", str(path.absolute())]
    words += ["--method", str(method)] if method != "global" else []
    words += ["--detector", str(detector)] if detector else []
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def _kind_of(path: Path) -> str:
    if path.suffix.lower() not in KINDS:
        raise InputError(
            f"cannot tell what kind of report {path} is: end it in .html, .json or .xml"
        )
    return KINDS[path.suffix.lower()]


def _is_replaceable(path: Path) -> bool:
    if not path.is_file():
        return True
    try:
        with path.open("rb") as file:
            start = file.read(SIGNATURE_BYTES)
    except OSError:
        return False
    return not start or f'"{FORMAT}"'.encode() in start


def _render(evidence: Evidence, kind: str) -> str:
    if kind == "html":
        from ecgdev.harness.evidence.html import render_html

        return render_html(evidence)
    if kind == "junit":
        return render_junit(evidence)
    return json.dumps(evidence.to_dict(), allow_nan=False) + "\n"
