"""Where `ecgdev simulate` sends its patients: to ports, a file, or a cohort's folder."""

import math
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

from ecgdev.cli.output import print_json, say
from ecgdev.formats.printable import printable
from ecgdev.harness.simulated_files import Simulation
from ecgdev.link.ports import resolve_port
from firmware_proto.errors import InputError
from firmware_proto.profile import DeviceProfile
from simulator import Replay, Scenario
from simulator.device import serve_many
from simulator.device.server import MAX_PORTS

CATCH_UP_S = 0.2


@dataclass(frozen=True)
class Destination:
    output: Path | None
    truth: Path | None
    pty: str | None  # empty for a pty with no link
    port: str | None
    listen: str | None
    prosim: str | None
    speed: str
    autostart: bool
    patients: int | None
    force: bool
    as_json: bool

    def __post_init__(self) -> None:
        if sum(place is not None for place in (self.output, self.pty, self.port, self.listen)) > 1:
            raise InputError("choose one of -o, --pty, --port and --listen")
        if self.prosim and (self.output or self.patients):
            raise InputError("--prosim steers one live patient: leave out -o and --patients")
        if self.truth and self.patients:
            raise InputError("--truth is for one patient: a cohort (-o FOLDER) gets its own")
        if self.output is None and (self.patients or 1) > MAX_PORTS:
            raise InputError(f"at most {MAX_PORTS} patients can be served: write more with -o")
        _times_real(self.speed)

    def play(
        self,
        scenarios: Sequence[Scenario],
        profile: DeviceProfile,
        replay: Replay | None,
        noise: Replay | None,
    ) -> None:
        simulations = [
            Simulation(each, profile, replay=replay, recorded_noise=noise, autostart=self.autostart)
            for each in scenarios
        ]
        if replay and self.truth:
            say("the beats of a replayed signal are not known: the truth lists only faults")
        if self.output is None:
            self._serve(simulations)
        else:
            self._write(simulations[0], self.output)
        _warn_of_clipping(sum(each.simulator.clipped_samples for each in simulations), profile)

    def write_cohort(
        self,
        scenarios: Sequence[Scenario],
        profile: DeviceProfile,
        noise: Replay | None,
        file_format: str,
        jobs: int,
        scheduler: str | None,
    ) -> None:
        from ecgdev.executors import open_executor
        from ecgdev.harness.cohort import write_cohort

        assert self.output is not None
        with open_executor(min(jobs, len(scenarios)), scheduler) as executor:
            manifest = write_cohort(
                self.output,
                scenarios,
                executor=executor,
                file_format=file_format,
                profile=profile,
                recorded_noise=noise,
                force=self.force,
            )
        self._report(manifest, f"{len(scenarios)} patients")

    def _write(self, simulation: Simulation, path: Path) -> None:
        for note in simulation.write(path, self.truth, self.force):
            say(note)
        self._report(path, f"{simulation.device.samples_sent / simulation.simulator.fs_hz:g} s")

    def _report(self, path: Path, contents: str) -> None:
        if self.as_json:
            print_json({"file": str(path)})
        say(f"wrote {path}: {contents}")

    def _serve(self, simulations: Sequence[Simulation]) -> None:
        # Ctrl-C is how an endless run ends, so the truth is still written.
        with ExitStack() as truths:
            catch_ups = [
                truths.enter_context(each.keeping_truth(self.truth, self.force))
                for each in simulations
            ]
            with suppress(KeyboardInterrupt), ExitStack() as ports:
                server = ports.enter_context(
                    serve_many(
                        [each.device for each in simulations],
                        pty=True if self.pty == "" else self.pty,
                        port=self.port and resolve_port(self.port),
                        listen=self.listen,
                        speed=_times_real(self.speed),
                    )
                )
                self._announce(server.ports, self._open_prosim(simulations[0], ports))
                while not server.wait(CATCH_UP_S):
                    for catch_up in catch_ups:
                        catch_up()

    def _open_prosim(self, simulation: Simulation, ports: ExitStack) -> str | None:
        if not self.prosim:
            return None
        from simulator.prosim import serve_prosim

        return ports.enter_context(serve_prosim(simulation.simulator, self.prosim)).port

    def _announce(self, ports: Sequence[str], prosim_port: str | None) -> None:
        for port in ports:
            if self.as_json:
                print_json({"port": port, "prosim": prosim_port})
            else:
                print(printable(port), flush=True)
        if prosim_port:
            say(f"ProSim commands are answered on {prosim_port}")
        say(f"{'streaming' if self.autostart else 'waiting for a start command'}; Ctrl-C ends it")


def _times_real(speed: str) -> float:
    with suppress(ValueError):
        if (times := math.inf if speed == "max" else float(speed)) > 0:
            return times
    raise InputError(f"--speed must be a number above 0, or max, not {speed!r}")


def _warn_of_clipping(samples: int, profile: DeviceProfile) -> None:
    if samples:
        lowest_mv, highest_mv = profile.range_mv
        say(
            f"warning: {samples} samples were clipped at {lowest_mv:.1f} or {highest_mv:.1f} mV: "
            "a lower --gain, on both sides, widens the range"
        )
