"""The virtual waveform generator, driven by PyMeasure and by literal commands."""

import io
import socket

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulator import Simulator, scenario
from simulator.instruments import WaveformGenerator, serve_generator
from simulator.instruments.scpi import ScpiError, read_message

EIGHT = ",0,0,0,0,0,0,0"


def send(generator, messages):
    stream, answers = io.BytesIO(messages + b"\n"), b""
    while stream.tell() <= len(messages):
        try:
            answers += generator.execute(read_message(stream))
        except ScpiError as error:
            generator.queue_error(error)
    return answers.decode().strip()


def block(codes, kind):
    data = np.array(codes, kind).tobytes()
    return f"#{len(str(len(data)))}{len(data)}".encode() + data


def lead_ii_mv(generator, points):
    return generator.channels_mv(np.arange(points) / 1000)[:, 1]


@pytest.fixture
def bench(missing):
    try:
        from pymeasure.instruments.agilent import Agilent33500
    except ImportError:
        missing("pip install pymeasure pyvisa-py")
    generator = WaveformGenerator()
    with serve_generator(generator) as resource:
        ends = {"read_termination": "\n", "write_termination": "\n"}
        client = Agilent33500(resource, visa_library="@py", timeout=20_000, **ends)
        yield client, Simulator(scenario(), electrodes=generator.channels_mv)
        client.adapter.close()


def test_pymeasure_uploads_a_waveform_that_reaches_the_device(bench):
    client, device = bench
    codes = np.rint(32767 * np.sin(np.linspace(0, 3, 500)) ** 9).astype(int)
    for channel, size_v in ((client.ch_1, 2.0), (client.ch_2, 1.0)):
        channel.output_load = "INF"
        channel.data_volatile_clear()
        channel.data_arb("beat", codes.tolist(), data_format="DAC")
        channel.arb_file, channel.shape, channel.arb_srate = "beat", "ARB", 500
        channel.amplitude, channel.offset, channel.output = size_v, 0, True
    client.phase_sync()
    assert client.check_errors() == []
    assert (client.ch_2.shape, client.ch_2.amplitude, client.ch_2.output) == ("ARB", 1.0, True)
    assert "33522B" in client.id
    lead_i, lead_ii, *chest = device.read(1000).signal_mv.T
    assert lead_ii == pytest.approx(np.tile(codes / 32767, 2), abs=1e-6)
    assert lead_i == pytest.approx(lead_ii / 2)
    assert np.allclose(chest, -(lead_i + lead_ii) / 3)


@pytest.mark.parametrize(("load", "size_mv"), [("INF", 1), ("50", 2), (None, 2)])
def test_a_load_setting_of_50_ohms_doubles_the_voltage(bench, load, size_mv):
    client, device = bench
    if load:
        client.output_load = load
    client.shape, client.frequency, client.amplitude, client.output = "SIN", 5, 1, True
    assert client.check_errors() == []
    assert np.ptp(device.read(500).signal_mv[:, 1]) == pytest.approx(size_mv)
    client.output = False
    assert client.output is False
    assert not device.read(500).signal_mv[-250:].any()


