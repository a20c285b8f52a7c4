import re

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread

import ecgdev
from ecgdev.analysis.detectors import detector_stages
from ecgdev.analysis.results import Flag, Reading, WaveMarks
from ecgdev.view.analysis_plot import save_analysis_plot
from ecgdev.view.beat_plot import draw_median_beat
from ecgdev.view.paper import draw_paper
from ecgdev.view.trend_plot import save_trend_plot
from firmware_proto.leads import LEADS
from tests.view.signals import simulated

POINTS_PER_MM = 72 / 25.4


@pytest.fixture(scope="module")
def recording():
    return simulated(hr_bpm=72)


def paper_of(recording):
    axes = Figure().subplots()
    draw_paper(axes, recording)
    return axes, [text.get_text() for text in axes.texts]


@pytest.mark.parametrize(("height_mv", "mm_per_mv"), [(1, 10), (6, 5), (0.1, 20)])
def test_the_trace_has_the_scale_that_the_paper_states(height_mv, mm_per_mv):
    pulse_mv = np.zeros(1000)
    pulse_mv[250:501] = height_mv
    axes, texts = paper_of(ecgdev.Recording(pulse_mv + 40, 250))
    across_mm, up_mm = axes.lines[0].get_data()
    assert np.ptp(up_mm) == pytest.approx(height_mv * mm_per_mv)
    assert np.ptp(across_mm[up_mm == up_mm.max()]) == pytest.approx(25)
    assert texts[-1].startswith(f"25 mm/s    {mm_per_mv} mm/mV")


def test_eight_channels_make_twelve_leads_and_a_rhythm_strip(recording):
    assert paper_of(recording)[1][:-1] == [*LEADS, "II"]


def test_a_lost_lead_is_named_and_the_rhythm_strip_moves_on(recording):
    signal_mv = recording.signal_mv.copy()
    signal_mv[:, 1] = np.nan
    texts = paper_of(ecgdev.Recording(signal_mv, 500))[1]
    assert (texts[1], texts[12]) == ("II  (no signal)", "I")


def test_a_short_recording_still_shows_every_lead(recording):
    assert paper_of(recording.cut(0, 1000))[1][:12] == list(LEADS)


def test_measured_and_expected_marks_are_drawn_but_an_estimate_is_not(recording):
    axes = Figure().subplots()
    marks = WaveMarks(-240, None, -40, 44, 300, (Flag.PR_ESTIMATED,))
    draw_median_beat(axes, ecgdev.analyze(recording).median_beat, marks, WaveMarks(t_off_ms=600))
    upright = [line for line in axes.lines if len(line.get_xdata()) == 2]
    drawn = [(line.get_xdata()[0], line.get_linestyle()) for line in upright]
    assert drawn == [(-40, "-"), (44, "-"), (300, "-"), (600, "--")]


def test_the_twelve_lead_pdf_is_a4(recording, tmp_path):
    save_analysis_plot(tmp_path / "a.pdf", recording, ecgdev.analyze(recording))
    box = re.search(rb"/MediaBox \[ 0 0 (\S+) (\S+) \]", (tmp_path / "a.pdf").read_bytes())
    assert [float(side) / POINTS_PER_MM for side in box.groups()] == pytest.approx([297, 210])


def test_stages_lengthen_the_page_and_odd_names_stay_text(recording, tmp_path):
    one_lead = ecgdev.Recording(recording.lead("II"), 500, ("$\\bad{$",))
    analysis, stages = (
        ecgdev.analyze(one_lead),
        detector_stages(one_lead.signal_mv, 500, "triangle"),
    )
    save_analysis_plot(tmp_path / "a.png", one_lead, analysis, title="$\\bad{$.csv")
    save_analysis_plot(tmp_path / "b.png", one_lead, analysis, stages)
    assert len(imread(tmp_path / "b.png")) > len(imread(tmp_path / "a.png"))


def test_a_recording_without_beats_still_gets_its_page(tmp_path):
    flat = ecgdev.Recording(np.zeros(5000), 500)
    save_analysis_plot(tmp_path / "a.svg", flat, ecgdev.analyze(flat))
    assert "No median beat" in (tmp_path / "a.svg").read_text()


def test_the_trend_picks_its_time_unit_and_marks_faults(tmp_path):
    rows = [Reading(t_s=600.0 * n, hr_bpm=60 + n, qt_ms=380.0) for n in range(30)]
    save_trend_plot(tmp_path / "a.svg", [*rows, Reading(t_s=18_000.0, flags=(Flag.LEAD_OFF,))])
    drawing = (tmp_path / "a.svg").read_text()
    assert "hours" in drawing
    assert "lead off" in drawing


def test_plots_refuse_an_unknown_format_and_an_existing_file(tmp_path):
    with pytest.raises(ecgdev.InputError, match=r"\.png"):
        save_trend_plot(tmp_path / "a.docx", [])
    (tmp_path / "a.png").write_text("mine")
    with pytest.raises(ecgdev.InputError, match="--force"):
        save_trend_plot(tmp_path / "a.png", [])
    assert (tmp_path / "a.png").read_text() == "mine"
