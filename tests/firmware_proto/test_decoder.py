import pickle
from functools import partial
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_proto.decoder import Decoder
from firmware_proto.frames import Message, Opcode, encode_message
from tests.firmware_proto.streams import (
    PROFILE,
    SUM8,
    assert_in_place,
    assert_split_does_not_matter,
    decode,
    flipped,
    frames_of,
    ramp,
)

FLAT = np.full((80, 8), 2048)


def ack(command, counter=0):
    return encode_message(Message(Opcode.ACK, bytes([command]), counter), PROFILE)


def version(counter=0, text=b"v1"):
    return encode_message(Message(Opcode.VERSION_TEXT, text, counter), PROFILE)


@st.composite
def rough_streams(draw):
    profile = draw(st.sampled_from([PROFILE, SUM8]))
    counts = ramp(30) // draw(st.sampled_from([1, 3, 4096]))
    pieces = []
    for frame in frames_of(counts, draw(st.integers(0, 63)), profile):
        faults = st.one_of(
            st.sampled_from([b"", frame * 2, frame * 3, ack(Opcode.VERSION), ack(Opcode.START)]),
            st.sampled_from([version(text=b"\xe8" * 16), ack(Opcode.STOP)]),
            st.integers(1, 21).map(lambda size, frame=frame: frame[:size]),
            st.builds(flipped, st.just(frame), st.just(1) | st.integers(0, 21), st.integers(0, 7)),
            st.binary(max_size=50),
        )
        pieces.append(draw(faults) if draw(st.integers(0, 2)) == 0 else frame)
    return b"".join(pieces), profile


@given(rough_streams(), st.integers(1, 70))
def test_any_split_gives_the_same_result(stream, step):
    data, profile = stream
    assert_split_does_not_matter(data, range(0, len(data), step), partial(Decoder, profile))


@given(st.binary(min_size=1, max_size=200), st.integers(1, 38), st.integers(0, 21))
def test_garbage_costs_only_the_frame_that_it_touches(garbage, frame, offset):
    data, at = b"".join(frames_of(ramp(40))), 22 * frame + offset
    decoded, (_, lost, corrupt) = decode(data[:at] + garbage + data[at:])
    assert len(decoded) == 40
    assert np.delete(decoded.present, frame).all()
    assert lost <= (offset > 0)
    assert corrupt >= 1
    assert_in_place(decoded)


@pytest.mark.parametrize(
    "noise", [b"\xe8", b"\xe8\x00\x11\x20", ack(Opcode.START), frames_of(FLAT)[5]]
)
def test_the_buffer_is_bounded(noise):
    decoder = Decoder(PROFILE)
    decoder.feed(b"".join(frames_of(FLAT)[:2]))
    for _ in range(50):
        decoder.feed(noise * 20)
    assert len(pickle.dumps(decoder)) < 5000


@pytest.mark.parametrize("gap", range(1, 64))
def test_lost_frames_keep_their_place(gap):
    frames = frames_of(ramp(100))
    decoded, link = decode(b"".join(frames[:20] + frames[20 + gap :]))
    assert link == (100 - gap, gap, 0)
    assert not decoded.attached[20 : 20 + gap].any()
    assert_in_place(decoded)


@pytest.mark.parametrize("kept_bytes", range(1, 22))
def test_a_cut_frame_costs_only_itself(kept_bytes):
    frames = [frame[:4] + b"\x8e" + frame[5:] for frame in frames_of(ramp(10))]
    frames[4] = frames[4][:kept_bytes]
    decoded, link = decode(b"".join(frames))
    assert link == (9, 1, 1)
    assert_in_place(decoded)


@pytest.mark.parametrize("counts", [ramp(80), FLAT], ids=["moving", "flat"])
@pytest.mark.parametrize("bit", range(8))
def test_a_flipped_counter_bit_invents_nothing(counts, bit):
    for at in range(2, 78):
        frames = frames_of(counts)
        frames[at] = flipped(frames[at], 1, bit)
        decoded, link = decode(b"".join(frames))
        assert link == (80, 0, bit < 6), at
        assert np.array_equal(decoded.counts, counts)


