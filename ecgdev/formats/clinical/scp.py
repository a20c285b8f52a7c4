"""SCP-ECG (EN 1064), versions 1 and 2. No kept Python library reads it.

A file is a row of numbered sections. Section 1, which names the patient, is never looked at.
"""

import binascii
import struct

import numpy as np

from ecgdev.formats.clinical.strips import Strip, machine_values, numbered_strip, opened_strips
from ecgdev.formats.contents import require_room
from ecgdev.formats.foreign import EXPORT
from ecgdev.formats.registry import Format, Opened, Source
from ecgdev.formats.text import MEGABYTE, damaged, parsing
from firmware_proto.errors import InputError

WHAT = "SCP-ECG file"
MAX_BYTES = 2 * MEGABYTE  # a lead's length is stated in 16 bits, so 24 leads fit in this
FILE_HEADER_BYTES = 6
SECTION_HEADER_BYTES = 16
POINTERS, HUFFMAN, LEADS, QRS_PLACES, REFERENCE_BEAT, RHYTHM, MEASUREMENTS = 0, 2, 3, 4, 5, 6, 7
DEFAULT_TABLE = 19999
NOT_MEASURED = 29999
MAX_PREFIX_BITS = 32

# Prefix -> (bits of the value that follow it, the value if none do, whether it names a table).
Table = dict[str, tuple[int, int, bool]]


def _is_scp(source: Source) -> bool:
    return source.head[16:22] == b"SCPECG" or (source.suffix == ".scp" and not source.is_text)


def _read(source: Source) -> Opened:
    with parsing(WHAT):
        sections = _sections(source.path.read_bytes())
        strips = _strips(sections)
    return opened_strips(strips, source.request, _machine(sections.get(MEASUREMENTS, b"")))


