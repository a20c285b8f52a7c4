import numpy as np
import pytest

from ecgdev import InputError, detect_beats
from ecgdev.analysis.detectors import detector_stages
from tests.analysis.detectors.synthetic import FS, assert_beats_at, ecg, steady

R_S = steady()


def tallest_sample(signal_mv, fs):
    return [np.argmax(signal_mv)]


def test_fixed_threshold_takes_only_the_peaks_beyond_it():
    signal_mv = ecg(R_S[::2], r=1.2) + ecg(R_S[1::2], r=0.6)
    assert_beats_at(detect_beats(signal_mv, FS, "threshold=0.4"), R_S)
    assert_beats_at(detect_beats(signal_mv, FS, "threshold=0.8"), R_S[::2])
    assert_beats_at(detect_beats(-signal_mv, FS, "threshold=-0.8"), R_S[::2])


@pytest.mark.parametrize(("leads", "used"), [(2, 0), (3, 0), (8, 1), (12, 1)])
def test_single_lead_detectors_take_lead_ii_or_the_first(leads, used):
    signal_mv = np.tile(2 * ecg(R_S + 0.3)[:, None], leads)
    signal_mv[:, used] = ecg(R_S)
    assert_beats_at(detect_beats(signal_mv, FS, "threshold"), R_S)


@pytest.mark.parametrize("lost", [np.s_[:], np.s_[3000:]])
def test_single_lead_detectors_take_another_lead_when_that_one_is_missing(lost):
    signal_mv = np.tile(ecg(R_S)[:, None], 8)
    signal_mv[lost, 1] = np.nan
    assert_beats_at(detect_beats(signal_mv, FS, "pan-tompkins"), R_S)


@pytest.mark.parametrize("detector", [tallest_sample, f"{__name__}:tallest_sample"])
def test_a_users_detector_gets_one_lead(detector):
    signal_mv = np.tile(ecg(R_S[3:4])[:, None], 8)
    assert_beats_at(detect_beats(signal_mv, FS, detector), R_S[3:4])


def test_a_users_detector_may_ask_for_all_leads():
    def lead_count(signal_mv, fs):
        return [signal_mv.shape[1]]

    lead_count.all_leads = True
    assert detect_beats(np.zeros((500, 8)), FS, lead_count).tolist() == [8]


@pytest.mark.parametrize(
    "answer", [None, [0.5], [-1], [500], [np.nan], ["1"], [[1, 2]], ([1], {"peaks": [1]})]
)
def test_a_users_answer_is_checked(answer):
    with pytest.raises(InputError, match="whole sample indices"):
        detect_beats(np.zeros(500), FS, lambda signal_mv, fs: answer)


@pytest.mark.parametrize(
    ("signal_mv", "fs", "detector", "words"),
    [
        (np.zeros(500), 50, "default", "100 to 2000 Hz"),
        (np.zeros(500), np.nan, "default", "100 to 2000 Hz"),
        (np.zeros((8, 500)), FS, "default", "samples, leads"),
        (["a"], FS, "default", "array of numbers"),
        (np.zeros(500), FS, "pantompkins", "choose default, threshold"),
        (np.zeros(500), FS, "threshold=tall", "level in mV"),
        (np.zeros(500), FS, "no_such_module:f", "cannot load"),
        (np.zeros(500), FS, lambda signal_mv, fs: 1 / 0, "failed: ZeroDivisionError"),
    ],
)
def test_bad_input_is_refused(signal_mv, fs, detector, words):
    with pytest.raises(InputError, match=words):
        detect_beats(signal_mv, fs, detector)


@pytest.mark.parametrize("detector", ["default", "threshold", "pan-tompkins", "pan-tompkins-wide"])
def test_stages_line_up_with_the_signal_and_show_a_threshold(detector):
    signal_mv = np.tile(ecg(R_S)[:-3, None], 8)
    panels = list(detector_stages(signal_mv, FS, detector).values())
    assert {len(trace) for panel in panels for trace in panel.values()} == {len(signal_mv)}
    decisive, *_, threshold = panels[-1].values()
    at_r = np.rint(R_S[1:] * FS).astype(int)
    assert (decisive[at_r] > threshold[at_r]).all()
    assert (decisive[at_r - 150] < threshold[at_r - 150]).all()
