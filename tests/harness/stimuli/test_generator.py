"""The waveform generator as the stimulus: truth, limits, faults and clean-up."""

import json
import socket
import threading
from contextlib import ExitStack, closing, contextmanager

import numpy as np
import pytest

from ecgdev import InputError, LinkError, Recording
from ecgdev.formats.profile_file import load_profile
from ecgdev.harness import CannotProduce, Setup, open_rig
from ecgdev.harness.stimuli import visa
from ecgdev.harness.stimuli.alignment import aligned_truth
from ecgdev.harness.stimuli.base import Cue
from ecgdev.harness.stimuli.choice import open_stimulus
from ecgdev.harness.stimuli.drawing import draw
from ecgdev.harness.suites.signal import timing
from ecgdev.harness.suites.signal.survey import Survey
from firmware_proto.profile import DeviceProfile
from simulator import Simulator, scenario
from simulator.device import Device, serve
from simulator.instruments import WaveformGenerator, serve_generator
from simulator.instruments.scpi import ScpiError
from tests.harness.faulty_rigs import failed, json_lines, run_case, started, wait_until
from tests.harness.stimuli.benches import bench


def cue(seconds, **settings):
    return Cue(settings, scenario(**settings), seconds)


def outputs_on(generator):
    return [output.on for output in generator.panel.outputs]


@contextmanager
def answering(identity):
    """An instrument that knows only its name. Gives its resource and all that it hears."""
    heard = bytearray()

    def answer():
        with listener.accept()[0] as client:
            heard.extend(client.recv(100))
            client.sendall(identity + b"\n")
            heard.extend(client.recv(100))

    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(30)
        thread = threading.Thread(target=answer, daemon=True)
        thread.start()
        yield f"scpi:TCPIP0::127.0.0.1::{listener.getsockname()[1]}::SOCKET", heard
        thread.join(30)


@pytest.mark.parametrize("model", ["keysight", "rigol"])
def test_both_leads_are_right_to_a_microvolt_whatever_an_earlier_user_left(model):
    generator, settings = WaveformGenerator(model), {"rhythm": "bigeminy", "amplitude_mv": 3}
    generator.panel.outputs[0].inverted, generator.panel.byte_order = True, "SWAP"
    with serve_generator(generator) as resource, closing(open_stimulus(f"scpi:{resource}")) as own:
        own.switch(cue(4, **settings))
        played_mv = generator.channels_mv(np.arange(2000) / 500)[:, :2]
    true_mv = Simulator(scenario(**settings)).read(2000).signal_mv[:, :2]
    assert np.abs(played_mv - true_mv).max() < 0.001
    assert outputs_on(generator) == [False, False]


def test_a_device_that_stretches_the_qt_fails_where_a_prosim_could_not_judge():
    def late_t_wave(fs_hz):
        from scipy.signal import lfilter

        state = np.zeros((1, 8))

        def smear(block):
            tail, state[:] = lfilter([0.03], [1, -0.97], block, 0, state)
            return 0.3 * block + 0.7 * tail

        return smear

    with bench("keysight", through=late_t_wave) as ready, open_rig(**ready.options) as rig:
        assert "qt_ms" in failed(run_case(rig, "reference", "90bpm"))
        assert [gap.what for gap in rig.not_tested()] == ["V1, V2, V3, V4, V5, V6"]


@pytest.mark.parametrize(
    ("rhythm", "delay_s", "clock", "sign"),
    [("sinus", 0.1, 1, 1), ("sinus", 2.3, 0.99, -1), ("afib", 0.4, 1.0042, 1)],
)
def test_the_beats_are_found_in_a_late_capture_on_another_clock(rhythm, delay_s, clock, sign):
    table = draw(cue(60, rhythm=rhythm, hr_bpm=140), 200_000, 0)
    times_s = np.arange(30_000) / (500 * clock) - delay_s
    lead_mv = np.interp(times_s * table.rate_hz, range(len(table.leads_mv)), table.leads_mv[:, 0])
    lead_mv = sign * lead_mv + np.random.default_rng(0).normal(0, 0.02, 30_000) + np.sin(times_s)
    beats, fs_hz = aligned_truth(table, Recording(lead_mv, 500, ("II",)))
    true_samples = [(beat.r_s + delay_s) * 500 * clock for beat in table.beats[: len(beats)]]
    assert len(beats) > 120
    assert [beat.r_s * fs_hz for beat in beats] == pytest.approx(true_samples, abs=2)


def test_a_dead_device_is_still_held_against_the_beats():
    beats, _ = aligned_truth(draw(cue(10), 200_000, 0), Recording(np.zeros(5000), 500, ("II",)))
    assert len(beats) == 10


def test_a_play_that_outlasts_the_memory_loops_without_a_seam_or_is_refused():
    table = draw(cue(36_000, hr_bpm=77), 1_000_000, 2)
    beats = len(table.leads_mv) / table.rate_hz * 77 / 60
    assert beats == pytest.approx(max(round(beats), 70), abs=0.001)
    assert table.leads_mv[0] == pytest.approx(table.leads_mv[-1], abs=0.01)
    with pytest.raises(CannotProduce, match="holds 958 s"):
        draw(cue(36_000, rhythm="afib"), 1_000_000, 2)


def test_a_signal_beyond_the_outputs_is_skipped_and_not_clipped():
    with bench("keysight") as ready, open_rig(**ready.options) as rig:
        with pytest.raises(CannotProduce, match="at most 10 mV"):
            rig.capture(seconds=1, amplitude_mv=12)
        assert outputs_on(ready.generator) == [False, False]