def _sections(raw: bytes) -> dict[int, bytes]:
    """Each section's data, without its header."""
    if len(raw) < struct.unpack_from("<I", raw, 2)[0]:
        raise damaged(WHAT, "it is shorter than it states")
    _, _, length, _, version = struct.unpack_from("<HHIBB", raw, FILE_HEADER_BYTES)
    if version >= 30:
        raise InputError(f"is SCP-ECG {version / 10:.1f}, and ecgdev reads 1 and 2: {EXPORT}")
    pointers = raw[FILE_HEADER_BYTES + SECTION_HEADER_BYTES : FILE_HEADER_BYTES + length]
    sections = {}
    for number, size, index in struct.iter_unpack("<HII", pointers[: len(pointers) // 10 * 10]):
        if size and HUFFMAN <= number <= MEASUREMENTS and number not in sections:
            whole = raw[index - 1 : index - 1 + size]
            if int.from_bytes(whole[:2], "little") not in (0, binascii.crc_hqx(whole[2:], 0xFFFF)):
                raise damaged(WHAT, f"section {number} fails its checksum")
            sections[number] = whole[SECTION_HEADER_BYTES:]
    if not {LEADS, RHYTHM} <= set(sections):
        raise InputError("holds no rhythm strip: export it with its waveforms")
    return sections


def _strips(sections: dict[int, bytes]) -> list[Strip]:
    count, flags = sections[LEADS][:2]
    leads = [struct.unpack_from("<IIB", sections[LEADS], 2 + 9 * n) for n in range(count)]
    lengths = [last - first + 1 for first, last, _ in leads]
    require_room(sum(map(abs, lengths)))
    if sections[RHYTHM][5]:
        raise InputError(f"is SCP-ECG with bimodal compression, which loses samples: {EXPORT}")
    tables = _tables(sections[HUFFMAN]) if HUFFMAN in sections else []
    rhythms_uv, fs_hz = _signals(sections[RHYTHM], lengths, tables)
    if flags & 1:
        _add_reference_beats(rhythms_uv, [first for first, _, _ in leads], sections, tables)
    return [
        numbered_strip(number, Strip(f"ECG{n + 1}", values, "uV", fs_hz, (first - 1) / fs_hz))
        for n, ((first, _, number), values) in enumerate(zip(leads, rhythms_uv, strict=True))
    ]


def _signals(
    section: bytes, lengths: list[int], tables: list[Table]
) -> tuple[list[np.ndarray], float]:
    """Each lead in µV, and the sample rate."""
    nv_per_count, step_us, order = struct.unpack_from("<HHB", section)
    sizes = struct.unpack_from(f"<{len(lengths)}H", section, 6)
    at, signals = 6 + 2 * len(sizes), []
    for size, length in zip(sizes, lengths, strict=True):
        data, at = section[at : at + size], at + size
        stored = _decoded(data, length, tables) if tables else np.frombuffer(data, "<i2")
        values = np.array(stored[:length], np.float64)
        if len(values) < length - 1 or order > 2:
            raise damaged(WHAT, "a lead has fewer samples than it states")
        if order == 2:  # the first two values are samples, and the rest second differences
            values[1] -= 2 * values[0]
        for _ in range(order):
            values = values.cumsum()
        # Some machines count their samples from 0, and so state one more than they store.
        signals.append(np.pad(values, (0, length - len(values)), "edge") * nv_per_count / 1000)
    return signals, 1e6 / step_us


def _add_reference_beats(
    rhythms_uv: list[np.ndarray], firsts: list[int], sections: dict[int, bytes], tables: list[Table]
) -> None:
    """The rhythm was stored less the reference beat, wherever a beat was of its type, 0."""
    length_ms, fiducial, count = struct.unpack_from("<HHH", sections[QRS_PLACES])
    length = length_ms * 1000 // struct.unpack_from("<H", sections[REFERENCE_BEAT], 2)[0]
    beats_uv, _ = _signals(sections[REFERENCE_BEAT], [length] * len(rhythms_uv), tables)
    for kind, start, centre, end in struct.iter_unpack(
        "<HIII", sections[QRS_PLACES][6:][: 14 * count]
    ):
        for rhythm, beat, first in zip(rhythms_uv, beats_uv, firsts, strict=True):
            low = max(start, first, centre - fiducial + 1)
            high = min(end + 1, first + len(rhythm), centre - fiducial + 1 + length)
            if kind == 0 and low < high:
                shift = centre - fiducial + 1
                rhythm[low - first : high - first] += beat[low - shift : high - shift]


def _tables(section: bytes) -> list[Table]:
    (count,) = struct.unpack_from("<H", section)
    if count == DEFAULT_TABLE:
        table = {"0": (0, 0, False), "1111111110": (8, 0, False), "1111111111": (16, 0, False)}
        for size in range(1, 9):
            table |= {"1" * size + "00": (0, size, False), "1" * size + "01": (0, -size, False)}
        return [table]
    at, tables = 2, []
    for _ in range(count):
        (rows,) = struct.unpack_from("<H", section, at)
        codes = struct.iter_unpack("<BBBhI", section[at + 2 : at + 2 + 9 * rows])
        tables.append(
            {
                f"{code:032b}"[::-1][:prefix_bits]: (all_bits - prefix_bits, value, mode == 0)
                for prefix_bits, all_bits, mode, value, code in codes
            }
        )
        at += 2 + 9 * rows
    return tables


def _decoded(data: bytes, length: int, tables: list[Table]) -> list[int]:
    """Up to `length` Huffman-coded values."""
    bits = f"{int.from_bytes(data):0{8 * len(data)}b}"
    table, start, values = tables[0], 0, list[int]()
    stop = 1
    while len(values) < length and stop <= len(bits):
        if (code := table.get(bits[start:stop])) is not None:
            extra, value, names_table = code
            if extra < 0:
                raise damaged(WHAT, "its Huffman table cannot be")
            if extra and stop + extra <= len(bits):
                value = int(bits[stop : stop + extra], 2) - (int(bits[stop]) << extra)
            if names_table:
                table = tables[value - 1]
            else:
                values.append(value)
            start = stop = stop + extra
        elif stop - start >= MAX_PREFIX_BITS:
            raise damaged(WHAT, "its samples do not fit its Huffman table")
        stop += 1
    return values


def _machine(section: bytes) -> dict[str, float]:
    """The mean RR, then the wave edges in ms and the axes of the reference beat."""
    layout = struct.Struct("<BxHxx5H3h")
    if len(section) < layout.size:
        return {}
    count, rr_ms, *edges_ms, p_deg, qrs_deg, t_deg = layout.unpack_from(section)
    p_on, p_off, qrs_on, qrs_off, t_off = (
        np.nan if edge >= NOT_MEASURED - 1 else edge for edge in edges_ms
    )
    values = {
        "p_ms": p_off - p_on,
        "pr_ms": qrs_on - p_on if p_off else np.nan,
        "qrs_ms": qrs_off - qrs_on,
        "qt_ms": t_off - qrs_on,
        "p_axis_deg": p_deg,
        "qrs_axis_deg": qrs_deg,
        "t_axis_deg": t_deg,
    }
    stated = {"rr_ms": rr_ms} | (values if count else {})
    return machine_values((key, value, None) for key, value in stated.items())


FORMATS = [Format("SCP-ECG", _is_scp, _read, max_bytes=MAX_BYTES)]
