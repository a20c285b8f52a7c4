import re

import numpy as np
import pytest

from ecgdev import InputError
from firmware_proto.leads import CHANNELS, LEADS, derive_leads
from tests.formats.signals import PROFILE, device_counts, one_lead_mv, table

MV = one_lead_mv()
UV = np.rint(MV * 1000).astype(int)
N = np.arange(len(MV))
SECONDS = np.round(N / 500, 3)
TWELVE_MV = np.round(derive_leads(PROFILE.to_mv(device_counts())), 4)
TWELVE = table(",".join(["time", *LEADS]), SECONDS, *TWELVE_MV.T)
ONE = table("time,II", SECONDS, MV)
CLOCK = [f"10:00:{second:06.3f}" for second in SECONDS]


def commas(text):
    return text.replace(".", ",")


def quoted(text):
    return re.sub(r"[^,\n]+", r'"\g<0>"', text)


RESAVED = {
    **{
        encoding: lambda text, encoding=encoding: f"Prüfung µ\n{text}".encode(encoding)
        for encoding in (
            "utf-8-sig",
            "utf-16",
            "utf-16-be",
            "utf-16-le",
            "utf-32",
            "cp1252",
            "cp850",
        )
    },
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "tabs": lambda text: text.replace(",", "\t"),
    "spaces": lambda text: text.replace(",", "   "),
    "comma and space": lambda text: text.replace(",", ", "),
    "pipes": lambda text: text.replace(",", "|"),
    "german": lambda text: commas(text.replace(",", ";")),
    "german tabs": lambda text: commas(text.replace(",", "\t")),
    "german spaces": lambda text: commas(text.replace(",", " ")),
    "quoted": quoted,
    "quoted german": lambda text: commas(quoted(text)),
    "sep line": lambda text: "sep=;\n" + text.replace(",", ";"),
    "title": lambda text: "Export, 3 May 2024,,\n# filter: 0.05-150 Hz\nHeart rate,75\n\n" + text,
    "commented header": lambda text: "# " + text,
    "blank rows": lambda text: text.replace("\n1.0,", "\n\n,,\n1.0,") + "\n,\n",
    "repeated header": lambda text: text.replace("\n1.0,", f"\n{text.split()[0]}\n1.0,"),
    "trailing delimiter": lambda text: text.replace("\n", ",\n"),
    "trailing delimiter on rows": lambda text: re.sub(r"(?<=[.]\d)(\d*)\n", r"\1,\n", text),
    "no last newline": lambda text: text.rstrip(),
    "cut-off line": lambda text: text + "4.0",
    "footer": lambda text: text + "Total,12.5\nEnd of export\n",
    "upper case": str.upper,
    "unicode minus": lambda text: text.replace("-", "−"),
    "accountant's minus": lambda text: re.sub(r"-([\d.]+)", r"(\1)", text),
    "text column": lambda text: text.replace("\n", ',"at rest, supine"\n'),
    "pandas index": lambda text: "".join(
        f"{n - 1 if n else ''},{line}\n" for n, line in enumerate(text.split())
    ),
    "r row names": lambda text: "".join(
        f"{n or ''} {line.replace(',', ' ')}\n" for n, line in enumerate(text.split())
    ),
}


@pytest.mark.parametrize("resave", RESAVED.values(), ids=RESAVED)
@pytest.mark.parametrize(
    ("text", "leads", "signal_mv"),
    [(TWELVE, LEADS, TWELVE_MV), (ONE, ("II",), MV[:, None])],
    ids=["twelve", "one"],
)
def test_text_as_it_is_saved_reads_like_the_clean_file(read_saved, resave, text, leads, signal_mv):
    recording = read_saved(resave(text))
    assert (recording.fs_hz, recording.leads) == (500, leads)
    np.testing.assert_allclose(recording.signal_mv, signal_mv)


