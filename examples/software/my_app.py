"""A heart-rate display in plain pyserial.

ecgdev verify reference --hr 100 --judge hr_bpm --app "python my_app.py {port}"
"""

import json
import sys
from collections import deque

import serial

FS_HZ = 500
FRAME_BYTES = 22
START = bytes([0xE8, 0, 0x11, 0x10, *[0] * 17, 0x8E])
SAMPLE_OPCODE = 0x20
THRESHOLD_COUNTS = 2048 + 700  # about 0.55 mV


def readings(port_name):
    with serial.serial_for_url(port_name, 115200, timeout=5) as port:
        port.write(START)
        beats, sample, was_above = deque(maxlen=7), 0, True
        while len(frame := port.read(FRAME_BYTES)) == FRAME_BYTES:
            if frame[3] != SAMPLE_OPCODE:
                continue
            sample += 1
            is_above = ((frame[7] & 0x1F) << 7 | frame[8]) > THRESHOLD_COUNTS  # lead II
            if is_above and not was_above:
                beats.append(sample)
            was_above = is_above
            if sample % FS_HZ == 0:
                span_s = (beats[-1] - beats[0]) / FS_HZ if beats else 0
                hr_bpm = round(60 * (len(beats) - 1) / span_s) if span_s else None
                yield {"t_s": sample / FS_HZ, "hr_bpm": hr_bpm}


if __name__ == "__main__":
    for reading in readings(sys.argv[1]):
        print(json.dumps(reading), flush=True)
