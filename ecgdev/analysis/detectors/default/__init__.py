"""The default detector: every attached lead, and the same beats live as offline."""

from ecgdev.analysis.detectors.default.stream import DefaultStream, detect, stages

__all__ = ["DefaultStream", "detect", "stages"]
