"""The files that `ecgdev analyze` saves: plots and trends."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ecgdev.analysis.detectors import detector_stages
from ecgdev.analysis.results import Reading
from ecgdev.cli.output import say
from ecgdev.file_analysis import FileAnalysis
from ecgdev.formats.safe_write import require_writable
from ecgdev.view.trend_table import write_trend
from firmware_proto.errors import InputError


@dataclass(frozen=True)
class Outputs:
    """Checks every name when it is made, so that no analysis is done in vain."""

    files: list[Path]
    plot: Path | None
    stages: bool
    trends: list[Path]
    force: bool

    def __post_init__(self) -> None:
        if self.stages and self.plot is None:
            raise InputError("--stages adds to a plot: pass --plot F.png as well")
        wanted = [*self.trends, *([self.plot] if self.plot else [])]
        taken = {file.resolve() for file in self.files}
        for path in wanted:
            for target in (self._name(path, file) for file in self.files):
                if target.resolve() in taken:
                    raise InputError(f"{target} would be used twice: choose another name")
                taken.add(target.resolve())
                if _is_table(path) and path != self.plot:
                    require_writable(target, self.force)
                else:
                    from ecgdev.view.figures import require_plot_path

                    require_plot_path(target, self.force)

    def save(self, result: FileAnalysis, detector: str | None) -> None:
        trends = [*self.trends, *([self.plot] if self.plot and result.is_long else [])]
        for path in trends:
            save = write_trend if _is_table(path) else _plot_trend
            save(self._name(path, result.file), result.trend, self.force)
        if self.plot and not result.is_long:
            self._plot(self._name(self.plot, result.file), result, detector or "default")

    def _name(self, path: Path, file: Path) -> Path:
        return (
            path if len(self.files) == 1 else path.parent / f"{path.stem}-{file.stem}{path.suffix}"
        )

    def _plot(self, path: Path, result: FileAnalysis, detector: str) -> None:
        from ecgdev.view.analysis_plot import save_analysis_plot

        recording = result.recording
        stages = None
        if self.stages:
            stages = detector_stages(recording.signal_mv, recording.fs_hz, detector)
            if not stages:
                say(f"note: the {detector} detector has no stages to show")
        save_analysis_plot(path, recording, result, stages, self.force, title=result.file.name)


def _is_table(path: Path) -> bool:
    return path.suffix.lower() == ".csv"


def _plot_trend(path: Path, readings: Sequence[Reading], force: bool) -> None:
    from ecgdev.view.trend_plot import save_trend_plot  # matplotlib is slow to import

    save_trend_plot(path, readings, force)
