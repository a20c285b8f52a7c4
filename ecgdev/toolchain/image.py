"""The Cortex-M3 image: building it, and reading its size from the ELF file."""

import struct
from dataclasses import dataclass
from pathlib import Path

from ecgdev.toolchain.compiling import C_FLAGS, SOURCE_DIR, build, cortex_m3_compiler
from ecgdev.toolchain.library import RATES_HZ
from firmware_proto.errors import InputError
from firmware_proto.profile import DeviceProfile

LINK_FLAGS = ("-nostdlib", "-ffunction-sections", "-Wl,--gc-sections", "-Wl,-T,mps2.ld,-e,reset")
RAM_START = 0x2000_0000  # of every Cortex-M

_ELF32_LITTLE_ENDIAN = b"\x7fELF\x01\x01"
_EXECUTABLE, _ARM, _LOADABLE = 2, 40, 1
_HEADER = struct.Struct("<6s10xHH8xI10xHH")  # magic, type, machine, then the segment table's place
_SEGMENT = struct.Struct("<III4xII")  # type, offset, address, bytes in the file, bytes in memory


@dataclass(frozen=True)
class ImageSize:
    """`ram_bytes` includes the stack if the linker script reserves it, as ours does."""

    flash_bytes: int
    ram_bytes: int


def build_image(profile: DeviceProfile | None = None, source_dir: Path = SOURCE_DIR) -> Path:
    """Build the firmware for QEMU's mps2-an385.

    Args:
        profile: The rate, gain, byte order and checksum to build in.
        source_dir: The C sources: a copy of `SOURCE_DIR`, or that folder itself.

    Returns:
        The ELF file, in the user's cache folder.

    Raises:
        InputError: The firmware cannot be this device, or the folder has no linker script.
        LinkError: There is no compiler for the Cortex-M3, or the sources do not compile.
    """
    profile = profile or DeviceProfile()
    if profile.board is not None:
        raise InputError(
            f"the firmware speaks the default device's frame, not that of {profile.name}: "
            "leave out --profile, or bring an image with --firmware"
        )
    if profile.fs_hz not in RATES_HZ or profile.wire_format != "frames":
        raise InputError(
            f"the firmware sends frames at 360 or 500 Hz, not {profile.wire_format} at "
            f"{profile.fs_hz:g} Hz: change the profile, or bring an image with --firmware"
        )
    settings = {
        "ECG_FS_HZ": profile.fs_hz,
        "ECG_COUNTS_PER_MV": min(profile.counts_per_mv, profile.protocol.counts_range[1]),
        "ECG_LSB_FIRST": profile.byte_order == "lsb",
        "ECG_SUM8": profile.checksum == "sum8",
    }
    defines = [f"-D{name}={round(value)}" for name, value in settings.items()]
    command = [*cortex_m3_compiler(), *C_FLAGS, "-Os", "-g", *LINK_FLAGS, *defines]
    files = [file for file in Path(source_dir).glob("*") if file.suffix in (".c", ".h", ".ld")]
    if not any(file.name == "mps2.ld" for file in files):
        raise InputError(f"{source_dir} has no mps2.ld: start from a copy of {SOURCE_DIR}")
    return build("mps2-an385.elf", command, sorted(files))


def image_size(path: Path) -> ImageSize:
    """Measure an image.

    Args:
        path: An ELF file.

    Returns:
        The flash and the RAM that it takes, in bytes.

    Raises:
        InputError: The file cannot be read, or is not a 32-bit Arm executable.
    """
    try:
        segments = _loadable_segments(Path(path))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    except struct.error:
        segments = []
    if not segments:
        raise InputError(
            f"{path} is not a whole 32-bit Arm ELF executable: give the linker's output"
        )
    return ImageSize(
        flash_bytes=sum(in_file for _, in_file, _ in segments),
        ram_bytes=sum(in_memory for address, _, in_memory in segments if address >= RAM_START),
    )


def _loadable_segments(path: Path) -> list[tuple[int, int, int]]:
    """Address, bytes in the file and bytes in memory of each; none if the file is unsound."""
    file_bytes = path.stat().st_size
    if not path.is_file():
        return []
    with path.open("rb") as file:
        magic, kind, machine, table_at, row_bytes, rows = _HEADER.unpack(file.read(_HEADER.size))
        if (magic, kind, machine) != (_ELF32_LITTLE_ENDIAN, _EXECUTABLE, _ARM):
            return []
        segments = []
        for row in range(rows):
            file.seek(table_at + row * row_bytes)
            kind, offset, address, in_file, in_memory = _SEGMENT.unpack(file.read(_SEGMENT.size))
            if in_file and offset + in_file > file_bytes:
                return []
            if kind == _LOADABLE:
                segments.append((address, in_file, in_memory))
    return segments
