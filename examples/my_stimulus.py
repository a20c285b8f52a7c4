"""A stimulus of your own, here a generator that takes `RATE 60` and answers `OK`.

Run from this folder: ecgdev verify --port PORT --stimulus my_stimulus:Generator:GENERATOR_PORT
"""

import serial

from ecgdev import LinkError
from ecgdev.harness import CannotProduce, Stimulus


class Generator(Stimulus):
    settle_s = 2.0

    def __init__(self, port):
        self.port = serial.serial_for_url(port, 9600, timeout=2)

    def apply(self, settings):
        if set(settings) != {"hr_bpm"}:
            raise CannotProduce("the generator only sets the rate of sinus rhythm")
        self.port.write(f"RATE {settings['hr_bpm']:g}\n".encode())
        if self.port.readline().strip() != b"OK":
            raise LinkError("the generator did not answer: check its cable")

    def close(self):
        self.port.close()
