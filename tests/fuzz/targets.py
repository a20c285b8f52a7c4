"""What must hold for any bytes at all, for each parser of ours that faces a port."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from firmware_proto.decoder import Decoder
from firmware_proto.frames import COMMANDS, Message, Opcode, encode_command, encode_message
from firmware_proto.text import TextDecoder, encode_lines, from_whole_line, looks_like_text
from simulator import Simulator, scenario
from simulator.device import Device
from simulator.instruments.prosim import Instrument
from tests.firmware_proto.streams import (
    PROFILE,
    SUM8,
    Ramp,
    assert_split_does_not_matter,
    decode,
    flipped,
    frames_of,
    ramp,
)


def _cuts(data):
    """The first byte chooses the split."""
    return range(0, len(data), 5 + data[0] % 64) if data else ()


def frames(data):
    profile = SUM8 if data[:1] >= b"\xf0" else PROFILE
    assert_split_does_not_matter(data, _cuts(data), partial(Decoder, profile))


def frame_sequences(data):
    """Random bytes seldom make a whole frame, so here each pair of bytes chooses one."""
    pieces, counter = [data[:1]], 0
    for choice, number in zip(data[:120:2], data[1::2], strict=False):
        counter += (1, 1, 0, 2, number, -1, 1, 1)[choice % 8]
        frame = frames_of(ramp(1) + (choice >> 7) * counter % 9, counter)[0]
        answer = encode_message(replace(_ANSWERS[number % 6], counter=counter), PROFILE)
        spoilt = [
            frame[: number % 22],
            flipped(frame, 1, number % 8),
            answer,
            answer[: number % 22],
        ]
        pieces.append([*[frame] * 4, *spoilt][choice >> 3 & 7])
    frames(b"".join(pieces))


def text(data):
    assert_split_does_not_matter(data, _cuts(data), TextDecoder)
    if looks_like_text(data):
        assert data.endswith(from_whole_line(data))


def commands(data):
    whole, split = Device(Ramp(), PROFILE), Device(Ramp(), PROFILE)
    answers = whole.receive(data)
    assert answers == b"".join(split.receive(data[at : at + 7]) for at in range(0, len(data), 7))
    assert len(decode(answers)[0].messages) * 22 == len(answers)


def prosim(data):
    simulator = Simulator(scenario())
    instrument = Instrument(simulator)
    instrument.receive(b"REMOTE\r")
    replies = instrument.receive(data + b"\r")
    assert replies.isascii()
    assert replies.endswith(b"\r\n")
    assert len(simulator.read(10).counts) == 10  # whatever was accepted can be played


TARGETS: dict[str, Callable[[bytes], None]] = {
    target.__name__: target for target in (frames, frame_sequences, text, commands, prosim)
}

_ANSWERS = [Message(Opcode.ACK, bytes([code])) for code in COMMANDS]
_ANSWERS += [_ANSWERS[2], Message(Opcode.VERSION_TEXT, b"v1")]
_FRAMES = frames_of(ramp(8) // 4, first_counter=60)
_PROSIM_LINES = (
    "NSRA=060 SINE=10.5 QRS=100,60 TALLT=120 ECGAMPL=5.00 STDEV=+0.20 EART=MSC EARTSZ=050 "
    "ECGRUN=FALSE MONOVTACH=200 VFIB=FINE PREWAVE=PVC1 CNDWAVE=3DB SQUARE=2.0 IDENT LOCAL"
)

# Where the fuzzer starts.
SEEDS = {
    "frames": [
        b"".join(_FRAMES),
        b"".join(_FRAMES[:3] + _FRAMES[2:4] + _FRAMES[5:]),
        b"\xf0" + b"".join(frames_of(ramp(8), profile=SUM8)),
        b"".join(_FRAMES[n] + encode_message(answer, PROFILE) for n, answer in enumerate(_ANSWERS)),
    ],
    "frame_sequences": [bytes(range(0, 250, 7)), bytes(20)],
    "text": [b"".join(encode_lines(ramp(5)))],
    "commands": [b"".join(encode_command(code, PROFILE) for code in COMMANDS)],
    "prosim": [f"{line}\r\n".encode() for line in _PROSIM_LINES.split()],
}