@pytest.mark.parametrize(
    ("model", "message", "number"),
    [
        ("keysight", b"SOUR1:FRQ 5", -113),
        ("keysight", b"OUTP3 ON", -114),
        ("keysight", b"OUTP1", -109),
        ("keysight", b"FUNC WOBBLE", -224),
        ("keysight", b"VOLT 10.5", -222),
        ("keysight", b"OUTP:LOAD INF;:VOLT 20.5", -222),
        ("keysight", b"VOLT 8;VOLT:OFFS 2", -222),
        ("keysight", b"VOLT nan", -104),
        ("keysight", b"FREQ 31 MHZ", -222),
        ("keysight", b"FUNC:ARB:SRAT 251e6", -222),
        ("keysight", b"FUNC:ARB absent", 785),
        ("keysight", b"DATA:ARB:DAC a,0,0,0,0,0,0,0", -222),
        ("keysight", f"DATA:ARB:DAC a,-32768{EIGHT}".encode(), -222),
        ("keysight", f"DATA:ARB a,1.1{EIGHT}".encode(), -222),
        ("keysight", f"DATA:ARB a,1{EIGHT}\nDATA:ARB a,1{EIGHT}".encode(), 786),
        ("keysight", f"DATA:ARB a_very_long_name,1{EIGHT}".encode(), -224),
        ("keysight", b"DATA:ARB:DAC a" + b",0" * 65537, -223),
        ("keysight", b"DATA:ARB:DAC a," + block([0] * 1_100_000, "i2"), -223),
        ("keysight", b"DATA:ARB:DAC a," + block([0] * 17, "i1"), -161),
        ("keysight", b"BURS:STAT ON", -221),
        ("keysight", b"DATA:DAC16 VOLATILE,END," + block([0] * 8, "<u2"), -113),
        ("rigol", b"DATA:DAC16 VOLATILE,END," + block([16384] * 8, "<u2"), -222),
        ("rigol", b"DATA:DAC16 VOLATILE,CON," + block([0] * 16385, "<u2"), -223),
        ("rigol", b"APPL:ARB 61e6,1,0", -222),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_what_a_real_one_refuses_is_queued_as_an_error(model, message, number):
    generator = WaveformGenerator(model)
    first, second = send(generator, message + b"\nSYST:ERR?\nSYST:ERR?").splitlines()
    assert (int(first.split(",")[0]), int(second.split(",")[0])) == (number, 0)


def test_the_error_queue_says_when_it_is_full():
    errors = send(WaveformGenerator(), b"X\n" * 30 + b"SYST:ERR?\n" * 21).splitlines()
    assert [int(line.split(",")[0]) for line in errors] == [-113] * 19 + [-350, 0]


def test_long_forms_units_and_compound_messages_are_understood():
    message = b":source2:voltage 250 mV;voltage:offset -0.1;:SOUR2:VOLT?;*OPC?;VOLT:OFFS?"
    answers = send(WaveformGenerator(), message).split(";")
    assert [float(answer) for answer in answers] == [0.25, 1, -0.1]


@pytest.mark.parametrize(("order", "kind"), [(b"NORM", ">i2"), (b"SWAP", "<i2")])
def test_a_block_may_hold_newlines_and_has_the_set_byte_order(order, kind):
    generator, codes = WaveformGenerator(), [0x0A3B, 0x2C0A, -32767, 32767, 0x2223, 0, 10, 0x0A0A]
    send(generator, b"FORM:BORD " + order + b";:DATA:ARB:DAC a," + block(codes, kind))
    send(generator, b"OUTP:LOAD INF;:FUNC:ARB a;:APPL:ARB 1000,2,0")
    assert 32767 * lead_ii_mv(generator, 8) == pytest.approx(codes, abs=1e-6)


def test_a_rigol_joins_packets_and_plays_them_at_the_last():
    generator, upload = WaveformGenerator("rigol"), b":SOUR1:TRAC:DATA:DAC16 VOLATILE,"
    send(generator, upload + b"CON," + block([0] * 8, "<u2"))
    send(generator, upload + b"END," + block([16383] * 8, "<u2"))
    send(generator, b":OUTP1:IMP INF\n:SOUR1:APPL:ARB 1000,1,0.5\n:OUTP1 ON")
    assert lead_ii_mv(generator, 16) == pytest.approx([0] * 8 + [1] * 8, abs=1e-9)


def test_the_outputs_are_in_step_only_after_they_are_synchronised():
    generator = WaveformGenerator()

    def difference_mv():
        return np.ptp(np.diff(generator.channels_mv(np.arange(100) / 1e4)[:, :2]))

    send(generator, b"SOUR1:APPL:SIN 997,1,0\nSOUR2:APPL:SIN 997,1,0")
    assert difference_mv() > 0
    send(generator, b"PHAS:SYNC")
    assert difference_mv() == 0


def test_a_client_that_leaves_in_mid_block_harms_no_other():
    with serve_generator(WaveformGenerator()) as resource:
        address = "127.0.0.1", int(resource.split("::")[2])
        with socket.create_connection(address, 20) as other:
            with socket.create_connection(address, 20) as client:
                client.sendall(b"DATA:ARB:DAC a,#41000ab")
            other.sendall(b"SYST:ERR?\n")
            assert other.recv(100) == b'+0,"No error"\n'


WORDS = [
    b"VOLT ",
    b"APPL:SIN ",
    b"DATA:ARB a,",
    b"#10",
    b"#",
    b";",
    b",",
    b'"',
    b"\n",
    b"1e999",
    b"?",
]


@given(st.lists(st.sampled_from(WORDS) | st.binary(max_size=8)))
def test_garbage_never_breaks_it(pieces):
    generator = WaveformGenerator()
    with pytest.raises(EOFError):
        send(generator, b"".join(pieces) + b"\nA #9999999999")
    assert "33522B" in send(generator, b"OUTP ON;*IDN?")
    assert np.isfinite(lead_ii_mv(generator, 4)).all()
