"""Files as machines write them, built here from the formats' descriptions around our own ECG."""

import base64
import binascii
import struct
import zlib

import numpy as np

from firmware_proto.leads import CHANNELS, LEADS, derive_leads
from tests.formats.signals import one_lead_mv

UV_PER_COUNT = 5
WEIGHTS = [0.6, 1, -0.7, -0.4, 0.5, 1.2, 1.1, 0.8]
COUNTS = np.rint(np.outer(one_lead_mv(4), WEIGHTS) * 1000 / UV_PER_COUNT).astype(int)
SIGNAL_MV = COUNTS * UV_PER_COUNT / 1000
NAME = "Quillfeather"


def muse(fs_hz=500, scale="5", pr="158"):
    def waveform(kind, counts):
        leads = ""
        for name, values in zip(CHANNELS, counts.T, strict=True):
            data = values.astype("<i2").tobytes()
            leads += f"""<LeadData><LeadSampleCountTotal>{len(values)}</LeadSampleCountTotal>
            <LeadAmplitudeUnitsPerBit>{scale}</LeadAmplitudeUnitsPerBit><LeadID>{name}</LeadID>
            <LeadAmplitudeUnits>MICROVOLTS</LeadAmplitudeUnits>
            <LeadDataCRC32>{zlib.crc32(data)}</LeadDataCRC32>
            <WaveFormData>\n{base64.encodebytes(data).decode()}</WaveFormData></LeadData>"""
        return f"""<Waveform><WaveformType>{kind}</WaveformType>
        <SampleBase>{fs_hz // 10}</SampleBase><SampleExponent>1</SampleExponent>
        {leads}</Waveform>"""

    return f"""<?xml version="1.0" encoding="ISO-8859-1"?>
    <!DOCTYPE RestingECG SYSTEM "restecg.dtd">
    <RestingECG><PatientDemographics><PatientLastName>{NAME}é</PatientLastName></PatientDemographics>
    <RestingECGMeasurements><VentricularRate>75</VentricularRate><PRInterval>{pr}</PRInterval>
    <QTInterval>32768</QTInterval></RestingECGMeasurements>
    {waveform("Median", COUNTS[:300])}{waveform("Rhythm", COUNTS)}</RestingECG>""".encode("latin-1")


def philips(compression="XLI"):
    """Twelve leads, of which the last 0.4 s are a calibration pulse."""
    pulse = np.tile(np.repeat([0, 200, 0], [50, 100, 50]), (12, 1))
    leads = np.hstack([np.floor(derive_leads(COUNTS)).astype(int).T, pulse])
    if compression == "XLI":
        one, two, three, right, left, foot = leads[:6].copy()
        leads[2:6] = (
            two - one - three,
            -right - (one + two) // 2,
            (one - three) // 2 - left,
            (two + three) // 2 - foot,
        )
        data = b"".join(map(_xli, leads))
    else:
        data = leads.astype("<i2").tobytes()
    return f"""<?xml version="1.0" encoding="utf-16"?>
    <restingecgdata xmlns="http://www3.medical.philips.com"><lastname>{NAME}</lastname>
    <interpretation><globalmeasurements><heartrate>75</heartrate><print>158</print>
    <qtint>Failed</qtint></globalmeasurements></interpretation>
    <parsedwaveforms dataencoding="Base64" compression="{compression}" numberofleads="12"
    leadlabels="{" ".join(LEADS)}" durationperchannel="4400" samplespersecond="500"
    resolution="{UV_PER_COUNT}">{base64.b64encode(data).decode()}</parsedwaveforms>
    </restingecgdata>""".encode("utf-16")


def _xli(lead):
    """Second differences, high bytes before low ones, as LZW codes of 10 bits that never repeat."""
    bends = -np.diff(lead, 2)
    words = np.concatenate([lead[:2], bends[1:] + 64, [64]]).astype(">i2").tobytes()
    bits = "".join(f"{byte:010b}" for byte in words[::2] + words[1::2])
    packed = _packed(bits + "1" * 10)
    return struct.pack("<ihh", len(packed), 1, bends[0]) + packed


def _packed(bits):
    bits += "0" * (-len(bits) % 8)
    return int(bits, 2).to_bytes(len(bits) // 8)


def _default_code(value):
    if abs(value) <= 8:
        return "1" * abs(value) + "0" + ("" if value == 0 else "01"[value < 0])
    return (
        f"1111111110{value & 0xFF:08b}" if abs(value) < 128 else f"{'1' * 10}{value & 0xFFFF:016b}"
    )


def _own_code(value):
    return "0" if value == 0 else f"10{value & 0xFFFF:016b}"


SCP_TABLES = {
    "default": (struct.pack("<H", 19999), _default_code),
    "own": (struct.pack("<HHBBBhIBBBhI", 1, 2, 1, 1, 1, 0, 0, 2, 18, 1, 0, 1), _own_code),
    "none": (None, None),
}


def scp(table="default", order=2, subtract=False, bimodal=False):
    table_section, code = SCP_TABLES[table]

    def signals(counts):
        stored = np.vstack([counts[:order], np.diff(counts, order, axis=0)]).T
        leads = [
            _packed("".join(map(code, lead.tolist()))) if code else lead.astype("<i2").tobytes()
            for lead in stored
        ]
        head = struct.pack("<HHBB8H", 1000 * UV_PER_COUNT, 2000, order, bimodal, *map(len, leads))
        return head + b"".join(leads)

    leads = b"".join(struct.pack("<IIB", 1, len(COUNTS), number) for number in range(1, 9))
    sections = {
        1: b"\0\x0d\0" + NAME.encode() + b"\0\xff\0\0",
        2: table_section,
        3: bytes([8, 0x44 | subtract]) + leads,
        7: struct.pack("<BBHH5H3h", 1, 0, 800, 800, 100, 190, 258, 350, 29999, 40, 29999, -20),
    }
    rhythm = COUNTS.copy()
    if subtract:
        beat = COUNTS[50:350]  # 600 ms, with its R peak on the 101st sample
        places = [(0, r - 79, r + 1, r + 180) for r in range(150, len(COUNTS), 400)]
        for _, first, _, last in places:
            rhythm[first - 1 : last] -= beat[20:280]
        sections[4] = struct.pack("<HHH", 600, 101, len(places))
        sections[4] += b"".join(struct.pack("<HIII", *place) for place in places)
        sections[5] = signals(beat)
    sections[6] = signals(rhythm)
    return _scp_file({number: data for number, data in sections.items() if data})


def _scp_file(sections):
    def checked(data):
        return struct.pack("<H", binascii.crc_hqx(data, 0xFFFF)) + data

    def section(number, data):
        mark = b"SCPECG" if number == 0 else b""
        return checked(struct.pack("<HIBB6s", number, 16 + len(data), 20, 20, mark) + data)

    pointers, body = b"", b""
    for number, data in sections.items():
        index = 7 + 16 + 10 * len(sections) + len(body)
        pointers += struct.pack("<HII", number, 16 + len(data), index)
        body += section(number, data)
    body = section(0, pointers) + body
    return checked(struct.pack("<I", 6 + len(body)) + body)
