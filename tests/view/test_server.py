import json
import socket
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urlsplit

import numpy as np
import pytest

from ecgdev import InputError, Recording
from ecgdev.harness.simulating.demo import SimulatorControls
from ecgdev.view.live import LiveFeed
from ecgdev.view.web.server import serve_page
from simulator import Simulator, scenario

JSON = {"Content-Type": "application/json"}


@pytest.fixture(scope="module")
def feed():
    feed = LiveFeed("port", 500)
    feed.publish(Recording(np.tile([0.1, 0.4, np.nan, 0, 0, 0, 0, 0], (5000, 1)), 500), [], 500)
    return feed


@pytest.fixture(scope="module")
def port(feed):
    with serve_page(feed, SimulatorControls(Simulator(scenario())), port=0) as url:
        assert urlsplit(url).hostname == "127.0.0.1"
        yield urlsplit(url).port


def ask(port, path, body=None, **headers):
    with closing(HTTPConnection("127.0.0.1", port, timeout=10)) as connection:
        connection.request("GET" if body is None else "POST", path, body, headers)
        response = connection.getresponse()
        return response.status, response.read().decode()


def settings_of(port):
    return json.loads(ask(port, "/news?since=5000")[1])["settings"]


def test_news_has_twelve_leads_with_null_for_what_is_missing(port):
    news = json.loads(ask(port, "/news?since=0")[1])
    assert len(news["samples_mv"]) == 5000
    assert news["samples_mv"][0] == [0.1, 0.4, 0.3, -0.25, -0.1, 0.35, None, 0, 0, 0, 0, 0]


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "site.example"},
        {"Host": "127.0.0.1.site.example"},
        {"Host": ""},
        {"Host": "["},
        {"Origin": "http://site.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
    ],
)
def test_other_sites_can_neither_read_nor_steer(port, headers):
    assert ask(port, "/news", **headers)[0] == 403
    assert ask(port, "/settings", '{"hr_bpm": 33}', **JSON, **headers)[0] == 403
    assert settings_of(port)["hr_bpm"] != 33


def test_the_page_itself_may_steer_also_through_a_tunnel(port):
    headers = {"Host": "localhost:9000", "Origin": "http://localhost:9000"}
    assert ask(port, "/settings", '{"hr_bpm": 90}', **JSON, **headers)[0] == 200
    assert settings_of(port)["hr_bpm"] == 90


@pytest.mark.parametrize(
    "body",
    [
        "",
        "{",
        "[1]",
        "[" * 3000,
        '{"hr_bpm": NaN}',
        '{"hr_bpm": true}',
        '{"noise": []}',
        '{"seed": 1}',
        '{"rhythm": "afib", "qt_ms": 5000}',
    ],
    ids=lambda body: body[:20],
)
def test_bad_settings_are_refused_whole(port, body):
    before = settings_of(port)
    status, answer = ask(port, "/settings", body, **JSON)
    assert (status, settings_of(port)) == (400, before)
    assert json.loads(answer)["error"]


def test_only_json_and_known_paths_are_served(port):
    assert ask(port, "/settings", '{"hr_bpm": 33}', **{"Content-Type": "text/plain"})[0] == 400
    assert ask(port, "/../server.py")[0] == 404
    assert ask(port, "/news?since=x")[0] == 400


def test_a_tab_that_never_reads_holds_up_nothing(port, feed):
    with socket.create_connection(("127.0.0.1", port), timeout=10) as stuck:
        stuck.sendall(b"GET /news HTTP/1.1\r\nHost: localhost\r\n\r\n" * 100)
        stuck.recv(1)
        feed.publish(Recording(np.zeros((5, 8)), 500), [], 500)
        assert len(json.loads(ask(port, "/news?since=5000")[1])["samples_mv"]) == 5


def test_a_real_device_has_no_settings(feed):
    with serve_page(feed, port=0) as url:
        assert ask(urlsplit(url).port, "/settings", "{}", **JSON)[0] == 404


def test_a_port_in_use_is_refused_with_the_remedy(port, feed):
    with pytest.raises(InputError, match="--listen"), serve_page(feed, port=port):
        pass
