"""Virtual bench instruments, wired to the simulated device."""

from simulator.instruments.generator import WaveformGenerator, serve_generator
from simulator.instruments.prosim_port import serve_prosim

__all__ = ["WaveformGenerator", "serve_generator", "serve_prosim"]
