"""Wire bytes to blocks of signal, for ports and capture files alike. No I/O."""

import numpy as np

from ecgdev.recording import LinkCounts, Recording
from firmware_proto.decoded import Decoded
from firmware_proto.profile import DeviceProfile


class BlockDecoder:
    """Each block has the channels in mV, NaN where lost or detached, and the counts so far."""

    def __init__(self, profile: DeviceProfile) -> None:
        self._profile = profile
        self._decoder = profile.protocol.decoder()

    def feed(self, data: bytes) -> Recording:
        return self._block(self._decoder.feed(data))

    def finish(self) -> Recording:
        return self._block(self._decoder.finish())

    def _block(self, decoded: Decoded) -> Recording:
        link = LinkCounts(self._decoder.frames, self._decoder.lost, self._decoder.corrupt)
        return to_recording(decoded, self._profile, link)


def to_recording(decoded: Decoded, profile: DeviceProfile, link: LinkCounts) -> Recording:
    if not len(decoded):
        decoded = Decoded.gap(0, len(profile.channels))
    signal_mv = profile.to_mv(decoded.counts)
    unusable = ~decoded.attached
    if unusable.any():
        signal_mv[unusable] = np.nan
        unusable[~decoded.present] = False
    return Recording(
        signal_mv,
        profile.fs_hz,
        profile.channels,
        unusable,
        profile,
        link,
        (),
        decoded.device_hr_bpm,
    )
