"""What every protocol must do, whatever its frame."""

import pickle
from random import Random

import numpy as np
import pytest

from firmware_proto.decoder import Decoder
from firmware_proto.errors import InputError
from firmware_proto.leads import ELECTRODES
from firmware_proto.messages import Opcode
from firmware_proto.protocol import Outgoing
from tests.firmware_proto.boards import BOARDS
from tests.firmware_proto.streams import assert_split_does_not_matter, decode

FRAMES = 120


@pytest.fixture(params=BOARDS)
def profile(request):
    return BOARDS[request.param]


def wave(profile, frames=FRAMES):
    """A different slow sine on each channel, over half of the range."""
    protocol = profile.protocol
    lowest, highest = protocol.counts_range
    samples = np.arange(frames * protocol.samples_per_frame)[:, None]
    phases = samples / 37 + np.arange(len(protocol.channels))
    return np.rint((lowest + highest) / 2 + (highest - lowest) / 4 * np.sin(phases)).astype(int)


def frames_of(profile, counts, first_counter=7, attached=None, hr_bpm=None):
    """Each frame, with any other packet that is due after it."""
    protocol = profile.protocol
    counters = first_counter + np.arange(len(counts) // protocol.samples_per_frame)
    samples = Outgoing(counts, counters, attached, hr_bpm)
    packets = protocol.packets_between(samples, 0, profile.fs_hz)
    return [bytes(frame) + packets.get(n, b"") for n, frame in enumerate(protocol.encode(samples))]


def decoded_from(profile, frames):
    return decode(b"".join(frames), decoder=Decoder(profile))


def assert_in_place(decoded, counts):
    assert len(decoded) == len(counts)
    assert np.array_equal(decoded.counts[decoded.present], counts[decoded.present])


def test_every_count_comes_back(profile):
    counts, (lowest, highest) = wave(profile), profile.protocol.counts_range
    counts[20:80] = np.random.default_rng(0).integers(lowest, highest + 1, counts[20:80].shape)
    counts[40], counts[41] = lowest, highest
    decoded, link = decoded_from(profile, frames_of(profile, counts))
    assert link == (len(counts), 0, 0)
    assert np.array_equal(decoded.counts, counts)
    assert decoded.attached.all()


def test_millivolts_come_back_and_clip_at_the_range(profile):
    lowest_mv, highest_mv = profile.range_mv
    signal_mv = np.tile(
        [[-1e9], [lowest_mv / 3], [0], [highest_mv / 2], [1e9]], len(profile.channels)
    )
    back_mv = profile.to_mv(profile.to_counts(signal_mv))
    assert back_mv[1:4] == pytest.approx(signal_mv[1:4], abs=0.51 / profile.counts_per_mv)
    assert (back_mv[0].max(), back_mv[4].min()) == (lowest_mv, highest_mv)


def test_counts_beyond_the_range_are_refused(profile):
    counts = wave(profile, 2)
    counts[0] = profile.protocol.counts_range[1] + 1
    with pytest.raises(InputError, match="counts must be"):
        frames_of(profile, counts)


@pytest.mark.parametrize("seed", range(2))
def test_any_split_of_any_damage_gives_the_same_result(profile, seed):
    dice, frames = Random(seed), frames_of(profile, wave(profile, 60))
    answers = [command.answer for command in profile.protocol.commands.values()]
    for at in dice.sample(range(60), 8):
        frame = frames[at]
        cut = dice.randrange(len(frame))
        frames[at] = dice.choice(
            [b"", frame[:cut], frame[cut:], 2 * frame, dice.randbytes(cut) + frame]
            + [answer + frame for answer in answers[:3]]
        )
    data = b"".join(frames)
    cuts = range(0, len(data), 1 + len(data) // 300) if seed else dice.sample(range(len(data)), 30)
    assert_split_does_not_matter(data, cuts, lambda: Decoder(profile))


def test_a_start_in_mid_frame_costs_that_frame_alone(profile):
    counts = wave(profile, 30)
    first, *rest = frames_of(profile, counts)
    step = profile.protocol.samples_per_frame
    for cut in range(1, profile.protocol.frame_bytes):
        decoded, (_, lost, corrupt) = decoded_from(profile, [first[cut:], *rest])
        if profile.protocol.is_text and len(decoded) == len(counts):
            decoded = decoded[1:]  # the rest of a line may be a line
        assert (lost, corrupt) == (0, 0), cut
        assert np.array_equal(decoded.counts, counts[step:]), cut


def test_random_bytes_are_no_samples(profile):
    _, (frames, _, _) = decoded_from(profile, [Random(1).randbytes(20_000)])
    assert frames == 0


@pytest.mark.parametrize("seed", range(3))
def test_garbage_is_counted_and_moves_no_sample(profile, seed):
    counts, dice = wave(profile), Random(seed)
    frames = frames_of(profile, counts)
    for at in (30, 60, 90):
        garbage = dice.randbytes(dice.randint(1, 44))
        frames[at] += garbage + b"\r\n" * profile.protocol.is_text
    decoded, (_, lost, corrupt) = decoded_from(profile, frames)
    assert corrupt >= 3
    assert np.array_equal(decoded.counts[decoded.present], counts)
    # Without a counter or much sync, garbage of a frame's length may pass for a damaged frame.
    assert lost <= (profile.protocol.framing_bits < 12 and not profile.protocol.counter_period)


def test_lost_frames_are_counted_by_a_counter_and_never_invented(profile):
    counts, protocol = wave(profile), profile.protocol
    gone = {20, 50, 51, 52, 90}
    frames = [frame for n, frame in enumerate(frames_of(profile, counts)) if n not in gone]
    decoded, (_, lost, _) = decoded_from(profile, frames)
    if protocol.counter_period:
        assert lost == len(gone) * protocol.samples_per_frame
        assert_in_place(decoded, counts)
    else:
        assert (lost, len(decoded)) == (0, len(counts) - len(gone) * protocol.samples_per_frame)


def test_a_frame_that_is_cut_short_keeps_its_place(profile):
    if profile.protocol.is_text:
        pytest.skip("a line that lost its end joins the next")
    counts = wave(profile, 40)
    whole = frames_of(profile, counts)
    for kept in range(2, profile.protocol.frame_bytes):
        decoded, link = decoded_from(profile, [*whole[:21], whole[21][:kept], *whole[22:]])
        assert link[1] == profile.protocol.samples_per_frame, kept
        assert_in_place(decoded, counts)


def test_sync_bytes_inside_the_samples_start_no_frame(profile):
    """Each channel in turn stays near a count that looks like the start of a frame."""
    protocol, (lowest, _) = profile.protocol, profile.protocol.counts_range
    head = frames_of(profile, wave(profile, 1))[0][: -(-protocol.bits // 8)]
    for order in ("big", "little"):
        for channel in range(len(protocol.channels)):
            counts = wave(profile, 40)
            span = 1 << protocol.bits
            drift = 37 * np.arange(len(counts)) * (protocol.bits > 16)
            like_sync = int.from_bytes(head, order) + drift
            counts[:, channel] = (like_sync - lowest) % span + lowest
            frames = frames_of(profile, counts)
            del frames[20]
            decoded, _ = decoded_from(
                profile, [frames[0][1:] * (not protocol.is_text), *frames[1:]]
            )
            step = protocol.samples_per_frame
            sent = np.delete(counts, [*range(step), *range(20 * step, 21 * step)], axis=0)
            assert np.array_equal(decoded.counts[decoded.present], sent), (order, channel)


def test_a_checksum_notices_every_flipped_bit(profile):
    protocol = profile.protocol
    frame = frames_of(profile, wave(profile, 3))[2]
    assert protocol.is_intact(frame)
    if protocol.has_checksum:
        number = int.from_bytes(frame)
        flips = ((number ^ 1 << bit).to_bytes(len(frame)) for bit in range(8 * len(frame)))
        assert not any(map(protocol.is_intact, flips))


def test_each_reported_electrode_detaches_its_leads(profile):
    counts = wave(profile, 10)
    for electrode, leads in profile.protocol.lead_off.items():
        attached = np.ones((len(counts), len(ELECTRODES)), bool)
        attached[:, ELECTRODES.index(electrode)] = False
        decoded, _ = decoded_from(profile, frames_of(profile, counts, attached=attached))
        assert (~decoded.attached[-1]).tolist() == [name in leads for name in profile.channels]


def test_the_boards_own_rate_comes_through_if_it_has_one(profile):
    counts = wave(profile, 10)
    frames = frames_of(profile, counts, hr_bpm=np.full(len(counts), 83.0))
    hr_bpm = decoded_from(profile, frames)[0].device_hr_bpm
    assert hr_bpm[-1] == 83 if profile.protocol.sends_heart_rate else hr_bpm is None


def test_commands_are_understood_and_answers_are_no_damage(profile):
    protocol, counts = profile.protocol, wave(profile, 40)
    read = protocol.command_reader()
    for opcode, command in protocol.commands.items():
        assert [found for byte in command.send for found in read(bytes([byte]))] == [opcode]
        frames = frames_of(profile, counts)
        frames[20] += b"".join(protocol.answers(opcode, None, 28))
        decoded, link = decoded_from(profile, frames)
        assert link == (len(counts), 0, 0)
        assert (opcode in [m.acknowledged for m in decoded.messages]) == command.answered
        assert any(m.opcode == Opcode.VERSION_TEXT for m in decoded.messages) == (
            opcode == Opcode.VERSION
        )


def test_a_profile_can_be_sent_to_another_process(profile):
    assert pickle.loads(pickle.dumps(profile)) == profile
