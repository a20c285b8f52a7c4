"""Find the device's intact frames in a stream of bytes, and count what lies between them."""

import numpy as np

from firmware_proto.counter import Samples
from firmware_proto.framed import frames as wire
from firmware_proto.framed.frames import FRAME_BYTES
from firmware_proto.messages import COMMANDS, Message, Opcode
from firmware_proto.timing import Found, Unpacked

_TOP_BITS = np.uint64(0x8080808080808080)  # clear in every byte of a sample's payload
_FRAME = np.dtype(f"V{FRAME_BYTES}")
_PAYLOAD = np.dtype(f"V{wire.PAYLOAD_BYTES}")


class FrameScanner:
    """Tests every start byte on its own, so damage costs only the frames that it touches.

    Two sample frames that pass cannot overlap, because a payload holds neither a start nor an
    end byte. At most 21 bytes are kept between calls.
    """

    def __init__(self, byte_order: str, checked: bool, honour_ll_bit: bool) -> None:
        self._byte_order, self._checked, self._honour_ll_bit = byte_order, checked, honour_ll_bit
        self._tail = b""
        self._covered_to = 0  # where the last frame ended, counted from the start of the tail
        self._synchronised = False
        self._corrupt = 0

    @property
    def corrupt(self) -> int:
        """Stray bytes, in frames. Part of a frame at either end of the stream is no damage."""
        return self._corrupt + (len(self._tail) - self._covered_to) // FRAME_BYTES

    def unpack(self, payloads: np.ndarray) -> Unpacked:
        return *wire.unpack_payloads(payloads, self._byte_order, self._honour_ll_bit), None

    def feed(self, data: bytes, flush: bool) -> Found:
        data = self._tail + data
        starts, rows = _candidates(data)
        framed = (rows[:, wire.LENGTH_AT] == wire.LENGTH_BYTE) & (
            rows[:, wire.END_AT] == wire.END_BYTE
        )
        if self._checked:
            framed &= wire.sum8(rows) == rows[:, wire.CHECKSUM_AT]
        samples = _as_samples(rows)
        halves = samples.payloads.view(np.uint64)
        is_sample = framed & (rows[:, wire.OPCODE_AT] == Opcode.SAMPLE.value)
        is_sample &= ((halves[:, 0] | halves[:, 1]) & _TOP_BITS) == 0
        messages: list[tuple[int, Message]] = []
        if not is_sample.all():
            samples = samples.where(is_sample)
            intact, messages = self._messages(starts, rows, framed, is_sample)
            starts = starts[intact]
        self._count_stray_bytes(starts)
        self._keep_tail(data)
        return samples, messages

    def _messages(
        self, starts: np.ndarray, rows: np.ndarray, framed: np.ndarray, is_sample: np.ndarray
    ) -> tuple[np.ndarray, list[tuple[int, Message]]]:
        """Which candidates are frames, and the messages among them."""
        opcodes = rows[:, wire.OPCODE_AT]
        others = np.flatnonzero(framed & ~is_sample)
        others = others[np.isin(opcodes[others], (Opcode.ACK, Opcode.VERSION_TEXT))]
        intact, messages = is_sample.copy(), []
        sample_rows = np.flatnonzero(is_sample) if len(others) else others
        for row in others.tolist():
            frame = rows[row].tobytes()
            opcode, payload = Opcode(frame[wire.OPCODE_AT]), frame[wire.PAYLOAD]
            nearby = slice(max(row - FRAME_BYTES, 0), row)
            ends = starts[nearby][intact[nearby]] + FRAME_BYTES
            if starts[row] < ends.max(initial=self._covered_to):
                continue  # a start byte inside another frame, such as its checksum
            if opcode == Opcode.VERSION_TEXT or payload[0] in COMMANDS:
                intact[row] = True
                message = Message(opcode, payload, frame[wire.COUNTER_AT] % wire.COUNTER_PERIOD)
                messages.append((int(np.searchsorted(sample_rows, row)), message))
        return intact, messages

    def _count_stray_bytes(self, starts: np.ndarray) -> None:
        if not len(starts):
            return
        leading = max(int(starts[0]) - self._covered_to, 0)
        self._corrupt += (leading + self._synchronised * (FRAME_BYTES - 1)) // FRAME_BYTES
        strides = starts[1:] - starts[:-1]
        self._corrupt += int(((strides[strides > FRAME_BYTES] - 1) // FRAME_BYTES).sum())
        self._covered_to = int(starts[-1]) + FRAME_BYTES
        self._synchronised = True

    def _keep_tail(self, data: bytes) -> None:
        self._tail = data[1 - FRAME_BYTES :]
        self._covered_to -= len(data) - len(self._tail)


def _candidates(data: bytes) -> tuple[np.ndarray, np.ndarray]:
    """Each start byte that has a frame's worth of bytes from it on, and those bytes as a row."""
    places = max(len(data) - FRAME_BYTES + 1, 0)
    starts = (np.frombuffer(data, np.uint8, places) == wire.START_BYTE).nonzero()[0]
    windows = np.ndarray((places,), _FRAME, data, strides=(1,))
    return starts, windows[starts].view(np.uint8).reshape(-1, FRAME_BYTES)


def _as_samples(rows: np.ndarray) -> Samples:
    # As one item each, payloads copy several times faster than as rows of bytes.
    payloads = rows[:, wire.PAYLOAD].view(_PAYLOAD).copy().view(np.uint8)
    return Samples(rows[:, wire.COUNTER_AT] & (wire.COUNTER_PERIOD - 1), payloads)
