"""Test a program of your own against a simulated device. Here it is a few lines of pyserial."""

import pytest
import serial

FRAME_BYTES = 22
START = bytes([0xE8, 0, 0x11, 0x10, 0, *[0] * 16, 0x8E])
SAMPLE_OPCODE = 0x20
V3_BYTE, ATTACHED_BIT = 13, 0x20


def v3_is_attached(port_name):
    with serial.serial_for_url(port_name, 115200, timeout=5) as port:
        port.write(START)
        while (frame := port.read(FRAME_BYTES))[3] != SAMPLE_OPCODE:
            pass
        return bool(frame[V3_BYTE] & ATTACHED_BIT)


def test_it_sees_the_electrode(ecg_device):
    assert v3_is_attached(ecg_device.port)


@pytest.mark.ecg_device(hr_bpm=72, front_end={"leads_off": ["V3"]})
def test_it_sees_the_electrode_come_off(ecg_device):
    assert not v3_is_attached(ecg_device.port)
