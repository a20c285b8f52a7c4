"""How the page steers a simulated source, without knowing the simulator."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

Setting = float | str | None


@dataclass(frozen=True)
class Control:
    """A menu if it has `choices`, and otherwise a number, which left empty means the default."""

    name: str
    label: str
    choices: tuple[str, ...] = ()


class Controls(Protocol):
    def describe(self) -> tuple[Control, ...]: ...

    def settings(self) -> Mapping[str, Setting]:
        """What each control stands at."""

    def change(self, settings: Mapping[str, Setting]) -> None:
        """Apply all of the settings, or raise InputError and apply none."""

    def truth(self) -> Mapping[str, float | None]:
        """The true values now, named like those of a reading."""
