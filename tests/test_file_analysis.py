import json

import pytest

import ecgdev
from ecgdev.cli.app import run
from ecgdev.file_analysis import analyze_file
from tests.formats.clinical.machine_files import muse
from tests.formats.signals import one_lead_mv, table


def test_the_command_and_the_library_give_one_answer_for_a_faint_file(tmp_path, capsys):
    path = tmp_path / "faint.csv"
    path.write_text(table("II (mV)", one_lead_mv(8) / 25))
    assert run(["analyze", str(path), "--fs", "500", "--json"]) == 0
    result = analyze_file(path, fs_hz=500)
    assert json.loads(capsys.readouterr().out) == result.to_dict()
    assert result.hr_bpm == pytest.approx(75, abs=0.1)
    assert "amplifying" in result.notes[-1]


def test_the_machines_values_are_printed_under_ours(tmp_path, capsys):
    (tmp_path / "a.xml").write_bytes(muse())
    assert run(["analyze", str(tmp_path / "a.xml")]) == 0
    ours, theirs = (line.split() for line in capsys.readouterr().out.splitlines()[2:4])
    assert (ours[0], ours[-1]) == ("75.0", "ecgdev")
    assert theirs == ["75.0", "--", "--", "158", "--", "--", "--", "--", "machine"]


@pytest.mark.parametrize(
    ("name", "fs_hz", "hr_bpm"),
    [
        ("limb-only-a.json", 500, 59.7),
        ("wfdb-frames-averaged-a.hea", 500, 72),
        ("wfdb-frames-refused-a.hea", 250, 72),
        ("wfdb-year-a.hea", 250, 72),
        ("monitor-lead-a.hea", 250, 72),
        ("openbci-unit-a.txt", 250, 72),
        ("shimmer-status-a.csv", 250, 72),
        ("bdf-a.bdf", 250, 72),
    ],
)
def test_files_that_were_once_misread(data_dir, name, fs_hz, hr_bpm):
    result = analyze_file(data_dir / "trouble" / name)
    assert (result.fs_hz, round(result.hr_bpm, 1)) == (fs_hz, hr_bpm)
    assert result.qrs_ms == pytest.approx(88, abs=10)
    assert not any("uncalibrated" in note for note in result.notes)


def test_a_bad_method_is_not_blamed_on_the_file():
    with pytest.raises(ecgdev.InputError, match=r"^(?!.*a\.csv).*nonesuch"):
        analyze_file("a.csv", method="nonesuch")