WATCH = "Name,A B\nRecorded Date,2024-03-05 10:00:00 +0100\nSample Rate,500 hertz\n,\nLead,Lead I\n"
FORMS = {
    "watch": WATCH + "Unit,µV\n,\n\n" + table("", UV * 1.0),
    "watch in german": "Messrate,500 Hertz\nAbleitung,Ableitung I\nEinheit,µV\n\n"
    + commas(table("", [f"{uv:.3f}" for uv in UV])),
    "rdsamp": table(
        "'Elapsed time','MLII'\n'hh:mm:ss.mmm','mV'", [f"'0:{s:06.3f}'" for s in SECONDS], MV
    ),
    "rdsamp columns": table(
        "  Elapsed time\t   MLII\n   (seconds)\t   (mV)", SECONDS, MV, delimiter="\t"
    ),
    "rdsamp interval": table("'sample interval','II'\n'0.002 sec','mV'", N, MV),
    "volts": table("t (s),Lead II [V]", SECONDS, MV / 1000),
    "volts unsaid": table("t,II", SECONDS, MV / 1000),
    "microvolts unsaid": table("t,II", SECONDS, UV),
    "milliseconds": table("time_ms,ecg_uV", N * 2, UV),
    "thousands": table("ms;ECG (µV)", [f"{2 * n:,}" for n in N], UV, delimiter=";"),
    "microseconds": table("micros,ECG", 6_000_000 + N * 2000, MV),
    "epoch nanoseconds": table("timestamp,ECG", 1_700_000_000 * 10**9 + N * 2_000_000, MV),
    "epoch seconds": table("timestamp,ECG", 1_700_000_000 + SECONDS, MV),
    "iso dates": table("when,ECG", [f"2024-03-05T{clock}+01:00" for clock in CLOCK], MV),
    "us dates": table("Date,ECG", [f"3/5/2024 {clock} AM" for clock in CLOCK], MV),
    "weekdays": table("time,ECG", [f"Tue Mar 5 {clock} 2024" for clock in CLOCK], MV),
    "timedelta": table("time,ECG", [f"0 days {clock}" for clock in CLOCK], MV),
    "dashes for units": table("time,ECG\n,-", SECONDS, MV),
    "rate with its unit in the key": "# sample_rate_hz: 500\n" + table("", MV),
    "numbers in the title": "12345\n2024\nSample rate,500\n" + table("II", MV),
    "intervals beside it": "fs: 500\n" + table("II,RR_ms", MV, 800 + N % 5),
    "dates and spaces": table("time ECG", [f"2024-03-05 {c}" for c in CLOCK], MV, delimiter=" "),
    "past midnight": table(
        "time,ECG",
        [f"23:59:{58 + s:06.3f}" if s < 2 else f"00:00:{s - 2:06.3f}" for s in SECONDS],
        MV,
    ),
    "serial monitor": table("", CLOCK, MV, delimiter=" -> "),
    "serial plotter": table("", [f"t:{2 * n}" for n in N], [f"ECG:{mv}" for mv in MV]),
    "units in cells": table("time,ECG", [f"{2 * n} ms" for n in N], [f"{uv} µV" for uv in UV]),
    "no header": table("", SECONDS, MV),
    "pandas numbering": table(",0,1", N, SECONDS, MV),
    "spaced labels": table("Time (s)  Lead II (mV)", SECONDS, MV, delimiter="  "),
    "unrelated columns": table("time,hr,ecg_quality,ECG,spo2", SECONDS, N % 3, N % 2, MV, N % 5),
    "rate in a comment": "# fs=500\n" + table("", MV),
    "rate in kilohertz": "Sampling frequency (kHz): 0,5\n" + commas(table("ECG", MV)),
    "interval": "Interval=\t0.002 s\n" + table("", MV),
    "one long row": "# sampled at 500 Hz\n" + ",".join(map(str, MV)) + "\n",
    "a rate left at zero": "fs=0\n" + ONE,
    "sample numbers": "Sample rate: 500 Hz\n" + table("sample,ECG", N, MV),
}


@pytest.mark.parametrize("text", FORMS.values(), ids=FORMS)
def test_other_programs_exports(read_saved, text):
    recording = read_saved(text)
    assert recording.fs_hz == 500
    np.testing.assert_allclose(recording.signal_mv, MV[:, None], atol=1e-9)


