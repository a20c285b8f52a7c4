import io
import time

import numpy as np
import pytest
from rich.console import Console

from ecgdev.analysis.results import Reading
from ecgdev.recording import Recording
from ecgdev.view import live
from ecgdev.view.live import LiveFeed
from ecgdev.view.terminal import live_panel
from ecgdev.view.wording import electrodes_off

ONE_SECOND = Recording(np.zeros((500, 8)), 500)
READING = Reading(t_s=1.0, hr_bpm=77, qt_ms=361.4, leads_off=("V3",), flags=("lead_off",))


def panel_of(feed, width=80):
    console = Console(file=io.StringIO(), width=width)
    with live_panel(feed, console):
        pass
    return console.file.getvalue()


def test_the_feed_keeps_ten_seconds_and_no_more():
    feed = LiveFeed("port", 500)
    for _ in range(60):
        feed.publish(ONE_SECOND, [], 500)
    first, blocks = feed.blocks_since(0)
    assert (first, len(blocks)) == (25_000, 10)
    assert feed.blocks_since(30_000) == (30_000, [])


def test_a_reading_goes_stale_by_itself(monkeypatch):
    feed = LiveFeed("port", 500)
    feed.publish(ONE_SECOND, [READING], 500)
    monkeypatch.setattr(live, "STALE_AFTER_S", 0.01)
    time.sleep(0.05)
    assert "77" not in panel_of(feed)
    assert "no samples" in panel_of(feed)


def test_a_reading_from_before_a_problem_does_not_come_back():
    feed = LiveFeed("port", 500)
    feed.publish(ONE_SECOND, [READING], 500)
    feed.report_problem("gone")
    feed.publish(ONE_SECOND, [], 500)
    assert (feed.status().problem, feed.status().reading) == (None, None)


@pytest.mark.parametrize("width", [40, 80])
def test_the_panel_shows_the_values_and_treats_the_port_name_as_text(width, monkeypatch):
    monkeypatch.setattr(live, "STALE_AFTER_S", 60)
    feed = LiveFeed("[red]x\x1b[2J", 500)
    feed.publish(ONE_SECOND, [READING], 500)
    panel = panel_of(feed, width)
    assert all(part in panel for part in (" 77", " 361", "lead off: V3", "[red]x\\x1b[2J"))


def test_limb_leads_point_to_their_electrodes():
    assert electrodes_off(Reading(t_s=0, leads_off=("I", "III", "aVR", "V2"))) == ["LA", "V2"]
