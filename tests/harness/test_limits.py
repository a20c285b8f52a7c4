"""Limits as data, and the count of samples against the host's clock."""

from pathlib import Path

import pytest

from ecgdev import InputError
from ecgdev.harness import load_limits, open_rig
from ecgdev.harness.checks import check_against_clock
from ecgdev.harness.expected import Expected
from ecgdev.harness.limits import limit_sets
from ecgdev.harness.run import Run
from firmware_proto.profile import DeviceProfile


@pytest.mark.parametrize("name", limit_sets())
def test_every_set_has_every_default_figure(name):
    assert load_limits(name).keys() >= load_limits().keys()


def test_version_1_opens():
    limits = load_limits(Path(__file__).parents[1] / "samples" / "limits-v1.toml")
    assert (limits["readings.qt_ms"], limits["readings.pr_ms"]) == (10, 5)
    assert limits.figures["meter.step_response_s"].unconfirmed


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[readings]\nqt = 10", "the nearest is qt_ms under"),
        ("qt_ms = 10", r"qt_ms under \[readings\]"),
        ("[readings]\nqt_ms = 'ten'", "must be a number"),
        ("[readings]\nqt_ms = nan", "must be a number"),
        ("[readings]\nqt_ms = inf", "must be a number"),
        ("[readings]\nqt_ms = {vlaue = 1}", "not vlaue"),
        ("extends = 'strict'", "extends must be"),
        ("version = 2", "upgrade"),
        ("[readings", "not valid TOML"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, words):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(InputError, match=words):
        load_limits(tmp_path / "mine.toml")


@pytest.mark.parametrize(
    ("true_fs_hz", "frozen_s", "outcome"),
    [(500, 0, "pass"), (502, 0, "pass"), (500, 1, "fail"), (480, 0, "fail"), (520, 0, "fail")],
)
def test_samples_are_judged_against_the_hosts_clock(true_fs_hz, frozen_s, outcome):
    def arrival(tenth):
        late_s = 0.4 * (tenth % 7 == 0) + frozen_s * (tenth > 150)
        return tenth / 10 + late_s, round(tenth / 10 * true_fs_hz)

    run = Run(DeviceProfile(), Expected(), arrivals=[arrival(tenth) for tenth in range(300)])
    assert check_against_clock(open_rig(), run).outcome == outcome
