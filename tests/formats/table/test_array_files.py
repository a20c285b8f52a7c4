import io

import numpy as np
import pytest
from scipy.io import savemat

from ecgdev import InputError
from ecgdev.formats.table import array_files
from firmware_proto.leads import LEADS, derive_leads
from tests.formats.signals import device_recording, one_lead_mv

ECG = one_lead_mv()
TWO = np.column_stack([ECG, -0.5 * ECG])
TIME_S = np.arange(len(ECG)) / 500


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


def npz(**arrays):
    np.savez_compressed(file := io.BytesIO(), **arrays)
    return file.getvalue()


def mat(version="5", **arrays):
    savemat(file := io.BytesIO(), arrays, format=version, do_compression=True)
    return file.getvalue()


@pytest.mark.parametrize("arrange", [np.asarray, np.transpose, lambda array: array[None]])
def test_twelve_leads_are_found_whichever_way_the_array_lies(read_saved, arrange):
    twelve = derive_leads(device_recording().signal_mv)
    recording = read_saved(npy(arrange(twelve)), "a.npy", fs_hz=500)
    assert recording.leads == LEADS
    np.testing.assert_array_equal(recording.signal_mv, twelve)


NAMED = {
    "a time column": (npy(np.column_stack([TIME_S, ECG])), ("ECG",)),
    "fields": (npy(np.rec.fromarrays([TIME_S, ECG * 1000], names="time,II_uV")), ("II",)),
    "peaks beside it": (npz(signal=ECG, fs=500, peaks=np.arange(150, 2000, 400)), ("ECG",)),
    "a longer signal": (npz(ecg=ECG, sound=np.ones(8000), sampling_rate=500.0), ("ECG",)),
    "BIOPAC's": (
        mat(data=TWO, labels=["ECG100C", "Resp"], isi=2, isi_units="ms", start_sample=0),
        ("ECG",),
    ),
    "pickled notes": (npz(ecg=ECG, fs=500, notes=np.array({"a": 1})), ("ECG",)),
    "lead names": (npz(data=TWO.T * 1e-3, leads=["II", "V1"], unit="V", fs=500), ("II", "V1")),
    "a matrix": (mat(val=TWO.T, Fs=500), ("ECG1", "ECG2")),
    "a struct": (mat(ECG={"data": TWO, "fs": 500, "labels": ["MLII", "V5"]}), ("II", "V5")),
    "cells": (mat(x=TWO, fs=500, leads=np.array(["I", "aVR"], object)), ("I", "aVR")),
    "a variable each": (mat(t=TIME_S, II=ECG, V1=-ECG, resp=np.sin(TIME_S)), ("II", "V1")),
    "version 4": (mat("4", ecg=ECG, fs=500), ("ECG",)),
}


@pytest.mark.parametrize(("content", "leads"), NAMED.values(), ids=NAMED)
def test_rate_leads_and_unit_come_from_what_is_saved_beside_the_signal(read_saved, content, leads):
    recording = read_saved(content, "a.mat")
    assert (recording.fs_hz, recording.leads) == (500, leads)
    np.testing.assert_allclose(recording.signal_mv[:, 0], ECG)


def test_a_variable_is_chosen_by_its_name(read_saved):
    content = mat(before=2 * ECG, after=ECG, fs=500)
    with pytest.raises(InputError, match=r"--column from 1 \(before\), 2 \(after\)"):
        read_saved(content, "a.mat")
    np.testing.assert_array_equal(read_saved(content, "a.mat", columns="after").lead("ECG"), ECG)


def nested(depth):
    return {"a": nested(depth - 1)} if depth else ECG


REFUSED = {
    "no sample rate": npy(ECG),
    "Python objects": npy(np.array([{"ecg": 1}])),
    "real numbers": npy(ECG + 1j),
    r"shaped \(3, 2000, 2\)": npy(np.stack([TWO] * 3)),
    "damaged": npy(ECG).replace(b"(2000,), }        ", b"(200000000000,), }"),
    "250 and 500 Hz": npz(ecg=ECG, fs=500, sample_rate=250),
    "nested over": mat(a=nested(40)),
    "-v7": b"MATLAB 7.3 MAT-file" + bytes(600),
}


@pytest.mark.parametrize(("cause", "content"), REFUSED.items(), ids=REFUSED)
def test_what_cannot_be_read_is_refused_by_cause(read_saved, cause, content):
    with pytest.raises(InputError, match=cause):
        read_saved(content, "array")


@pytest.mark.parametrize("save", [npz, mat])
def test_a_small_file_may_not_expand_without_bound(read_saved, monkeypatch, save):
    monkeypatch.setattr(array_files, "MAX_ARRAY_BYTES", 1_000_000)
    with pytest.raises(InputError, match="expands past the limit"):
        read_saved(save(ecg=np.zeros(200_000)), "array")
