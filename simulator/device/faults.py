"""What can go wrong between the converter and the host, and the record of what did."""

from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

Share = Annotated[float, Field(ge=0, le=1)]
Seconds = Annotated[float, Field(ge=0, le=1e7)]

# Each frame suffers at most one of these.
FRAME_FAULTS = (
    "lost_frames",
    "cut_frames",
    "lost_bytes",
    "flipped_bits",
    "flipped_counters",
    "garbage",
    "duplicates",
    "bad_framing",
    "counter_skips",
)


class LineFaults(BaseModel):
    """Faults of the line, then defects of the firmware. The default is none.

    A share is from 0 to 1, and a frame suffers one fault at most. Times are those of the signal.

    Attributes:
        lost_frames: The share of frames that vanish.
        cut_frames: The share that lose their end.
        lost_bytes: The share that lose one byte.
        flipped_bits: The share with one bit flipped.
        flipped_counters: The share with one bit of the counter flipped.
        garbage: The share that come after random bytes.
        duplicates: The share that are sent twice.
        burst_ms: Frames are delivered in bursts this far apart.
        stall_s: The line falls silent for this long, and the frames are lost.
        stall_at_s: When it does. By default, as soon as the stall is set.
        disconnect_s: The port goes away for this long.
        disconnect_at_s: When it does. By default, as soon as the disconnect is set.
        repeat_s: The stall or the disconnect comes again this often.
        ack_delay_ms: Commands are answered this late.
        lost_acks: The share of commands that are obeyed but not acknowledged.
        ignores: The commands that are neither obeyed nor answered.
        bad_framing: The share of frames with a wrong end byte, or else a wrong first byte.
        counter_skips: The share of frames that skip a counter value.
        clock_error_pct: Frames are sent this much too fast.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    lost_frames: Share = Field(default=0, description="Share of frames that vanish.")
    cut_frames: Share = Field(default=0, description="Share of frames that lose their end.")
    lost_bytes: Share = Field(default=0, description="Share of frames that lose one byte.")
    flipped_bits: Share = Field(default=0, description="Share of frames with one bit flipped.")
    flipped_counters: Share = Field(default=0, description="The same, always in the counter.")
    garbage: Share = Field(default=0, description="Share of frames preceded by random bytes.")
    duplicates: Share = Field(default=0, description="Share of frames sent twice.")
    burst_ms: float = Field(
        default=0, ge=0, le=1500, description="Deliver in bursts this far apart."
    )
    stall_s: Seconds = Field(default=0, description="Fall silent this long, losing the frames.")
    stall_at_s: Seconds | None = Field(
        default=None, description="When; by default as soon as it is set."
    )
    disconnect_s: Seconds = Field(default=0, description="Take the port away for this long.")
    disconnect_at_s: Seconds | None = Field(default=None, description="When; likewise.")
    repeat_s: Seconds = Field(default=0, description="Stall or disconnect again this often.")
    ack_delay_ms: float = Field(
        default=0, ge=0, le=60_000, description="Answer commands this late."
    )
    lost_acks: Share = Field(
        default=0, description="Share of commands obeyed but not acknowledged."
    )

    ignores: tuple[Literal["start", "stop", "version", "close"], ...] = Field(
        default=(), description="Commands that are neither obeyed nor answered."
    )
    bad_framing: Share = Field(default=0, description="Share of frames with a wrong end byte.")
    counter_skips: Share = Field(
        default=0, description="Share of frames that skip a counter value."
    )
    stale_s: float = Field(
        default=0, ge=0, le=60, description="After a start, send this much old signal again."
    )
    clock_error_pct: float = Field(
        default=0, ge=-50, le=50, description="Send frames this much too fast."
    )

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if sum(getattr(self, name) for name in FRAME_FAULTS) > 1 + 1e-9:
            raise ValueError("the shares of damaged frames add up to more than 1")
        if self.repeat_s and self.repeat_s <= max(self.stall_s, self.disconnect_s):
            raise ValueError("repeat_s must be longer than the stall or disconnect that it repeats")
        return self


@dataclass(frozen=True, slots=True)
class InjectedFault:
    """One fault that the simulated board has put on the line.

    Attributes:
        kind: The name of the setting without its unit, or `overrun` when nobody was reading.
        sample: The number of the sample at which it happened.
        lost: How many samples it kept from arriving intact.
    """

    kind: str
    sample: int
    lost: int = 0
