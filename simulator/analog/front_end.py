"""The device's cables, amplifiers and converter, with the defects that they can have."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field, field_validator

from firmware_proto.errors import InputError
from firmware_proto.leads import (
    CHANNELS,
    ELECTRODES,
    LEADS,
    channels_from_electrodes,
    derive_leads,
    electrodes_of,
)
from firmware_proto.profile import DeviceProfile
from simulator.analog.filters import StreamFilter
from simulator.analog.noise import Noise, NoiseSource
from simulator.seeds import Stream
from simulator.settings_model import Settings

Channel = Literal["I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6"]
Electrode = Literal["RA", "LA", "LL", "V1", "V2", "V3", "V4", "V5", "V6"]
Gain = Annotated[float, Field(ge=-100, le=100)]
Bit = Annotated[int, Field(ge=0, le=31)]

HUM_HARMONICS = 0.15
LOWPASS_ORDER = 2


class FrontEnd(Settings):
    """The board's cables, amplifiers and clock. The default is ideal.

    The `bench` preset is fitted to recordings of the default device.

    Attributes:
        gain: A factor on every channel.
        channel_gains: A further factor, by lead.
        offset_mv: A constant added to every channel.
        clip_mv: The amplifier saturates at plus and minus this.
        clock_ppm: How much too fast the sample clock runs, in parts per million.
        highpass_hz: The corner of a first-order high-pass filter.
        lowpass_hz: The corner of a second-order low-pass filter.
        hum_mv: The mains hum that the board itself picks up.
        noise_mv: Its own white noise, as rms.
        leads_off: The electrodes that are off. Their leads go to the rail.
        reported_off: The electrodes that the board says are off, if that is not the truth.
        swapped: Two electrodes whose cables are exchanged.
        stuck_channels: The count at which a lead stands still.
        stuck_bits: For a lead, the level at which each of some bits is stuck.
        claimed_hr_bpm: The heart rate that the board sends, if it is not the true one.
    """

    PRESETS: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "ideal": {},
        "bench": {
            "clock_ppm": 4200,
            "highpass_hz": 0.85,
            "offset_mv": 0.014,
            "hum_mv": 0.019,
            "noise_mv": 0.0025,
        },
    }

    gain: Gain = 1.0
    channel_gains: dict[Channel, Gain] = Field(default_factory=dict)
    offset_mv: float = Field(default=0.0, ge=-100, le=100)
    clip_mv: float | None = Field(default=None, gt=0)
    clock_ppm: float = Field(default=0.0, ge=-200_000, le=200_000)
    highpass_hz: float | None = Field(default=None, ge=0.001, le=20)
    lowpass_hz: float | None = Field(default=None, ge=1)
    hum_mv: float = Field(default=0.0, ge=0, le=100)
    noise_mv: float = Field(default=0.0, ge=0, le=100)
    leads_off: tuple[Electrode, ...] = ()
    reported_off: tuple[Electrode, ...] | None = None
    swapped: tuple[Electrode, Electrode] | None = None
    stuck_channels: dict[Channel, int] = Field(default_factory=dict)
    stuck_bits: dict[Channel, dict[Bit, Annotated[int, Field(ge=0, le=1)]]] = Field(
        default_factory=dict
    )
    claimed_hr_bpm: float | None = Field(default=None, ge=0, le=1000)

    @field_validator("leads_off", "reported_off", "swapped", mode="before")
    @classmethod
    def _names_in_one_string(cls, names: Any) -> Any:
        return names.upper().replace(",", " ").split() if isinstance(names, str) else names

    @property
    def clock_ratio(self) -> float:
        """The true sample rate over the nominal one."""
        return 1 + self.clock_ppm / 1e6

    def require_fits(self, profile: DeviceProfile) -> None:
        """Refuse settings that this board cannot have.

        Args:
            profile: The board.

        Raises:
            InputError: A lead, bit, count or corner frequency is beyond it.
        """
        if self.lowpass_hz and self.lowpass_hz >= profile.fs_hz / 2:
            raise InputError(
                f"front_end.lowpass_hz must be below {profile.fs_hz / 2:g}, half the sample rate"
            )
        protocol = profile.protocol
        for key in ("channel_gains", "stuck_channels", "stuck_bits"):
            for absent in getattr(self, key).keys() - set(profile.channels):
                raise InputError(
                    f"front_end.{key} names {absent}, but the board has "
                    f"{', '.join(profile.channels)}"
                )
        lowest, highest = protocol.counts_range
        if any(not lowest <= value <= highest for value in self.stuck_channels.values()):
            raise InputError(f"front_end.stuck_channels must be {lowest} to {highest} counts")
        if any(bit >= protocol.bits for bits in self.stuck_bits.values() for bit in bits):
            raise InputError(f"front_end.stuck_bits must be bits 0 to {protocol.bits - 1}")
        if self.claimed_hr_bpm is not None and not protocol.sends_heart_rate:
            raise InputError(
                f"front_end.claimed_hr_bpm needs a board that sends a rate: {profile.name} does not"
            )


class Amplifier:
    """Turns the potentials on the body into what the converter reports."""

    def __init__(
        self,
        profile: DeviceProfile,
        seed: int,
        path: Callable[[np.ndarray], np.ndarray] | None = None,
        fs_hz: float | None = None,
    ) -> None:
        self._fs_hz = fs_hz or profile.fs_hz
        self._path = path
        self._profile = profile
        self._own_noise = NoiseSource(seed, Stream.FRONT_END, self._fs_hz)
        self._filters: dict[tuple[int, float, str], StreamFilter] = {}
        self._to_board = None
        if profile.channels != CHANNELS:
            columns = [LEADS.index(name) for name in profile.channels]
            self._to_board = derive_leads(np.eye(len(CHANNELS)))[:, columns]
        self._range_mv = profile.range_mv
        self.clipped_samples = 0

    def adopt(self, front_end: FrontEnd, mains_hz: float, at_s: float) -> None:
        self._settings = front_end
        self._wiring = _wiring(front_end)
        channels = self._profile.channels
        gains: dict[Any, float] = front_end.channel_gains
        self._gains = np.array([gains.get(name, 1.0) for name in channels]) if gains else None
        wanted = [(1, front_end.highpass_hz, "high"), (LOWPASS_ORDER, front_end.lowpass_hz, "low")]
        self._filters = {
            (order, hz, kind): self._filters.get((order, hz, kind))
            or StreamFilter(order, hz, kind, self._fs_hz)
            for order, hz, kind in wanted
            if hz
        }
        own_noise = Noise(
            mains_mv=front_end.hum_mv,
            mains_hz=mains_hz,
            mains_harmonics=HUM_HARMONICS,
            white_mv=front_end.noise_mv,
        )
        self._own_noise.adopt(own_noise, at_s, signal_rms_mv=lambda: 0.0)
        self._floating = [
            column
            for column, name in enumerate(channels)
            if not set(electrodes_of(name)).isdisjoint(front_end.leads_off)
        ]

    @property
    def claimed_hr_bpm(self) -> float:
        """The rate that the board sends now: 0 for none, and NaN for the true one."""
        if self._settings.claimed_hr_bpm is not None:
            return self._settings.claimed_hr_bpm
        return 0.0 if len(self._floating) == len(self._profile.channels) else np.nan

    def amplify(self, channels_mv: np.ndarray, times_s: np.ndarray) -> np.ndarray:
        settings = self._settings
        if self._wiring is not None:
            channels_mv = channels_mv @ self._wiring
        for stage in self._filters.values():
            channels_mv = stage(channels_mv)
        self._own_noise.add_to(channels_mv, times_s)
        if self._to_board is not None:
            channels_mv = channels_mv @ self._to_board
        if self._gains is not None:
            channels_mv *= self._gains
        if settings.offset_mv:
            channels_mv += settings.offset_mv
        lowest_mv, highest_mv = self._range_mv
        if self._floating:  # an open input is pulled to the rail
            channels_mv[:, self._floating] = highest_mv
        if settings.clip_mv:
            channels_mv = channels_mv.clip(-settings.clip_mv, settings.clip_mv)
        if self._path:
            channels_mv = self._path(channels_mv)
        if channels_mv.min() < lowest_mv or channels_mv.max() > highest_mv:
            outside = (channels_mv < lowest_mv) | (channels_mv > highest_mv)
            outside[:, self._floating] = False
            self.clipped_samples += int(outside.any(axis=1).sum())
        return channels_mv

    def convert(self, channels_mv: np.ndarray) -> np.ndarray:
        counts = self._profile.to_counts(channels_mv)
        channels, (lowest, highest) = self._profile.channels, self._profile.protocol.counts_range
        for channel, value in self._settings.stuck_channels.items():
            counts[:, channels.index(channel)] = value
        for channel, bits in self._settings.stuck_bits.items():
            column = counts[:, channels.index(channel)].astype(np.int64)
            for bit, level in bits.items():
                column = column & ~(1 << bit) | (level << bit)
            counts[:, channels.index(channel)] = (column - lowest) % (highest - lowest + 1) + lowest
        return counts

    def report_attached(self, attached: np.ndarray) -> None:
        """Clear the bits of the electrodes that the device says are off."""
        reported = self._settings.reported_off
        for electrode in self._settings.leads_off if reported is None else reported:
            attached[:, ELECTRODES.index(electrode)] = False


def _wiring(front_end: FrontEnd) -> np.ndarray | None:
    """The (8, 8) matrix of swapped cables and a wrong gain, or None when all is well."""
    if not (front_end.swapped or front_end.gain != 1):
        return None
    # The potentials that give each channel alone, with RA as the reference.
    electrodes = np.eye(len(CHANNELS), len(ELECTRODES), k=1)
    electrodes[:2, 3:] = 1 / 3
    if front_end.swapped:
        pair = [ELECTRODES.index(name) for name in front_end.swapped]
        electrodes[:, pair] = electrodes[:, pair[::-1]]
    return channels_from_electrodes(electrodes) * front_end.gain
