"""From the tables of a profile to a protocol."""

from collections.abc import Sequence
from typing import Any

from firmware_proto.described.binary import DescribedFrames
from firmware_proto.described.lines import DescribedLines
from firmware_proto.described.mistakes import validated
from firmware_proto.protocol import Protocol


def described_protocol(settings: dict[str, Any], other_keys: Sequence[str] = ()) -> Protocol:
    """Raises InputError for a mistake. `other_keys` are the profile's own, for the hints."""
    description = validated(settings, other_keys)
    return DescribedFrames(description) if description.frame else DescribedLines(description)
