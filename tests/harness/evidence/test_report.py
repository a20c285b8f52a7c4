"""The report in a real browser, and text from devices and users staying text."""

import json
from contextlib import chdir
from types import SimpleNamespace
from xml.etree import ElementTree

import pytest
from playwright.sync_api import sync_playwright

from ecgdev.cli.app import run
from ecgdev.harness import cases
from ecgdev.harness.evidence.html import render_html
from ecgdev.harness.evidence.record import Evidence
from firmware_proto.profile import DeviceProfile
from simulator import Simulator, scenario
from simulator.device import Device, serve
from tests.harness.faulty_rigs import DefectiveRig

VERSION = '<script>\x1b[2J\x07&"'
FOLDER = "<script>[red]\x1b\x08"


@pytest.fixture(scope="module")
def show(require_tool):
    with sync_playwright() as playwright:
        path = require_tool("chromium", "install the chromium package")
        browser = playwright.chromium.launch(executable_path=path)

        def page_of(html):
            page, requests = browser.new_page(), []
            page.on("request", requests.append)
            page.set_content(html)
            assert requests == []
            return page

        yield page_of
        browser.close()


def report_of(rig):
    results = [case.run(rig) for case in cases(hr_bpm=[60, 100])]
    return render_html(Evidence(rig.context(), results))


def heights_of(page, selector):
    boxes = [element.bounding_box() for element in page.locator(selector).all()]
    return [(box["y"], box["y"] + box["height"]) for box in boxes]


def dots_outside_band(page):
    ((top, bottom),) = heights_of(page, ".band")
    return sum(not top <= (a + b) / 2 <= bottom for a, b in heights_of(page, ".dot"))


def test_a_passing_report(show):
    page = show(report_of(DefectiveRig()))
    assert page.inner_text("body").startswith("PASS")
    assert "no physical device was tested" in page.inner_text("header")
    assert (page.locator(".dot").count(), dots_outside_band(page)) == (8, 0)
    for fact in ("ecgdev simulator", "counts_per_mv 1280", "seed", "numpy", "10000 frames"):
        assert fact in page.inner_text("body")
    marks = [page.locator(f"#case-1 path.{kind}").count() for kind in ("measured", "expected")]
    assert marks == [4, 4]


def test_a_failing_report_leads_to_the_fault(show):
    page = show(report_of(DefectiveRig(qrs_ms=110)))
    assert page.inner_text("h1") == "FAIL"
    assert "qrs_ms is" in page.locator("table").first.inner_text()
    assert dots_outside_band(page) == 2
    assert page.locator("#case-2 svg").first.is_visible()


@pytest.fixture
def hostile(tmp_path, capsys):
    folder = tmp_path / FOLDER
    folder.mkdir()
    simulator = Simulator(scenario(line={"bad_framing": 0.01}))
    device = Device(simulator, DeviceProfile(), version=VERSION)
    reports = ["--report", "r.html", "--report", "r.json", "--junit", "r.xml"]
    with chdir(folder), serve(device, pty=folder / "port", speed=10) as server:
        assert run(["verify", "device", "--case", "framing", "--port", server.port, *reports]) == 1
    return SimpleNamespace(folder=folder, terminal="".join(capsys.readouterr()))


def test_a_hostile_version_and_file_name_stay_text(hostile, show):
    html = (hostile.folder / "r.html").read_text("utf-8")
    xml = (hostile.folder / "r.xml").read_text()
    for text in (hostile.terminal, html, xml):
        assert not set(text) & set("\x1b\x07\x08")
    assert r"<script>[red]\x1b\x08" in hostile.terminal
    assert "<script>" in ElementTree.fromstring(xml).find(".//*[@name='firmware']").get("value")
    assert json.loads((hostile.folder / "r.json").read_text())["rig"]["firmware"] == VERSION
    page = show(html)
    assert page.locator("script").count() == 0
    assert r"<script>\x1b[2J" in page.inner_text("body")
    assert "cannot tell if it is physical" in page.inner_text("header")
