"""Fit the default detector's nine weights and their bias, and score the fit on held-out records.

    python -m tools.detector.fit DATA

DATA holds the folders `mitdb` and `nstdb`. The output is a table for docs/detectors.md, and the
weights for `ecgdev/analysis/detectors/default/evidence.py`.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ecgdev.analysis.detectors.default.candidates import Candidate
from ecgdev.analysis.detectors.default.evidence import Evidence
from ecgdev.analysis.detectors.default.judge import Judge
from ecgdev.analysis.detectors.default.stream import detect
from ecgdev.validation.beat_scores import BeatScore
from tools.detector.examples import Example, noises_mv, records, simulated, table_row, with_noise

FOLDS = 6
ON_A_BEAT_S = 0.1
# A missed beat counts as this many false ones. At 1 it misses far more than it invents.
MISS_COST = 2
RIDGE = 0.01
NEWTON_STEPS = 30


class Teacher(Judge):
    """Answers from the labels where the weights would, so that no earlier fit has a part.

    It keeps a row for each answer: the evidence, a 1 for the bias, and the answer.
    """

    def __init__(self, example: Example) -> None:
        super().__init__()
        self._example = example
        self.rows: list[tuple[float, ...]] = []

    def is_likely(self, this: Candidate, reasons: Evidence) -> bool:
        example = self._example
        sample = this.time_s * example.fs_hz
        is_beat = bool(np.abs(example.beats - sample).min() < ON_A_BEAT_S * example.fs_hz)
        if not any(since <= sample <= until for since, until in example.unscored):
            self.rows.append((*reasons, 1, is_beat))
        return is_beat


def rows_of(examples: Iterable[Example]) -> np.ndarray:
    rows = []
    for example in examples:
        detect(example.signal_mv, example.fs_hz, teacher := Teacher(example))
        rows += teacher.rows
    return np.array(rows).reshape(-1, len(Evidence._fields) + 2)


def logistic_regression(rows: np.ndarray) -> list[float]:
    """The weights and then the bias, to one decimal as they are shipped."""
    inputs, answers = rows[:, :-1], rows[:, -1]
    weights = np.zeros(inputs.shape[1])
    for _ in range(NEWTON_STEPS):
        chances = 0.5 + 0.5 * np.tanh(inputs @ weights / 2)
        curvature = (inputs.T * chances * (1 - chances)) @ inputs + RIDGE * np.eye(len(weights))
        weights += np.linalg.solve(curvature, inputs.T @ (answers - chances) - RIDGE * weights)
    weights[-1] += np.log(MISS_COST)
    return weights.round(1).tolist()


def conditions(
    record: Example, noises: list[np.ndarray], is_for_fitting: bool
) -> list[tuple[str, Example]]:
    noisy = [with_noise(record, noise_mv, is_for_fitting) for noise_mv in noises]
    return [
        ("Both signals", record),
        ("First signal", record.lead(0)),
        *(("Both signals, with noise", example) for example in noisy),
        *(("First signal, with noise", example.lead(0)) for example in noisy),
    ]


def main(data: Path) -> None:
    labelled, noises = list(records(data / "mitdb")), noises_mv(data)
    simulated_rows = rows_of(simulated())
    rows = [
        rows_of(example for _, example in conditions(record, noises, is_for_fitting=True))
        for record in labelled
    ]
    scores: dict[str, BeatScore] = defaultdict(BeatScore)
    for fold in range(FOLDS):
        others = [each for number, each in enumerate(rows) if number % FOLDS != fold]
        *weights, bias = logistic_regression(np.vstack([simulated_rows, *others]))
        for record in labelled[fold::FOLDS]:
            for title, example in conditions(record, noises, is_for_fitting=False):
                found = detect(example.signal_mv, example.fs_hz, Judge(weights, bias))
                scores[title] += example.score(found)
    print("| Held-out records | Missed | False | Se % | +P % |\n|---|---|---|---|---|")
    print(*(table_row(title, score) for title, score in scores.items()), sep="\n")
    all_rows = np.vstack([simulated_rows, *rows])
    *weights, bias = logistic_regression(all_rows)
    print(f"\n# from {len(all_rows)} doubtful candidates\nWEIGHTS = {Evidence(*weights)}")
    print(f"BIAS = {bias}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("data", type=Path)
    main(parser.parse_args().data)