@pytest.mark.parametrize("mishap", ["error", "output", "interrupt"])
def test_a_mishap_stops_the_run_with_the_outputs_off(mishap):
    def play(rig, generator):
        with rig.connect({"hr_bpm": 60, "seconds": 1}, False) as hookup:
            hookup.on_started()
            assert outputs_on(generator) == [True, True]
            if mishap == "interrupt":  # in the middle of a question, whose answer is then stale
                rig.stimulus._driver.session.write("*OPC?")
                rig.stimulus._driver.session.broken = True
                raise KeyboardInterrupt
            if mishap == "error":
                generator.queue_error(ScpiError(-221))
            generator.panel.outputs[1].on = mishap != "output"

    raised = KeyboardInterrupt if mishap == "interrupt" else LinkError
    with bench("rigol") as ready:
        with pytest.raises(raised), open_rig(**ready.options) as rig:
            play(rig, ready.generator)
        assert outputs_on(ready.generator) == [False, False]


def test_a_generator_that_dies_is_a_rig_fault_that_warns_of_its_outputs(monkeypatch):
    monkeypatch.setattr(visa, "REPLY_TIMEOUT_S", 1.5)
    with ExitStack() as power:
        stimulus = open_stimulus(
            f"scpi:{power.enter_context(serve_generator(WaveformGenerator()))}"
        )
        stimulus.switch(cue(1))
    with pytest.raises(LinkError, match="does not answer"):
        stimulus.confirm()
    with pytest.raises(LinkError, match="may still be on"):
        stimulus.close()


@pytest.mark.parametrize("identity", [b"Rigol Technologies,DP832,1,2", b"Keysight,33511B,1,2"])
def test_an_unknown_instrument_is_sent_nothing_more(identity):
    with answering(identity) as (choice, heard), pytest.raises(LinkError, match="no driver"):
        open_stimulus(choice)
    assert heard == b"*IDN?\n"


def test_a_bad_resource_name_is_bad_input():
    with pytest.raises(InputError, match="not a VISA resource"):
        open_stimulus("scpi:TCPIP0::127.0.0.1::SOCKET::5::6")


def test_a_test_wave_is_already_playing_while_the_amplifier_settles():
    generator = WaveformGenerator()
    with serve_generator(generator) as resource, closing(open_stimulus(f"scpi:{resource}")) as own:
        own.prepare(cue(1, rhythm="sine", frequency_hz=10, amplitude_mv=1)).start()
        assert np.ptp(generator.channels_mv(np.arange(500) / 500)[:, 1]) > 0.99


def test_a_board_with_one_lead_has_no_untested_channel():
    profile = load_profile("olimex", gain=250)
    with bench("rigol", profile) as ready, open_rig(Setup(profile), **ready.options) as rig:
        lead_mv = rig.capture(seconds=2, hr_bpm=60).recording.lead("II")
        assert (lead_mv.max(), rig.not_tested()) == (pytest.approx(1, abs=0.03), [])


def test_the_sine_whose_end_shows_the_latency_is_really_played():
    with bench("keysight") as ready, open_rig(**ready.options) as rig:
        heard = timing._listen(Survey(rig), timing.SINE, 2)
    assert np.ptp(heard.signal_mv[-250:, 1]) == pytest.approx(1, abs=0.01)


def test_separate_processes_pass_three_suites_and_say_what_was_not_tested(cli, tmp_path):
    line = "simulate --pty ecg --scpi 0 --gain 380 --speed 10 --json"
    with started(*line.split(), cwd=tmp_path) as process:
        resource = json.loads(process.stdout.readline())["scpi"]
        line = (
            f"verify reference intervals signal --port ecg --stimulus scpi:{resource} --gain 380 "
            "--limits diagnostic --case 90bpm --case patient-4-slow --case gain --case crosstalk "
            "--json --report r.html"
        )
        result = cli(*line.split(), cwd=tmp_path)
    assert result.returncode == 0, result.stdout + result.stderr
    results = json_lines(result.stdout)
    assert [each["suite"] for each in results] == ["reference", "intervals", "signal", "signal"]
    assert {each["outcome"] for each in results} == {"pass"}
    outcomes = {m["name"]: m["outcome"] for m in results[0]["measurements"]}
    assert (outcomes["pr_ms"], outcomes["qt_ms"]) == ("pass", "pass")
    for text in (result.stderr, (tmp_path / "r.html").read_text(encoding="utf-8")):
        assert "V1, V2, V3, V4, V5, V6" in text


@pytest.mark.parametrize("mishap", ["the generator dies", "the run is cancelled"])
def test_a_run_that_is_cut_short_says_so_in_its_exit_status(mishap, tmp_path):
    generator = WaveformGenerator()
    simulator = Simulator(scenario(), electrodes=generator.channels_mv)
    with ExitStack() as power, serve(Device(simulator, DeviceProfile()), speed=5) as server:
        resource = power.enter_context(serve_generator(generator))
        line = ["-v", "verify", "--port", server.port, "--stimulus", f"scpi:{resource}"]
        with started(*line, cwd=tmp_path) as verify:
            assert any("to the generator: :OUTP2 ON" in text for text in verify.stderr)
            wait_until(lambda: all(outputs_on(generator)))
            power.close() if mishap == "the generator dies" else verify.terminate()
            complaint = verify.communicate(timeout=120)[1].splitlines()[-1]
    if mishap == "the generator dies":
        assert (verify.returncode, "generator" in complaint) == (3, True)
    else:
        assert (verify.returncode, outputs_on(generator)) == (130, [False, False])
