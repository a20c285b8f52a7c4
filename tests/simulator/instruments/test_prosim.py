"""The simulator's ProSim port, against literal transcripts."""

import sys

import numpy as np
import pytest
import serial
from hypothesis import given
from hypothesis import strategies as st

from simulator import Simulator, scenario
from simulator.instruments import serve_prosim
from simulator.instruments.prosim import Instrument
from simulator.instruments.prosim_waves import AMPLITUDES_MV, QRS_RATES_BPM, WAVES

TRANSCRIPT = [
    (b"IDENT\r", b"PROSIM8,2.08.03\r\n"),
    (b"QMODE\r\n", b"LOCAL\r\n"),
    (b"NSRA=080\r", b"!02 Illegal command\r\n"),
    (b"REMOTE\r", b"RMAIN\r\n"),
    (b"REMOTE\r", b"!02 Illegal command\r\n"),
    (b"QMODE\r", b"RMAIN\r\n"),
    (b"NSRA=080\r", b"*\r\n"),
    (b"\r", b"!\r\n"),
    (b"NSRB=080\r", b"!01 Unknown command\r\n"),
    (b"NSRA=80\r", b"!03 Illegal parameter\r\n"),
    (b"NSRA=361\r", b"!03 Illegal parameter\r\n"),
    (b"ECGAMPL=0.60\r", b"!03 Illegal parameter\r\n"),
    (b"ECGAMPL=0.75\r", b"*\r\n"),
    (b"X" * 500 + b"\r", b"!04 Buffer overflow\r\n"),
    (b"LOCAL\r", b"LOCAL\r\n"),
]


def remote(**settings):
    simulator = Simulator(scenario(**settings))
    instrument = Instrument(simulator)
    instrument.receive(b"REMOTE\r")

    def send(*commands):
        for command in commands:
            assert instrument.receive(f"{command}\r".encode()) == b"*\r\n", command
            simulator.read(50)

    return simulator, send


@pytest.mark.parametrize("where", ["link", "127.0.0.1:0"])
def test_a_lab_script_gets_the_instruments_answers(tmp_path, where):
    if where == "link" and sys.platform == "win32":
        pytest.skip("needs ptys")
    simulator = Simulator(scenario())
    with serve_prosim(simulator, tmp_path / where if where == "link" else where) as prosim:
        for _ in range(2):  # a second script may follow the first
            with serial.serial_for_url(prosim.port, 115200, timeout=10) as port:
                for command, reply in TRANSCRIPT:
                    port.write(command)
                    assert port.readline() == reply, command
    assert (simulator.scenario.hr_bpm, simulator.scenario.amplitude_mv) == (80, 0.75)


def test_the_answers_do_not_depend_on_how_the_bytes_are_split():
    instrument = Instrument(Simulator(scenario()))
    sent, replies = (b"".join(column) for column in zip(*TRANSCRIPT, strict=True))
    assert b"".join(instrument.receive(bytes([byte])) for byte in sent) == replies


def test_every_documented_setting_is_accepted():
    _, send = remote(front_end="bench")
    send(*WAVES, *(f"ECGAMPL={mv:.2f}" for mv in AMPLITUDES_MV))
    send(*(f"QRS={width},{bpm}" for width in ("008", "200") for bpm in QRS_RATES_BPM))
    send("TALLT=000", "TALLT=150", "SINE=0.05", "SINE=150", "MONOVTACH=120", "MONOVTACH=300")
    send("NSRA=010", "NSRA=360", "NSRA=060", "STDEV=-0.80", "STDEV=+0.80", "STDEV=0.00")
    send("EARTSZ=025", *(f"EART={kind}" for kind in ("50", "60", "MSC", "WAND", "RESP", "OFF")))


@pytest.mark.parametrize(
    "command",
    [
        "NSRA=009",
        "NSRP=361",
        "NSRAX=UP",
        "SINE=7",
        "SINE=0.1",
        "SINE=151",
        "STDEV=+0.25",
        "STDEV=-0.90",
        "TALLT=015",
        "TALLT=160",
        "QRS=007,60",
        "QRS=201,60",
        "RDET=100,70",
        "MONOVTACH=119",
        "POLYVTACH=6",
        "SQUARE=1.0",
        "PULSE=90",
        "ECGAMPL=5.25",
        "EARTSZ=075",
        "EARTLD=RL",
        "TVPAMPL=V,003",
        "TVPAMPL=X,002",
        "TVPWID=A,0.3",
        "TVPPOL=V,Z",
    ],
)
def test_a_value_that_the_instrument_lacks_is_refused_and_changes_nothing(command):
    simulator = Simulator(scenario())
    before = simulator.scenario
    replies = Instrument(simulator).receive(f"REMOTE\r{command}\r".encode())
    assert (replies, simulator.scenario) == (b"RMAIN\r\n!03 Illegal parameter\r\n", before)


def test_the_pacer_pulse_and_the_axis_are_set():
    simulator, send = remote()
    send("TVPWAVE=ASY", "TVPPOL=V,N", "TVPAMPL=V,050", "TVPWID=V,2.0", "NSRAX=VER", "EARTLD=V2")
    now = simulator.scenario
    assert (now.pacer_mv, now.pacer_ms, now.axis_deg) == (-50, 2, 90)


def test_commands_change_the_signal():
    simulator, send = remote()

    def lead_ii_mv():
        return simulator.read(3000).signal_mv[-1000:, 1]

    send("SINE=10", "ECGAMPL=2.00")
    assert np.ptp(lead_ii_mv()) == pytest.approx(2, abs=0.01)
    send("ECGRUN=FALSE")
    assert np.ptp(lead_ii_mv()) == 0
    send("EART=60")
    assert np.abs(np.fft.rfft(lead_ii_mv())).argmax() / 2 == 60
    send("EART=OFF", "NSRA=120", "ECGRUN=TRUE")
    lead_ii_mv()
    assert np.diff([beat.r_s for beat in simulator.beats[-4:]]) == pytest.approx(0.5)


def test_what_no_command_sets_is_left_alone():
    simulator, send = remote(qrs_ms=120, pr_ms=200, noise={"white_mv": 0.01})
    send("QRS=040,80", "EART=50", "EART=OFF", "NSRA=070")
    now = simulator.scenario
    assert (now.qrs_ms, now.pr_ms, now.noise.white_mv, now.noise.mains_mv) == (120, 200, 0.01, 0)


@given(st.lists(st.binary(max_size=100) | st.sampled_from([b"NSRA=", b"QRS=", b"SINE=", b"\r"])))
def test_garbage_never_breaks_it(pieces):
    instrument = Instrument(Simulator(scenario()))
    for piece in [b"REMOTE\r", *pieces, b"\r"]:
        instrument.receive(piece)
    assert instrument.receive(b"IDENT\r") == b"PROSIM8,2.08.03\r\n"
