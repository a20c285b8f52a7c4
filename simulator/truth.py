"""What the simulator knows about each beat."""

from typing import NamedTuple


class Beat(NamedTuple):
    """Instants in seconds from the first sample, or None where the beat has no such wave.

    `r_s` is the largest deflection of the QRS in lead II, for a heart with the standard axis.
    A P wave is given only if it is conducted to this beat.
    """

    kind: str
    r_s: float
    p_on_s: float | None
    p_off_s: float | None
    qrs_on_s: float | None
    qrs_off_s: float | None
    t_off_s: float | None

    def stretched(self, ratio: float) -> "Beat":
        """The same beat as timed by a clock that runs `ratio` times as fast."""
        edges_s = (time_s and time_s * ratio for time_s in self[2:])
        return Beat(self.kind, self.r_s * ratio, *edges_s)

    def delayed(self, delay_s: float) -> "Beat":
        """The same beat, `delay_s` later."""
        edges_s = (None if time_s is None else time_s + delay_s for time_s in self[2:])
        return Beat(self.kind, self.r_s + delay_s, *edges_s)
