"""The `signal` suite: measure every channel from its samples alone, and name what is wrong."""

from ecgdev.harness.suites.signal.cases import signal_cases

__all__ = ["signal_cases"]