def test_leads_in_any_order_and_spelling(read_saved):
    recording = read_saved(table("v1_mV,ECG avr,t,MLII,Lead_I", MV, 2 * MV, SECONDS, 3 * MV, -MV))
    assert recording.leads == ("I", "II", "aVR", "V1")
    np.testing.assert_allclose(recording.signal_mv, np.outer(MV, [-1, 3, 2, 1]))


def test_twelve_columns_without_names_are_known_by_einthoven(read_saved):
    assert read_saved(table("", *TWELVE_MV.T), fs_hz=500).leads == LEADS
    with pytest.raises(InputError, match="--column"):
        read_saved(table("", *TWELVE_MV.T[::-1]), fs_hz=500)


@pytest.mark.parametrize(("header", "delimiter"), [(",".join(CHANNELS), ","), ("", " ")])
def test_device_counts_take_the_profile_and_say_so(read_saved, header, delimiter):
    recording = read_saved(table(header, *device_counts().T, delimiter=delimiter))
    assert (recording.fs_hz, recording.leads, recording.profile) == (500, CHANNELS, PROFILE)
    np.testing.assert_array_equal(recording.signal_mv, PROFILE.to_mv(device_counts()))
    assert "assumed 500 Hz" in recording.notes[0]
    assert "1280 counts per mV" in recording.notes[-1]


@pytest.mark.parametrize("mark", ",.")
def test_device_counts_with_a_thousands_separator(read_saved, mark):
    columns = [[f"{count:,}".replace(",", mark) for count in lead] for lead in device_counts().T]
    recording = read_saved(table(";".join(CHANNELS), *columns, delimiter=";"))
    np.testing.assert_array_equal(recording.signal_mv, PROFILE.to_mv(device_counts()))


def test_counts_of_unknown_gain_are_scaled_until_the_gain_is_given(read_saved):
    text = table("", np.rint(512 + 200 * MV).astype(int))
    guessed = read_saved(text, fs_hz=500)
    assert np.ptp(guessed.signal_mv) == pytest.approx(1.5)
    assert "uncalibrated" in guessed.notes[0]
    known = read_saved(text, fs_hz=500, gain=200)
    assert np.ptp(known.signal_mv) == pytest.approx(np.ptp(MV), abs=0.01)
    assert known.notes == ()


def test_volts_behind_an_amplifier_are_uncalibrated(read_saved):
    recording = read_saved(table("t,Voltage (V)", SECONDS, 1.6 + MV))
    assert np.ptp(recording.signal_mv) == pytest.approx(1.5)


def test_flags_outrank_the_file(read_saved):
    recording = read_saved(
        table("t,a (V),b", SECONDS, UV, N % 7), fs_hz=250, unit="µV", columns="a=V2"
    )
    assert (recording.fs_hz, recording.leads) == (250, ("V2",))
    np.testing.assert_allclose(recording.lead("V2"), MV)
    assert "the file says 500 Hz" in recording.notes[0]


@pytest.mark.parametrize("cell", ["", "NaN", "#N/A", "#DIV/0!", "inf", "1.2.3", "0,5"])
@pytest.mark.parametrize("row", [0, 700])
def test_a_bad_cell_keeps_its_place(read_saved, cell, row):
    cells = [cell if n == row else mv for n, mv in enumerate(MV)]
    text = table("t;I;II;V1", SECONDS, MV, cells, MV, delimiter=";")
    np.testing.assert_array_equal(read_saved(text).lead("II"), np.where(row == N, np.nan, MV))


@pytest.mark.parametrize("header", ["", "II"])
@pytest.mark.parametrize("cell", ["NaN", '""', "#N/A", "1.2.3", "0.1\ufffd5"])
def test_bad_first_values_of_one_column_keep_their_place(read_saved, header, cell):
    recording = read_saved(table(header, [cell, cell, *MV[2:]]), fs_hz=500)
    np.testing.assert_array_equal(recording.signal_mv[:, 0], np.where(N < 2, np.nan, MV))
    is_damaged = any(map(str.isdigit, cell))
    assert any("read as missing" in note for note in recording.notes) == is_damaged


