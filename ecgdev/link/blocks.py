"""Wire bytes to blocks of signal, for ports and capture files alike. No I/O."""

import numpy as np

from ecgdev.recording import LinkCounts, Recording
from firmware_proto.decoder import Decoded, Decoder
from firmware_proto.leads import CHANNELS
from firmware_proto.profile import DeviceProfile
from firmware_proto.text import TextDecoder


class BlockDecoder:
    """Each block has the 8 CHANNELS in mV, NaN where lost or detached, and the counts so far."""

    def __init__(self, profile: DeviceProfile) -> None:
        self._profile = profile
        self._decoder = open_decoder(profile)

    def feed(self, data: bytes) -> Recording:
        return self._block(self._decoder.feed(data))

    def finish(self) -> Recording:
        return self._block(self._decoder.finish())

    def _block(self, decoded: Decoded) -> Recording:
        link = LinkCounts(self._decoder.frames, self._decoder.lost, self._decoder.corrupt)
        return to_recording(decoded, self._profile, link)


def open_decoder(profile: DeviceProfile) -> Decoder | TextDecoder:
    return TextDecoder() if profile.wire_format == "text" else Decoder(profile)


def to_recording(decoded: Decoded, profile: DeviceProfile, link: LinkCounts) -> Recording:
    signal_mv = profile.to_mv(decoded.counts)
    unusable = ~decoded.attached
    if unusable.any():
        signal_mv[unusable] = np.nan
        unusable[~decoded.present] = False
    return Recording(signal_mv, profile.fs_hz, CHANNELS, unusable, profile, link)
