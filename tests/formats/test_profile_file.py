from pathlib import Path

import pytest

from ecgdev import InputError
from ecgdev.formats.profile_file import read_profile
from ecgdev.formats.sidecar import Sidecar, read_sidecar
from firmware_proto.profile import DeviceProfile

SAMPLES = Path(__file__).parents[1] / "samples"
SAMPLE_PROFILE = DeviceProfile(400, 2000, 250, 57600, "lsb", "sum8", honour_ll_bit=True)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_the_first_version_opens_however_it_was_saved(tmp_path, encoding):
    text = "# für Gerät 7\n" + (SAMPLES / "profile-v1.toml").read_text()
    (tmp_path / "p.toml").write_text(text, encoding=encoding, newline="\r\n")
    assert read_profile(tmp_path / "p.toml") == SAMPLE_PROFILE


def test_the_first_sidecar_opens_and_serves_as_a_profile():
    expected = Sidecar(DeviceProfile(), 502.1, {"V2": [(400, 900)]})
    assert read_sidecar(SAMPLES / "sidecar-v1.csv") == expected
    assert read_profile(SAMPLES / "sidecar-v1.csv.toml") == DeviceProfile(fs_hz=502.1)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("count_per_mV = 400", "did you mean 'counts_per_mv'"),
        ("gain = 400", "did you mean 'counts_per_mv'"),
        ("[device]\nbaud = 9600", "the keys are counts_per_mv"),
        ("version = 3\nnew_key = 1", "version 3 is newer"),
        ('baud = "fast"', "baud must be a whole number"),
        ("fs_hz = true", "fs_hz must be a number"),
        ("fs_hz = 502,1", "line 1"),
        ("fs_hz = 5", "100 to 2000"),
        ('checksum = "crc"', "none or sum8"),
    ],
)
def test_mistakes_are_named(tmp_path, text, complaint):
    (tmp_path / "p.toml").write_text(text)
    with pytest.raises(InputError, match=rf"p\.toml: .*{complaint}"):
        read_profile(tmp_path / "p.toml")
