import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_proto.text import TextDecoder, encode_lines, from_whole_line, looks_like_text
from tests.firmware_proto.streams import (
    assert_in_place,
    assert_split_does_not_matter,
    decode,
    frames_of,
    ramp,
)

LINES = encode_lines(ramp(10))


@pytest.mark.parametrize("end", [b"\r\n", b"\n", b"\r"])
@pytest.mark.parametrize("space", [b" ", b"\t", b"   "])
def test_round_trip_with_any_white_space(end, space):
    data = b"".join(LINES).replace(b"\r\n", end).replace(b" ", space)
    decoded, link = decode(b"ECG board 1.0" + end + data, decoder=TextDecoder())
    assert link == (10, 0, 0)
    assert np.array_equal(decoded.counts, ramp(10))


@given(
    st.lists(st.sampled_from([*LINES, b"12 " * 200]) | st.binary(max_size=9)), st.integers(1, 50)
)
def test_any_split_gives_the_same_result(pieces, step):
    data = b"".join(pieces)
    assert_split_does_not_matter(data, range(0, len(data), step), TextDecoder)


@pytest.mark.parametrize(
    ("line", "lost"), [(b"1 2 3 4 5 6 7 9999\n", 1), (b"1 2 3 4 5 \xff\n", 1), (LINES[4][:20], 2)]
)
def test_a_damaged_line_keeps_its_place(line, lost):
    decoded, link = decode(b"".join([*LINES[:4], line, *LINES[5:]]), decoder=TextDecoder())
    assert link == (10 - lost, lost, 1)
    assert_in_place(decoded)


@pytest.mark.parametrize(("last", "frames"), [(b"2048", 11), (b"20", 10)])
def test_a_last_line_without_an_end_counts_unless_it_may_be_cut_off(last, frames):
    assert decode(b"".join(LINES) + b"2048 " * 7 + last, decoder=TextDecoder())[1] == (frames, 0, 0)


def test_text_is_told_from_frames():
    assert looks_like_text(b"".join(LINES)[13:])
    assert not looks_like_text(b"".join(frames_of(ramp(5000))))


@pytest.mark.parametrize("missed_bytes", range(12))
def test_half_a_number_is_not_taken_for_a_sample(missed_bytes):
    data = from_whole_line(b"".join(LINES)[missed_bytes:])
    assert_in_place(decode(data, decoder=TextDecoder())[0], start=int(missed_bytes > 0))
