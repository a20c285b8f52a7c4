"""Labelled cohorts of simulated patients."""

from ecgdev.harness.simulating.cohort import write_cohort

__all__ = ["write_cohort"]
