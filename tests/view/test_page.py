"""The live page in real Chromium, against the real program."""

import re
import subprocess
import sys
from contextlib import contextmanager
from urllib.parse import urlsplit

import pytest

import ecgdev

playwright = pytest.importorskip("playwright.sync_api")
expect = playwright.expect
expect.set_options(timeout=40_000)

OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-pings",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
TRACES = "document.getElementById('traces').toDataURL()"


@contextmanager
def demo(port=0, *options):
    command = [sys.executable, "-m", "ecgdev", "monitor", "--demo", "--web", "--listen", str(port)]
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with subprocess.Popen([*command, *options], text=True, **pipes) as process:
        try:
            yield re.search(r"http\S+", process.stderr.readline())[0]
        finally:
            process.kill()


@pytest.fixture(scope="module")
def browser(require_tool):
    program = require_tool("chromium", "install Chromium")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=OFFLINE)


@pytest.fixture
def page(browser):
    page, errors, hosts = browser.new_page(), [], set()
    page.on("pageerror", lambda error: errors.append(error))
    page.on("request", lambda request: hosts.add(urlsplit(request.url).hostname))
    yield page
    page.close()
    assert errors == []
    assert hosts == {"127.0.0.1"}


def set_number(page, name, value):
    page.fill(f"[name={name}]", str(value))
    page.keyboard.press("Tab")


def see_the_trace_move(page):
    for _ in range(2):
        before = page.evaluate(TRACES)
        assert any(page.wait_for_timeout(200) or page.evaluate(TRACES) != before for _ in range(99))


def test_the_trace_moves_and_the_reading_follows_the_rate(page, tmp_path):
    with demo() as url:
        page.goto(url)
        measured = page.locator("#hr_bpm .measured")
        expect(measured).to_have_text("60")
        see_the_trace_move(page)
        set_number(page, "hr_bpm", 120)
        expect(measured).to_have_text("120")
        expect(page.locator("#hr_bpm .truth").first).to_have_text("120")
        expect(page.locator("#beat-title")).to_contain_text("Median of")

        set_number(page, "qt_ms", 900)
        expect(page.locator("#refusal")).to_contain_text("Not changed")
        page.select_option("[name=front_end]", "V3 off")
        expect(page.locator("#electrodes .off")).to_have_text("V3")
        expect(page.locator("#link")).to_contain_text(re.compile(r" ([5-9]|\d\d)\d\d\d frames"))

        page.click("#freeze")
        page.wait_for_timeout(500)
        frozen = page.evaluate(TRACES)
        page.wait_for_timeout(500)
        assert page.evaluate(TRACES) == frozen
        with page.expect_download() as download:
            page.click("#save")
        download.value.save_as(tmp_path / "saved.csv")
        page.click("#freeze")
        see_the_trace_move(page)

        page.set_viewport_size({"width": 360, "height": 700})
        assert page.evaluate("document.documentElement.scrollWidth") <= 360

    saved = ecgdev.read(tmp_path / "saved.csv")
    assert (saved.fs_hz, len(saved)) == (pytest.approx(500), 5000)
    assert ecgdev.analyze(saved.cut(3500, 5000)).hr_bpm == pytest.approx(120, abs=0.5)


def test_a_lost_device_or_server_is_plain_to_see_and_the_page_recovers(page):
    state, measured = page.locator("#state"), page.locator("#hr_bpm .measured")
    with demo() as url:
        page.goto(url)
        expect(measured).to_have_text("60")
        page.select_option("[name=line]", "unplugging")
        expect(state).to_have_text("Lost")
        assert measured.inner_text() == "--"
        expect(page.locator("#link")).to_contain_text("1 reconnects")
        expect(measured).to_have_text("60")
    expect(page.locator("#problem")).to_contain_text("does not answer")
    assert measured.inner_text() == "--"
    with demo(urlsplit(url).port):
        expect(state).to_have_text("Live")
        expect(page.locator("[name=line]")).to_have_value("none")
        see_the_trace_move(page)


def test_a_board_with_one_lead_shows_that_lead_and_its_own_rate(page):
    with demo(0, "--profile", "ads1292r") as url:
        page.goto(url)
        page.select_option("[name=front_end]", "claims 80 bpm")
        expect(page.locator("#device_hr_bpm .measured")).to_have_text("80")
        expect(page.locator("#hr_bpm .measured")).to_have_text("60")
        expect(page.locator("#cautions")).to_contain_text("does not report its electrodes")
        expect(page.locator("#electrodes li")).to_have_count(0)
        assert page.evaluate("fetch('page').then((page) => page.json())")["leads"] == ["II"]
