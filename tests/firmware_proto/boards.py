"""One profile for every kind of protocol."""

import tomllib
from pathlib import Path

from ecgdev.formats.profile_file import load_profile, preset_names, profile_from
from firmware_proto.profile import DeviceProfile

ROOT = Path(__file__).parents[2]


def described(text):
    return profile_from(tomllib.loads("fs_hz = 250\n" + text))


BOARDS = {
    "default": DeviceProfile(),
    "default-sum8": DeviceProfile(checksum="sum8", byte_order="lsb", honour_ll_bit=True),
    "default-text": DeviceProfile(wire_format="text"),
    **{name: load_profile(name) for name in preset_names()},
    "sample": load_profile(ROOT / "tests/samples/profile-v2.toml"),
    "bitalino": load_profile(ROOT / "examples/boards/bitalino.toml"),
    "8-bit": described("""
        frame = { length = 5, sync = "FE", checksum = "crc8", counter = { at = 1, period = 100 } }
        samples = { at = 2, bits = 8, leads = ["I", "II"] }
    """),
    "32-bit": described("""
        frame = { length = 20, sync = "AB CD", checksum = { kind = "sum", bytes = 2 } }
        samples = { at = 2, bits = 32, leads = ["II", "V5"], per_frame = 2, order = "by_lead" }
    """),
    "sync-like-samples": described("""
        frame = { length = 9, sync = "FF FF", checksum = "xor" }
        samples = { at = 2, bits = 8, bytes = 3, signed = true, leads = ["I", "II"] }
    """),
    "csv": described("""
        lines = { prefix = "E:", decimals = 3, counter_column = 0, heart_rate_column = 3 }
        samples = { bits = 14, signed = true, leads = ["-", "I", "II", "-"] }
    """),
}