@pytest.mark.parametrize("flat", [False, True])
@pytest.mark.parametrize("apart", [1, 2, 3])
def test_no_two_faults_close_together_shift_time(flat, apart):
    faults = {"lost": lambda frame: b"", "twice": lambda frame: frame * 2}
    faults |= {bit: partial(flipped, at=1, bit=bit) for bit in range(6)}
    for at, first, second in product(range(8, 12), faults, faults):
        frames = frames_of(FLAT[:24] if flat else ramp(24))
        frames[at] = faults[first](frames[at])
        frames[at + apart] = faults[second](frames[at + apart])
        decoded, (_, lost, _) = decode(b"".join(frames))
        # Only on a flat signal can a repeat or a loss be taken for a flip, or a flip for them.
        doubt = flat and bool({first, second} & {"lost", "twice"})
        assert len(decoded) == 24, (at, first, second)
        assert abs(lost - [first, second].count("lost")) <= doubt, (at, first, second)


@pytest.mark.parametrize("counts", [ramp(80), FLAT], ids=["moving", "flat"])
@pytest.mark.parametrize("at", [0, 10, 11, 79])
def test_duplicates_add_no_time(counts, at):
    frames = frames_of(counts)
    frames[at] *= 3
    decoded, link = decode(b"".join(frames))
    assert link == (80, 0, 2)
    assert np.array_equal(decoded.counts, counts)


def test_two_broken_frames_that_add_up_to_one_shift_no_time():
    frames = frames_of(ramp(20))
    frames[8], frames[9] = frames[8][:1], frames[9][:1] + frames[9][2:]
    decoded, link = decode(b"".join(frames))
    assert link == (19, 1, 1)
    assert_in_place(decoded[10:], start=10)


def test_under_sum8_every_flip_is_counted_and_none_gets_through():
    frames = frames_of(ramp(5), profile=SUM8)
    for at, bit in np.ndindex(22, 8):
        data = b"".join([*frames[:2], flipped(frames[2], at, bit), *frames[3:]])
        decoded, link = decode(data, decoder=Decoder(SUM8))
        assert link == (4, 1, 1)
        assert_in_place(decoded)


@pytest.mark.parametrize("bit", range(8))
def test_a_flipped_opcode_is_a_lost_sample_and_not_an_answer(bit):
    frames = frames_of(ramp(9))
    frames[4] = flipped(frames[4], 3, bit)
    assert decode(b"".join(frames))[1][:2] == (8, 1)


@pytest.mark.parametrize(
    ("numbers", "next_counter"), [((4, 4), 5), ((5, 5), 5), ((0, 0), 5), ((5, 6), 7), ((0, 0), 7)]
)
def test_answers_may_advance_the_counter_or_not(numbers, next_counter):
    answers = [ack(Opcode.VERSION, numbers[0]), version(numbers[1])]
    decoded, link = decode(
        b"".join(frames_of(ramp(5)) + answers + frames_of(ramp(5), next_counter))
    )
    assert link == (10, 0, 0)
    assert decoded.messages[0].acknowledged == Opcode.VERSION
    assert decoded.messages[1].text == "v1"


def test_a_loss_beside_an_answer_that_took_no_number_is_counted():
    frames = frames_of(ramp(10))
    frames[5] = ack(Opcode.VERSION, counter=4)
    assert decode(b"".join(frames))[1] == (9, 1, 0)


def test_a_counter_that_restarts_with_the_stream_is_no_loss():
    frames = frames_of(ramp(10))
    assert decode(b"".join([*frames, ack(Opcode.START), *frames]))[1] == (20, 0, 0)


def test_the_last_frame_comes_out_even_after_a_loss():
    frames = frames_of(ramp(10))
    decoded, link = decode(b"".join(frames[:8] + frames[9:]))
    assert link == (9, 1, 0)
    assert decoded.present[-1]


def test_joining_and_leaving_in_mid_frame_is_no_damage():
    assert decode(b"".join(frames_of(ramp(10)))[7:-7])[1] == (8, 0, 0)
