"""Keep ecgdev working beside a user's own module named `simulator` or `firmware_proto`.

Nothing changes unless such a module hides ours. Then ours is loaded as `ecgdev._simulator`, and
the import statements in our own files are sent there. The user's code keeps the plain name.
"""

import builtins
import os
import sys
from collections.abc import Mapping, Sequence
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any

PACKAGES = ("simulator", "firmware_proto")
_ROOT = Path(__file__).parents[1]
_OWN_FOLDERS = tuple(f"{_ROOT / name}{os.sep}" for name in ("ecgdev", *PACKAGES))


class _Finder:
    """Looks again at each of our imports, since pytest and scripts extend the path later."""

    def __init__(self) -> None:
        self._aliases: dict[str, str] = {}
        self._plain_import = builtins.__import__

    def look(self) -> None:
        for name in PACKAGES:
            if name not in self._aliases and _is_hidden(name):
                if not self._aliases:
                    self._plain_import = builtins.__import__
                    builtins.__import__ = self._import  # type: ignore[assignment]
                self._aliases[name] = f"ecgdev._{name}"

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if not name.startswith("ecgdev."):
            return None
        self.look()
        package = name.removeprefix("ecgdev._")
        return spec_from_file_location(name, _own_file(package)) if package in PACKAGES else None

    def _import(
        self,
        name: str,
        globals: Mapping[str, Any] | None = None,
        locals: Mapping[str, Any] | None = None,
        fromlist: Sequence[str] = (),
        level: int = 0,
    ) -> ModuleType:
        package, dot, rest = name.partition(".")
        alias = None if level else self._aliases.get(package)
        if not (alias and str((globals or {}).get("__file__")).startswith(_OWN_FOLDERS)):
            return self._plain_import(name, globals, locals, fromlist, level)
        module = self._plain_import(alias + dot + rest, globals, locals, fromlist)
        return module if fromlist else sys.modules[alias]


def _own_file(package: str) -> Path:
    return _ROOT / package / "__init__.py"


def _is_hidden(package: str) -> bool:
    if package in sys.modules:
        found = getattr(sys.modules[package], "__file__", None) or ""
    elif (spec := PathFinder.find_spec(package)) and spec.origin:
        found = spec.origin
    else:
        return False
    own = _own_file(package)
    return found != str(own) and own.is_file() and Path(found).resolve() != own.resolve()


def protect() -> None:
    """Start watching. `ecgdev` calls this once, as it is imported."""
    finder = _Finder()
    sys.meta_path.insert(0, finder)
    finder.look()
