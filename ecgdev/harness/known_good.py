"""The file in which a sound unit's answers to a stimulus are kept."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from ecgdev.formats.safe_write import replacing
from ecgdev.formats.text import naming, read_text
from firmware_proto.errors import InputError

VERSION = 1
MAX_FILE_BYTES = 2_000_000
GAIN_HZ = 10
SINES_HZ = (GAIN_HZ, 1, 40)
BEAT_POINTS = 250

Millivolts = Annotated[float, Field(ge=-1e4, le=1e4)]


class _Strict(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Channel(_Strict):
    """Peak-to-peak sizes of a 1 mV sine by frequency, and one cycle of sinus rhythm at 60 bpm.

    A size is negative where the sine is upside down against that of the reference channel.
    """

    sines_mv: dict[int, Millivolts]
    beat_mv: list[Millivolts] = Field(min_length=BEAT_POINTS, max_length=BEAT_POINTS)

    @model_validator(mode="after")
    def _has_every_sine(self) -> Self:
        if set(self.sines_mv) != set(SINES_HZ):
            raise ValueError(f"sines_mv must have the keys {', '.join(map(str, SINES_HZ))}")
        return self


class UnitRecord(_Strict):
    """What one unit gave on one kind of stimulus."""

    version: int
    recorded: str
    stimulus: str
    firmware: str | None = None
    meta: dict[str, str] = Field(default_factory=dict)
    channels: dict[str, Channel] = Field(min_length=1)

    @property
    def channel_shares(self) -> dict[str, float]:
        """The size of a test wave in each channel, where the reference channel's is 1."""
        unit_mv = self.channels[reference_of(list(self.channels))].sines_mv[GAIN_HZ]
        return {name: each.sines_mv[GAIN_HZ] / unit_mv for name, each in self.channels.items()}

    def require_same_bench(self, stimulus: str, channels: Sequence[str]) -> None:
        """Raise InputError unless the unit was recorded with this stimulus and these channels."""
        if stimulus != self.stimulus:
            raise InputError(
                f"the known-good unit was recorded with the stimulus {self.stimulus[:60]}, not "
                f"{stimulus}: use that one, or record it again"
            )
        if set(channels) != set(self.channels):
            raise InputError(
                f"the known-good unit has the channels {', '.join(self.channels)[:100]}, but this "
                f"one has {', '.join(channels)}: use the same profile"
            )


def reference_of(channels: Sequence[str]) -> str:
    """The channel in which a stimulus states its amplitude."""
    return "II" if "II" in channels else channels[0]


def write_known_good(path: Path, record: UnitRecord, force: bool) -> None:
    """Write the record whole or not at all. `force` allows it to replace a file."""
    with replacing(path, force) as scratch:
        scratch.write_text(record.model_dump_json() + "\n", encoding="utf-8")


def read_known_good(path: Path) -> UnitRecord:
    """Read what `--save-known-good` wrote.

    Args:
        path: The JSON file.

    Returns:
        The unit's record.

    Raises:
        InputError: The file is damaged, holds a dead channel, or is of a newer version.
    """
    with naming(path):
        text = read_text(path, MAX_FILE_BYTES)
    remedy = "make one with --save-known-good"
    try:
        fields = json.loads(text)
    except (ValueError, RecursionError):
        raise InputError(f"{path} is not the JSON file of a known-good unit: {remedy}") from None
    version = fields.get("version") if isinstance(fields, dict) else None
    if isinstance(version, int) and version > VERSION:
        raise InputError(f"{path} is version {version}, and this ecgdev reads {VERSION}: upgrade")
    try:
        record = UnitRecord.model_validate(fields)
    except ValidationError as error:
        mistake = error.errors()[0]
        key = ".".join(map(str, mistake["loc"]))[:80] or "the file"
        raise InputError(
            f"{path} is not a known-good unit ({key}: {mistake['msg']}): {remedy}"
        ) from None
    for name, channel in record.channels.items():
        if not all(channel.sines_mv.values()) or len(set(channel.beat_mv)) == 1:
            raise InputError(f"{path} has no signal in {name[:20]}: {remedy}")
    return record