@pytest.mark.parametrize(
    ("header", "first", "kept"),
    [
        ("time,II", "0.0,ERR", [np.nan]),
        ("time,II", "0.0,1.2.3", [np.nan]),
        ("", "0.0,ERR", [np.nan]),
        ("I,II", "ERR,0.5", [np.nan, 0.5]),
        ("I,II", "NaN,NaN", [np.nan, np.nan]),
    ],
)
def test_a_bad_first_row_of_two_columns_keeps_its_place(read_saved, header, first, kept):
    rows = table("", (MV if header == "I,II" else SECONDS)[1:], MV[1:])
    recording = read_saved(f"{header}\n{first}\n{rows}", fs_hz=500)
    np.testing.assert_array_equal(recording.signal_mv[0], kept)
    np.testing.assert_array_equal(recording.signal_mv[1:, -1], MV[1:])
    assert any(first in note for note in recording.notes) == ("NaN" not in first)


def test_a_word_for_a_first_value_is_noted_and_is_not_the_header(read_saved):
    recording = read_saved(table("II", ["ERR", *MV]), fs_hz=500)
    assert recording.leads == ("II",)
    assert "'ERR'" in recording.notes[0]


@pytest.mark.parametrize("above", ["2024-03-05", "5.3.2024", "A2", "II\nmV", "II\n--", "II\n500Hz"])
def test_the_last_line_of_a_title_is_no_sample(read_saved, above):
    np.testing.assert_array_equal(read_saved(table(above, MV), fs_hz=500).signal_mv[:, 0], MV)


def test_a_lead_that_carries_a_ramp_is_no_counter(read_saved):
    assert read_saved(table("I,II", N, N + 5), fs_hz=500).leads == ("I", "II")
    assert read_saved(table("i,II", N, MV), fs_hz=500).leads == ("II",)


def test_a_thousand_hertz_with_a_space(read_saved):
    assert read_saved("Sampling rate: 1 000 Hz\n" + table("", MV)).fs_hz == 1000


def test_a_run_of_blank_rows_is_mentioned(read_saved):
    recording = read_saved(table("II", np.where((N > 500) & (N < 600), "", MV)), fs_hz=500)
    assert "blank rows" in recording.notes[0]


def test_a_last_value_cut_short_is_dropped(read_saved):
    text = table(",".join(CHANNELS), *device_counts().T)
    assert len(read_saved(text[:-3])) == len(MV) - 1


AMBIGUOUS = {
    "no rate": (table("ECG", MV), "--fs"),
    "leads in mV with no rate": (table(",".join(LEADS), *TWELVE_MV.T), "--fs"),
    "a running total is no time": (table("II,charge", MV, N / 977), "--fs"),
    "commas twice over": (commas(table("ms,II", N * 2, MV)), "put semicolons"),
    "time in ones": (table("time,ECG", N, MV), "--fs"),
    "time in days": (table("time,ECG", 45000 + SECONDS / 86400, MV), "--fs"),
    "a filter is no rate": ("Low-pass 250 Hz\nHeart rate: 120\n" + table("ECG", MV), "--fs"),
    "two rates": ("fs: 500\nSample rate: 250\n" + table("ECG", MV), "250 and 500.*--fs"),
    "title against time": ("fs: 360\n" + ONE, "360.*500.*--fs"),
    "backwards": (table("time,ECG", SECONDS[::-1], MV), "backwards.*--fs"),
    "two unnamed signals": (table("t,a,b", SECONDS, MV, -MV), r"--column from 2 \(a\), 3 \(b\)"),
    "raw and clean": (table("t,ECG_Raw,ECG_Clean", SECONDS, MV, -MV), "--column"),
    "a lead twice": (table("t,II,MLII", SECONDS, MV, -MV), "each lead II"),
    "a lead of words": (table("t,I,II", SECONDS, MV, ["low"] * len(MV)), "II holds text"),
    "long format": (table("t,lead,mV", SECONDS, ["I", "II"] * 1000, MV), "column of its own"),
}


@pytest.mark.parametrize(("text", "remedy"), AMBIGUOUS.values(), ids=AMBIGUOUS)
def test_what_cannot_be_told_is_refused_with_its_remedy(read_saved, text, remedy):
    with pytest.raises(InputError, match=remedy):
        read_saved(text)
