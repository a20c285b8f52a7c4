"""Find out which board is on a port, or which board a file of raw bytes came from."""

from ecgdev.probe.result import Confidence, FrameLayout, ProbeResult
from ecgdev.probe.sources import probe

__all__ = ["Confidence", "FrameLayout", "ProbeResult", "probe"]
