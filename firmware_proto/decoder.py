"""Bytes from the device in, samples on an unbroken time axis out."""

from firmware_proto.decoded import Decoded
from firmware_proto.profile import DeviceProfile

__all__ = ["Decoded", "Decoder"]


class Decoder:
    """Decodes one stream of any board. It gives the same result for any split of the bytes.

    Args:
        profile: The board that sent the bytes.
    """

    def __init__(self, profile: DeviceProfile) -> None:
        self._stream = profile.protocol.decoder()

    @property
    def frames(self) -> int:
        """How many samples have arrived."""
        return self._stream.frames

    @property
    def lost(self) -> int:
        """How many samples have not. With `frames`, that makes the time in samples."""
        return self._stream.lost

    @property
    def corrupt(self) -> int:
        """Damage so far: stray bytes in frames, mended counters and repeated frames."""
        return self._stream.corrupt

    def feed(self, data: bytes) -> Decoded:
        """Decode the next bytes. Damage is counted, and never raised.

        Args:
            data: Any piece of the stream.

        Returns:
            The samples whose place in time is now known.
        """
        return self._stream.feed(data)

    def finish(self) -> Decoded:
        """Stop waiting for later frames to confirm the last ones.

        Returns:
            The samples that were held back.
        """
        return self._stream.finish()
