"""Serve the page on a thread of its own, to this page only: other web sites are refused."""

import ipaddress
import json
import secrets
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from importlib.resources import files
from pathlib import PurePath
from socketserver import ThreadingTCPServer
from typing import Any
from urllib.parse import parse_qs, urlsplit

from ecgdev.view.live import LiveFeed
from ecgdev.view.web.controls import Controls
from ecgdev.view.web.messages import describe_news, describe_page
from firmware_proto.errors import InputError

LOOPBACK = "127.0.0.1"
USUAL_PORT = 8765
MAX_BODY_BYTES = 4096
CLIENT_TIMEOUT_S = 10.0
SHUTDOWN_POLL_S = 0.2
MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
JSON = "application/json"
HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


@contextmanager
def serve_page(
    feed: LiveFeed, controls: Controls | None = None, host: str = LOOPBACK, port: int | None = None
) -> Iterator[str]:
    """Yield the page's address. Without a `port`, the usual one is taken, or else any free one."""
    with _bind(host, [USUAL_PORT, 0] if port is None else [port], feed, controls) as server:
        threading.Thread(target=server.serve_forever, args=[SHUTDOWN_POLL_S], daemon=True).start()
        try:
            yield f"http://{f'[{host}]' if ':' in host else host}:{server.server_address[1]}/"
        finally:
            server.is_closing = True
            server.shutdown()


def _bind(host: str, ports: list[int], feed: LiveFeed, controls: Controls | None) -> "_Server":
    for port in ports:
        try:
            return _Server(host, port, feed, controls)
        except (OSError, OverflowError, TypeError) as error:
            reason = getattr(error, "strerror", error)
    raise InputError(f"cannot serve on {host}:{port} ({reason}): name another with --listen")


class _Server(ThreadingTCPServer):
    daemon_threads = True
    allow_reuse_address = sys.platform != "win32"  # there it would share a port that is in use
    request_queue_size = 32

    def __init__(self, host: str, port: int, feed: LiveFeed, controls: Controls | None) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.host, self.feed, self.controls = host, feed, controls
        self.is_closing = False
        self.run_id = secrets.token_hex(8)  # tells a tab that the monitor has been restarted
        self.static = {
            f"/{file.name}": (MEDIA_TYPES[suffix], file.read_bytes())
            for file in files("ecgdev.view.web").joinpath("static").iterdir()
            if (suffix := PurePath(file.name).suffix) in MEDIA_TYPES
        }
        self.static["/"] = self.static["/index.html"]
        super().__init__((host, port), _Handler)

    def answers_to(self, host_header: str) -> bool:
        """Any other name may be a web site's own, which it has pointed at this machine."""
        try:
            name = urlsplit(f"//{host_header}").hostname or ""
            if name in ("localhost", self.host.lower()):
                return True
            is_local_only = ipaddress.ip_address(self.socket.getsockname()[0]).is_loopback
            return ipaddress.ip_address(name).is_loopback or not is_local_only
        except ValueError:
            return False

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):  # a tab that closes is no news
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    protocol_version = "HTTP/1.1"
    timeout = CLIENT_TIMEOUT_S
    disable_nagle_algorithm = True

    def do_GET(self) -> None:
        if self._refused():
            return
        server = self.server
        path, _, query = self.path.partition("?")
        if path in server.static:
            self._send(HTTPStatus.OK, *server.static[path])
        elif path == "/page":
            self._send_json({"run": server.run_id, **describe_page(server.feed, server.controls)})
        elif path == "/news":
            self._send_news(parse_qs(query).get("since", ["0"])[0])
        else:
            self._fail(HTTPStatus.NOT_FOUND, "there is no such page")

    def do_POST(self) -> None:
        if self._refused():
            return
        if self.path != "/settings" or self.server.controls is None:
            self._fail(HTTPStatus.NOT_FOUND, "only a simulated source has settings")
            return
        try:
            self.server.controls.change(self._read_settings())
        except InputError as error:
            self._fail(HTTPStatus.BAD_REQUEST, str(error))
        else:
            self._send_json({})

    def _refused(self) -> bool:
        host = self.headers.get("Host", "")
        if self.server.is_closing:
            self._fail(HTTPStatus.SERVICE_UNAVAILABLE, "the monitor has stopped")
        elif not self.server.answers_to(host):
            self._fail(HTTPStatus.FORBIDDEN, "open the address that ecgdev printed")
        elif self.headers.get("Origin", f"http://{host}") != f"http://{host}":
            self._fail(HTTPStatus.FORBIDDEN, "other web sites may not use the monitor")
        else:
            return False
        return True

    def _read_settings(self) -> dict[str, Any]:
        try:
            length = int(self.headers.get("Content-Length", ""))
            # No form on another site can send JSON, even from a browser that names no origin.
            if self.headers.get_content_type() == JSON and 0 < length <= MAX_BODY_BYTES:
                settings = json.loads(self.rfile.read(length))
                if isinstance(settings, dict):
                    return settings
        except (ValueError, RecursionError):
            pass
        raise InputError(f"settings must be one JSON object of at most {MAX_BODY_BYTES} bytes")

    def _send_news(self, since: str) -> None:
        try:
            index = int(since)
        except ValueError:
            self._fail(HTTPStatus.BAD_REQUEST, "since must be a sample index")
        else:
            news = describe_news(self.server.feed, self.server.controls, index)
            self._send_json({"run": self.server.run_id, **news})

    def _fail(self, status: HTTPStatus, message: str) -> None:
        self.close_connection = True  # a body may be left unread
        self._send_json({"error": message}, status)

    def _send_json(self, message: dict[str, Any], status: HTTPStatus = HTTPStatus.OK) -> None:
        self._send(status, JSON, json.dumps(message, separators=(",", ":")).encode())

    def _send(self, status: HTTPStatus, media_type: str, body: bytes) -> None:
        self.send_response(status)
        self.send_header("Content-Type", f"{media_type}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Connection", "close" if self.close_connection else "keep-alive")
        for name, value in HEADERS.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *arguments: Any) -> None:
        """Requests are not logged: the terminal belongs to the readings."""
