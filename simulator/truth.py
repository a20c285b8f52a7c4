"""What the simulator knows about each beat."""

from typing import NamedTuple


class Beat(NamedTuple):
    """The truth of one beat. Times are in seconds from the first sample.

    An edge is None where the beat has no such wave, or a replayed record does not mark it.

    Attributes:
        kind: `normal`, `rbbb`, `lbbb`, `pre-excited`, `pac`, `junctional`, `pvc`, `escape` or
            `paced`. A replayed beat may also be `other`.
        r_s: The largest deflection of the QRS in lead II. For a drawn shape it is taken at the
            standard axis, and for a replayed beat it is the annotation.
        p_on_s: The onset of the P wave, if one is conducted to this beat.
        p_off_s: The end of that P wave.
        qrs_on_s: The onset of the QRS.
        qrs_off_s: The end of the QRS.
        t_off_s: The end of the T wave.
    """

    kind: str
    r_s: float
    p_on_s: float | None
    p_off_s: float | None
    qrs_on_s: float | None
    qrs_off_s: float | None
    t_off_s: float | None

    def stretched(self, ratio: float) -> "Beat":
        """Time the beat by another clock.

        Args:
            ratio: How many times as fast that clock runs.

        Returns:
            The beat with each time multiplied by `ratio`.
        """
        edges_s = (time_s and time_s * ratio for time_s in self[2:])
        return Beat(self.kind, self.r_s * ratio, *edges_s)

    def delayed(self, delay_s: float) -> "Beat":
        """Move the beat in time.

        Args:
            delay_s: How many seconds later it comes. A negative delay brings it forward.

        Returns:
            The beat with `delay_s` added to each time.
        """
        edges_s = (None if time_s is None else time_s + delay_s for time_s in self[2:])
        return Beat(self.kind, self.r_s + delay_s, *edges_s)
