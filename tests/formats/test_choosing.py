import json

import numpy as np
import pytest

from ecgdev import InputError
from firmware_proto.leads import CHANNELS
from tests.formats.signals import PROFILE, device_counts, one_lead_mv, table

ECG = one_lead_mv()
OTHER = np.round(np.sin(np.arange(len(ECG)) / 90), 3)
STILL = np.full(len(ECG), 128)


@pytest.mark.parametrize(
    ("header", "columns", "leads"),
    [
        ("II,V", [ECG, ECG], ("II", "V")),
        ("ECG,V", [ECG, OTHER], ("ECG",)),  # a battery's volts
        ("II (mV),V (V)", [ECG, OTHER], ("II",)),
        ("ECG,X,Y,Z", [ECG, OTHER, OTHER, OTHER], ("ECG",)),  # an accelerometer
        ("ECG (mV),Chest (mV)", [ECG, OTHER], ("ECG",)),  # a sleep study's breathing belt
        ("ecg_mode,value", [STILL, ECG], ("ECG",)),
        ("X (mV),Y (mV)", [ECG, ECG], ("X", "Y")),
        ("ECG_Status1,ECG_chest_CAL", [STILL, ECG], ("ECG",)),
        ("ECG_Status1,ECG_HR,ECG_CAL", [OTHER, OTHER, ECG], ("ECG",)),
        ("ECG_spare,ECG_CAL", [STILL, ECG], ("ECG",)),
        ("S_ECG_LL-RA_CAL,S_ECG_LA-RA_CAL,S_ECG_Vx-RL_CAL", [ECG] * 3, ("I", "II", "V")),
    ],
)
def test_the_ecg_is_told_from_the_columns_beside_it(read_saved, header, columns, leads):
    recording = read_saved(table(header, *columns), fs_hz=500)
    assert recording.leads == leads
    np.testing.assert_allclose(recording.signal_mv[:, 0], ECG)


@pytest.mark.parametrize("label", ["CH2", "Channel 1", "value", "ECG V5 modified"])
def test_beats_in_an_unnamed_channel_are_not_lost_behind_a_flat_lead(read_saved, label):
    recording = read_saved(table(f"II,{label},Pleth", 0 * ECG, ECG, OTHER), fs_hz=500)
    np.testing.assert_allclose(recording.signal_mv, np.column_stack([0 * ECG, ECG]))


def test_another_quantity_never_stands_in_for_a_flat_lead(read_saved):
    recording = read_saved(table("II,Pleth", 0 * ECG, OTHER), fs_hz=500)
    assert recording.leads == ("II",)
    assert "warning: column 1 (II) is flat" in recording.notes[0]


def test_the_fifth_of_numbered_channels_is_not_the_exercise_lead_ch5(read_saved):
    with pytest.raises(InputError, match="cannot tell which column"):
        read_saved(table("CH4,CH5,CH6", ECG, OTHER, ECG), fs_hz=500)


def test_openbci_channels_are_in_microvolts(read_saved):
    header = "%Sample Rate = 500 Hz\nSample Index, EXG Channel 0, EXG Channel 1, Accel Channel 0"
    index, railed = np.arange(len(ECG)) % 256, np.full(len(ECG), -187500.02)
    recording = read_saved(table(header, index, railed, 9000 + 100 * ECG, OTHER, delimiter=", "))
    np.testing.assert_allclose(recording.lead("ECG"), 9 + ECG / 10)


@pytest.mark.parametrize("kind", ["json", "json without chest leads", "csv"])
def test_a_device_with_only_its_limb_leads_on(read_saved, kind):
    counts = device_counts().astype(int) * [1, 1, 0, 0, 0, 0, 0, 0]
    kept = CHANNELS[: 2 if "without" in kind else 8]
    leads = {name: counts[:, n].tolist() for n, name in enumerate(kept)}
    leads["aVR"] = (-counts[:, :2].mean(axis=1)).tolist()
    text = json.dumps({"sampling_rate": 431.5, "leads": leads})
    recording = read_saved(table(",".join(CHANNELS), *counts.T) if kind == "csv" else text)
    assert (recording.fs_hz, recording.leads) == (500, kept)
    np.testing.assert_array_equal(recording.signal_mv[:, :2], PROFILE.to_mv(counts)[:, :2])
    assert np.isnan(recording.signal_mv[:, 2:]).all()
    assert "without" in kind or recording.detached[:, 2:].all()
