"""What a probe found."""

from dataclasses import asdict, dataclass, field
from enum import StrEnum
from typing import Any, Literal

from firmware_proto.profile import DeviceProfile


class Confidence(StrEnum):
    """How well the bytes support a result, from least to most."""

    NONE = "none"
    POSSIBLE = "possible"
    LIKELY = "likely"
    CERTAIN = "certain"

    @property
    def rank(self) -> int:
        """0 for `none`, up to 3 for `certain`."""
        return list(Confidence).index(self)


@dataclass(frozen=True)
class FrameLayout:
    """The envelope of a binary frame that no preset describes, in the terms of a profile.

    Attributes:
        length: The frame's length in bytes.
        sync: Its first bytes in hex, with x for a digit that varies.
        end: Its last bytes in hex, if they are constant.
        counter: The keys of `frame.counter`, if a field counts the frames.
        checksum: The keys of `frame.checksum`, if a common one fits.
    """

    length: int
    sync: str
    end: str = ""
    counter: dict[str, Any] | None = None
    checksum: dict[str, Any] | None = None


@dataclass(frozen=True)
class ProbeResult:
    """Which board sent the bytes, or what their frame looks like.

    Attributes:
        board: The name of the preset that fits, `default` for the default device, or None.
        confidence: How sure the board is, or else how sure the draft's framing is.
        frames: How many frames or lines of samples were decoded.
        fit_percent: The share of the bytes that they explain.
        baud: The speed of the line.
        baud_source: `measured` if other speeds gave no frames, `given` by the caller, or
            `assumed` for a file and for a port that works at any speed.
        fs_hz: The sample rate.
        fs_source: `measured` on a port, from a file's `sidecar`, or `assumed`.
        samples_per_beat: The period of a regular heartbeat in the samples, if they show one.
        frame: The layout of an unknown binary frame.
        notes: The evidence and the doubts, as sentences.
        profile_toml: A profile file, if `--profile` and `--fs` alone cannot select the board.
        profile: The profile that reads these bytes, or None if nothing was found.
    """

    board: str | None = None
    confidence: Confidence = Confidence.NONE
    frames: int = 0
    fit_percent: float = 0.0
    baud: int | None = None
    baud_source: Literal["measured", "given", "assumed"] | None = None
    fs_hz: float | None = None
    fs_source: Literal["measured", "sidecar", "assumed"] | None = None
    samples_per_beat: float | None = None
    frame: FrameLayout | None = None
    notes: tuple[str, ...] = ()
    profile_toml: str | None = None
    profile: DeviceProfile | None = field(default=None, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """Give what `--json` prints.

        Returns:
            Every attribute except `profile`, as plain values.
        """
        plain = {name: value for name, value in vars(self).items() if name != "profile"}
        return plain | {"frame": self.frame and asdict(self.frame), "notes": list(self.notes)}
