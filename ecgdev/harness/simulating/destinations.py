"""Where simulated patients go: to ports, to a file, or to a cohort's folder."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

from ecgdev.harness.simulating.cohort import SUFFIXES, write_cohort
from ecgdev.harness.simulating.inputs import Note, Plan, heart_settings
from ecgdev.harness.simulating.simulated_files import Simulation
from ecgdev.link.ports import resolve_port
from firmware_proto.errors import InputError
from simulator.device import serve_many
from simulator.device.server import MAX_PORTS
from simulator.instruments import WaveformGenerator, serve_generator, serve_prosim

CATCH_UP_S = 0.2


@dataclass(frozen=True)
class Files:
    """`output` is a folder for a cohort, and None for a run that is served."""

    output: Path | None = None
    truth: Path | None = None
    force: bool = False
    is_cohort: bool = False
    file_format: str | None = None
    jobs: int = 1
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.truth and self.is_cohort:
            raise InputError("--truth is for one patient: a cohort (-o FOLDER) gets its own")
        if self.output and self.is_cohort:
            return
        suffix = self.output.suffix.lower() if self.output else ""
        changes_format = self.file_format and SUFFIXES.get(self.file_format) != suffix
        if changes_format or self.scheduler:
            raise InputError(
                f"{'--format' if changes_format else '--scheduler'} is for a cohort: add "
                "--patients N and -o FOLDER, or leave it out (one file's format follows its suffix)"
            )


@dataclass(frozen=True)
class Ports:
    """Where the device and its instruments listen. An empty `pty` is one with no link."""

    pty: str | None = None
    port: str | None = None
    listen: str | None = None
    prosim: str | None = None
    scpi: str | None = None
    scpi_model: str | None = None
    speed: float = 1.0
    autostart: bool = False

    def __post_init__(self) -> None:
        if self.prosim and self.scpi:
            raise InputError("the electrodes take one instrument: choose --prosim or --scpi")
        if self.scpi_model and not self.scpi:
            raise InputError("--scpi-model needs --scpi [HOST:]PORT")

    def require_compatible(self, files: Files) -> None:
        """Raise InputError unless these ports and those files make one destination."""
        if sum(place is not None for place in (files.output, self.pty, self.port, self.listen)) > 1:
            raise InputError("choose one of -o, --pty, --port and --listen")
        if (self.prosim or self.scpi) and (files.output or files.is_cohort):
            flag = "--prosim" if self.prosim else "--scpi"
            raise InputError(f"{flag} steers one live patient: leave out -o and --patients")


@dataclass(frozen=True)
class Serving:
    """The names by which a host opens the devices and the instrument."""

    ports: Sequence[str]
    prosim: str | None
    scpi: str | None


def write(plan: Plan, files: Files, note: Note) -> tuple[Path, str]:
    """Write the file, or the cohort. Returns the file or the manifest, and what it holds."""
    assert files.output is not None
    if not files.is_cohort:
        (simulation,) = _simulations(plan, files, note)
        for line in simulation.write(files.output, files.truth, files.force):
            note(line)
        _note_clipping([simulation], note)
        return files.output, f"{simulation.device.samples_sent / simulation.simulator.fs_hz:g} s"

    from ecgdev.executors import open_executor

    with open_executor(min(files.jobs, len(plan.scenarios)), files.scheduler) as executor:
        manifest = write_cohort(
            files.output,
            plan.scenarios,
            executor=executor,
            file_format=files.file_format or "wfdb",
            profile=plan.profile,
            recorded_noise=plan.recorded_noise,
            force=files.force,
            through=plan.through,
        )
    return manifest, f"{len(plan.scenarios)} patients"


def serve(
    plan: Plan, ports: Ports, files: Files, on_ready: Callable[[Serving], None], note: Note
) -> None:
    """Serve until every stream has ended, or until Ctrl-C. The truth is written either way."""
    if len(plan.scenarios) > MAX_PORTS:
        raise InputError(f"at most {MAX_PORTS} patients can be served: write more with -o")
    generator = _generator(plan, ports, note)
    simulations = _simulations(plan, files, note, ports.autostart, generator)
    with ExitStack() as truths:
        catch_ups = [
            truths.enter_context(each.keeping_truth(files.truth, files.force))
            for each in simulations
        ]
        with suppress(KeyboardInterrupt), ExitStack() as stack:
            scpi = prosim = None
            if generator and ports.scpi:  # first, so that it answers once the pty's link exists
                scpi = stack.enter_context(serve_generator(generator, ports.scpi))
            server = stack.enter_context(
                serve_many(
                    [each.device for each in simulations],
                    pty=True if ports.pty == "" else ports.pty,
                    port=ports.port and resolve_port(ports.port),
                    listen=ports.listen,
                    speed=ports.speed,
                )
            )
            if ports.prosim:
                instrument = serve_prosim(simulations[0].simulator, ports.prosim)
                prosim = stack.enter_context(instrument).port
            on_ready(Serving(server.ports, prosim, scpi))
            while not server.wait(CATCH_UP_S):
                for catch_up in catch_ups:
                    catch_up()
    _note_clipping(simulations, note)


def _generator(plan: Plan, ports: Ports, note: Note) -> WaveformGenerator | None:
    if not ports.scpi:
        return None
    if plan.replay:
        raise InputError("the generator takes the patient's place: leave out --replay and --ecgsyn")
    if unused := heart_settings(plan.scenarios[0]):
        note(f"the generator takes the patient's place, so {unused[0]} has no effect")
    return WaveformGenerator(ports.scpi_model or "keysight")


def _simulations(
    plan: Plan,
    files: Files,
    note: Note,
    autostart: bool = False,
    generator: WaveformGenerator | None = None,
) -> list[Simulation]:
    if files.truth and (generator or (plan.replay and not plan.replay.beats)):
        note("the beats of a replayed signal are not known: the truth lists only faults")
    return [
        Simulation(
            scenario,
            plan.profile,
            replay=plan.replay,
            recorded_noise=plan.recorded_noise,
            autostart=autostart,
            through=plan.through,
            electrodes=generator.channels_mv if generator else None,
        )
        for scenario in plan.scenarios
    ]


def _note_clipping(simulations: Sequence[Simulation], note: Note) -> None:
    if samples := sum(each.simulator.clipped_samples for each in simulations):
        lowest_mv, highest_mv = simulations[0].device.profile.range_mv
        note(
            f"warning: {samples} samples were clipped at {lowest_mv:.1f} or {highest_mv:.1f} mV: "
            "a lower --gain, on both sides, widens the range"
        )
