"""Many patients from one scenario."""

from collections.abc import Sequence

from firmware_proto.errors import InputError
from simulator.scenarios.settings import Scenario
from simulator.seeds import Stream, random_stream

MAX_PATIENTS = 100_000
SEED_LIMIT = 2**53  # exact in every JSON reader


def cohort(base: Scenario, count: int, rhythms: Sequence[str] = ()) -> list[Scenario]:
    """Make many patients, each with a seed of its own.

    Args:
        base: The settings that they share, and the seed from which theirs are drawn. They are
            random patients unless it sets `patient`.
        count: How many to make, from 1 to 100,000. A larger cohort starts with the smaller one.
        rhythms: Names that the patients take in turn. Without any, all have the rhythm of `base`.

    Returns:
        One scenario for each patient.

    Raises:
        InputError: The count is out of range, or the settings are impossible for some patient.
    """
    if not 1 <= count <= MAX_PATIENTS:
        raise InputError(f"a cohort has 1 to {MAX_PATIENTS} patients, not {count}")
    patient = base.patient if "patient" in base.model_fields_set else "random"
    rhythms = rhythms or [base.rhythm]
    seeds = random_stream(base.seed, Stream.COHORT).integers(SEED_LIMIT, size=count).tolist()
    members = []
    for index, seed in enumerate(seeds):
        try:
            rhythm = rhythms[index % len(rhythms)]
            members.append(base.changed(patient=patient, seed=seed, rhythm=rhythm))
        except InputError as error:
            raise InputError(f"patient {index}: {error}") from None
    return members
