"""The ProSim driver against literal transcripts, and the other stimuli."""

import io
import socket
import threading
from contextlib import contextmanager
from pathlib import Path

import pytest

from ecgdev import InputError, LinkError
from ecgdev.harness import CannotProduce, Setup, open_rig
from ecgdev.harness.expected import Expected, read_table
from ecgdev.harness.simulating.simulated_device import simulated_device
from ecgdev.harness.stimuli import prosim
from ecgdev.harness.stimuli.choice import open_stimulus
from ecgdev.harness.stimuli.prosim import ProSim
from ecgdev.harness.stimuli.prosim_commands import commands_for
from firmware_proto.profile import DeviceProfile
from simulator.instruments import serve_prosim
from tests.harness.faulty_rigs import run_case

EXAMPLES = Path(__file__).parents[3] / "examples"
OPENING = [("IDENT", "PROSIM8,2.08.03"), ("SN", "2345678"), ("QMODE", "LOCAL"), ("REMOTE", "RMAIN")]
CLOSING = [("LOCAL", "LOCAL")]


@contextmanager
def transcript(exchanges, ending=b"\r"):
    """A port that gives these replies, and insists on exactly these commands."""
    heard = bytearray()

    def answer():
        with listener.accept()[0] as client:
            for number, (_, reply) in enumerate(exchanges, start=1):
                while heard.count(ending) < number:
                    if not (data := client.recv(100)):
                        return
                    heard.extend(data)
                if reply is not None:
                    client.sendall(reply.encode() + b"\r\n")
            heard.extend(client.recv(100))

    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(30)
        thread = threading.Thread(target=answer, daemon=True)
        thread.start()
        yield f"socket://127.0.0.1:{listener.getsockname()[1]}"
        thread.join(30)
    assert heard == b"".join(command.encode() + ending for command, _ in exchanges)


@pytest.fixture
def device():
    with simulated_device(DeviceProfile(), speed=20, front_end="bench") as device:
        yield device


def test_the_driver_sets_a_rate_and_hands_back():
    settings = ["NSRA=060", "STDEV=+0.00", "ECGAMPL=1.00", "EART=OFF", "ECGRUN=TRUE"]
    with transcript([*OPENING, *((command, "*") for command in settings), *CLOSING]) as port:
        driver = ProSim(port)
        driver.apply({"hr_bpm": 60})
        driver.close()
    assert str(driver).startswith("PROSIM8,2.08.03 number 2345678")


def test_an_instrument_left_remote_and_in_mid_line_is_taken_over():
    opening = [("IDENT", "!01 Unknown command"), *OPENING[:2], ("QMODE", "RMAIN")]
    with transcript([*opening, *CLOSING]) as port:
        ProSim(port).close()


@pytest.mark.parametrize(
    ("reply", "raised"),
    [
        ("!03 Illegal parameter", CannotProduce),
        ("!02 Illegal command", LinkError),
        (None, LinkError),
    ],
)
def test_a_refusal_skips_and_anything_else_is_a_rig_fault(reply, raised, monkeypatch):
    monkeypatch.setattr(prosim, "REPLY_TIMEOUT_S", 1)
    with transcript([*OPENING, ("SINE=5", reply), *CLOSING]) as port:
        driver = ProSim(port)
        with pytest.raises(raised, match="SINE=5"):
            driver.apply({"rhythm": "sine", "frequency_hz": 5})
        driver.close()


def test_another_instrument_is_sent_nothing_more():
    with transcript([("IDENT", "METER,1.0")]) as port, pytest.raises(LinkError, match="METER"):
        ProSim(port)


def test_the_instrument_is_handed_back_when_the_device_is_missing(tmp_path):
    with transcript([*OPENING, *CLOSING]) as port, pytest.raises(LinkError, match="not exist"):
        open_rig(port=str(tmp_path / "absent"), stimulus=f"prosim:{port}")


