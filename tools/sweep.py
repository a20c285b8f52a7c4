"""Look for false failures: run the suites of `ecgdev verify` over many seeds and unusual rates.

    python -m tools.sweep [SUITE ...] [--seeds 0-19] [--jobs 2]

The simulator and our own monitor are a sound loop, so every failure is a fault of ours. Each is
printed with the command that repeats it. The exit status is 1 if there was any.
"""

import argparse
import sys
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from random import Random

from ecgdev.executors import open_executor
from ecgdev.harness import Case, cases
from ecgdev.harness.evidence.record import CaseResult
from ecgdev.harness.measurement import Outcome
from ecgdev.harness.rigs.choice import open_rig
from ecgdev.harness.setup import Setup

SEEDS = range(20)
SUITES = ("reference", "intervals", "meter", "rhythms", "noise", "link", "device")
# For each suite that takes rates: the lowest, the highest, and how many each seed draws.
DRAWN_RATES_BPM = {
    "reference": (10, 300, 6),
    "intervals": (20, 250, 1),
    "noise": (20, 250, 1),
    "link": (20, 250, 1),
}


@dataclass(frozen=True)
class Trial:
    """One run of `ecgdev verify`. Without rates it uses the suite's own."""

    suite: str
    seed: int
    rates_bpm: tuple[int, ...] = ()

    def cases(self) -> list[Case]:
        return cases(self.suite, hr_bpm=self.rates_bpm or None)

    def command(self, case_name: str) -> str:
        rates = f" --hr {','.join(map(str, self.rates_bpm))}" * bool(self.rates_bpm)
        return f"ecgdev verify {self.suite} --seed {self.seed}{rates} --case {case_name}"

    def run(self, chosen: list[Case] | None = None) -> list[CaseResult]:
        with open_rig(Setup(seed=self.seed)) as rig:
            return [case.run(rig) for case in chosen or self.cases()]


def trials(suites: Iterable[str] = SUITES, seeds: Iterable[int] = SEEDS) -> list[Trial]:
    """For each seed, every suite as it stands, and again at rates that the seed draws."""
    plan = []
    for seed in seeds:
        for suite in suites:
            plan.append(Trial(suite, seed))
            if suite in DRAWN_RATES_BPM:
                low_bpm, high_bpm, count = DRAWN_RATES_BPM[suite]
                dice = Random(f"sweep {suite} {seed}")
                rates_bpm = {dice.randint(low_bpm, high_bpm) for _ in range(count)}
                plan.append(Trial(suite, seed, tuple(sorted(rates_bpm))))
    return plan


def seed_range(text: str) -> range:
    first, _, last = text.partition("-")
    return range(int(first), int(last or first) + 1)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=", ".join(SUITES))
    parser.add_argument("--seeds", type=seed_range, default=SEEDS, metavar="FIRST-LAST")
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    if unknown := set(options.suites) - set(SUITES):
        parser.error(f"no suite {min(unknown)}: choose from {', '.join(SUITES)}")
    plan = trials(options.suites or SUITES, options.seeds)
    counts: dict[str, Counter[Outcome]] = {trial.suite: Counter() for trial in plan}
    with open_executor(options.jobs) as executor:
        for trial, results in zip(plan, executor.map(Trial.run, plan), strict=True):
            counts[trial.suite].update(result.outcome for result in results)
            for result in results:
                if result.outcome in (Outcome.FAIL, Outcome.ERROR):
                    print(f"{trial.command(result.case)}: {result.reason}", flush=True)
    for suite, count in counts.items():
        print(f"{suite}: " + ", ".join(f"{count[outcome]} {outcome}" for outcome in Outcome))
    return int(any(count[Outcome.FAIL] or count[Outcome.ERROR] for count in counts.values()))


if __name__ == "__main__":
    sys.exit(main())
