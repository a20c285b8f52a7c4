"""Say which key of a profile is wrong, when a board's bytes have its sync but give no sample."""

import numpy as np

from firmware_proto.described.fixed import rows_at
from firmware_proto.described.layout import Layout, matching
from firmware_proto.described.model import Frame
from firmware_proto.described.values import byte_pattern

MIN_FRAMES = 8
MIN_SYNC_BITS = 8


def near_miss(data: bytes, frame: Frame, layout: Layout) -> str | None:
    array, sync = np.frombuffer(data, np.uint8), layout.sync
    starts = matching(array, sync)[: max(len(data) - frame.length, 0)].nonzero()[0]
    if sum(mask.bit_count() for mask, _ in sync.values()) < MIN_SYNC_BITS or len(starts) < 2:
        return None
    spacings = np.diff(starts)
    usual = int(np.bincount(spacings).argmax())
    starts = starts[:-1][spacings == usual]
    if len(starts) < MIN_FRAMES or len(starts) * usual < len(data) / 2:
        return None
    if usual != frame.length:
        return f"the sync bytes come every {usual} bytes, but frame.length is {frame.length}"
    end = byte_pattern(frame.end)
    rows = rows_at(data, starts, frame.length)
    if not matching(array, dict(enumerate(end, frame.length - len(end))))[starts].any():
        return f"its frames end in {rows[0, -len(end) :].tobytes().hex(' ')}, not in frame.end"
    example = rows[0, :40].tobytes().hex(" ")
    if layout.is_checked(rows).mean() < 0.5:
        return f"frames such as {example} do not fit frame.checksum: check kind, first and last"
    return (
        f"frames such as {example} have samples wider than samples.bits: check bits, signed and "
        'byte_order, or set spare_bits = "ignored"'
    )