@pytest.mark.parametrize(
    ("settings", "commands"),
    [
        ({"hr_bpm": 180, "st_mv": -0.2, "amplitude_mv": 0.5}, "NSRA=180 STDEV=-0.20 ECGAMPL=0.50"),
        ({"rhythm": "ec13", "qrs_ms": 40, "hr_bpm": 200}, "QRS=040,200"),
        ({"rhythm": "ec13", "t_mv": 1.2}, "TALLT=120"),
        ({"rhythm": "vtach", "hr_bpm": 150}, "MONOVTACH=150"),
        ({"rhythm": "square", "frequency_hz": 2}, "SQUARE=2.0"),
        ({"rhythm": "pulse", "hr_bpm": 30, "amplitude_mv": 3}, "PULSE=30 ECGAMPL=3.00"),
        ({"rhythm": "bigeminy"}, "VNTWAVE=BIG"),
        ({"amplitude_mv": 0}, "EART=OFF ECGRUN=FALSE"),
    ],
)
def test_settings_become_commands(settings, commands):
    assert " ".join(commands_for(settings)).startswith(commands)


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"hr_bpm": 60, "qt_ms": 400}, "cannot set the QT interval"),
        ({"hr_bpm": 60, "front_end": {"leads_off": ["V1"]}}, "cannot take an electrode off"),
        ({"rhythm": "sine", "frequency_hz": 7}, "no sine of 7 Hz"),
        ({"st_mv": 0.25}, "no ST level of 0.25 mV"),
        ({"hr_bpm": 60.5}, "whole numbers"),
        ({"amplitude_mv": 1.1}, "1.1 mV"),
        ({"rhythm": "long-qt"}, "cannot produce long-qt"),
        ({"rhythm": "afib", "hr_bpm": 140}, "cannot set the rate of afib"),
    ],
)
def test_what_a_prosim_cannot_do_is_named(settings, reason):
    with pytest.raises(CannotProduce, match=reason):
        commands_for(settings)


def test_a_bench_is_not_judged_by_disputed_cells_or_between_rows(device):
    with (
        serve_prosim(device.simulator) as port,
        open_rig(port=device.port, stimulus=f"prosim:{port.port}") as rig,
    ):
        assert rig.expect({"hr_bpm": 120}) == Expected(120, 91, None, 86, 299, 423)
        assert rig.expect({"hr_bpm": 65}) == Expected(65)
        assert rig.facts()["kind"] == "simulated"


def test_a_bench_is_judged_by_the_users_table(device):
    with open_rig(Setup(table=read_table(EXAMPLES / "my-table.csv")), port=device.port) as rig:
        expected = rig.expect({"hr_bpm": 120})
    assert (expected.pr_ms, expected.qt_ms, round(expected.qtc_ms)) == (None, 310, 438)


def test_without_a_stimulus_only_what_needs_no_signal_runs(device):
    with open_rig(port=device.port, stimulus="none") as rig:
        assert run_case(rig, "device", "stuck-channels").outcome == "pass"
        for suite, name in [("device", "gain"), ("reference", "60bpm")]:
            result = run_case(rig, suite, name)
            assert (result.outcome, "known signal" in result.reason) == ("skip", True)


@pytest.mark.parametrize(("typed", "outcome"), [("\n", "pass"), ("s\n", "skip"), ("", "error")])
def test_the_operator_is_asked(device, monkeypatch, capsys, typed, outcome):
    monkeypatch.setattr("sys.stdin", io.StringIO(typed))
    with open_rig(port=device.port, stimulus="manual") as rig:
        assert run_case(rig, "device", "channel-order").outcome == outcome
    assert "hr_bpm = 60" in capsys.readouterr().err


def test_the_example_stimulus_is_driven(device, monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    with (
        transcript([("RATE 60", "OK")], ending=b"\n") as port,
        open_rig(port=device.port, stimulus=f"my_stimulus:Generator:{port}") as rig,
    ):
        assert run_case(rig, "device", "channel-order").outcome == "pass"
        assert run_case(rig, "device", "gain").outcome == "skip"


@pytest.mark.parametrize("choice", ["prosim", "prosim:", "fluke", "pathlib:Path", "no_such:Thing"])
def test_a_bad_stimulus_is_refused(choice):
    with pytest.raises(InputError):
        open_stimulus(choice)


@pytest.mark.parametrize(
    "text",
    [
        "",
        "rate,qt\n60,400",
        "hr_bpm,qt_ms\n60,long",
        "hr_bpm\n60\n60",
        "hr_bpm\n60,1",
        "hr_bpm,qt_ms\n,3",
    ],
)
def test_a_bad_table_is_refused(tmp_path, text):
    (tmp_path / "table.csv").write_text(text)
    with pytest.raises(InputError, match=r"table\.csv"):
        read_table(tmp_path / "table.csv")
