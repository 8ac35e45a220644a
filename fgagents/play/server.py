"""The playground's HTTP server. It keeps no state: each request carries the whole graph file.

`GET /` gives the page. `POST /run` takes {"file": text, "edit": one of edits.py, or null}, and
gives the new "file" and the "round" to draw. Both need `?token=`. A refusal is {"error": text},
with status 403 for the sender, 413 for the size, or 400 with the "field" at fault.
"""

import html
import os
import secrets
import socket
import time
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Any
from urllib.parse import parse_qs

from fgagents import limits
from fgagents.files.disk import named_faults
from fgagents.play.replies import TOO_LARGE, Reply, refusal, reply_to

_LOOPBACK = "127.0.0.1"
_LINGER_SECONDS = 2
_HTML = "text/html; charset=utf-8"
_PRIVATE = """<!doctype html>
<html lang="en"><title>This playground is private</title><link rel="icon" href="data:,">
<body style="font: 1.1rem/1.4 system-ui; max-width: 36rem; margin: 3rem auto">
<h1>This playground is private</h1>
<p>To open a link, copy it from the address bar. Then go to the playground's own page, at the
address that <code>fgagents play</code> printed, and paste the link there (Ctrl+V).</p>
<p>This request was refused because {}.</p>
"""
_HEADERS = {
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",  # the token is in the address
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}


class Playground(ThreadingTCPServer):
    """Serves this page on loopback, and runs its edits. Port 0 is any free one."""

    daemon_threads = True  # so that a client that stalls cannot hold up Ctrl-C
    allow_reuse_address = os.name != "nt"  # where it would let two servers share a port
    request_queue_size = 128

    def __init__(self, page: str, port: int = 0) -> None:
        with named_faults("listen on", f"port {port}"):
            super().__init__((_LOOPBACK, port), _Handler)
        self.page, self.token = page, secrets.token_urlsafe(24)
        self.port: int = self.server_address[1]
        self.address = f"http://{_LOOPBACK}:{self.port}/?token={self.token}"

    def handle_error(self, request: Any, client_address: Any) -> None:
        """Print nothing: only a lost connection gets here."""


class _RefusedError(Exception):
    def __init__(self, status: HTTPStatus, message: str) -> None:
        super().__init__(message)
        self.status = status


class _Handler(BaseHTTPRequestHandler):
    server: Playground
    timeout = 30  # seconds of silence, after which a client's thread is freed
    disable_nagle_algorithm = True

    def do_GET(self) -> None:
        try:
            self._send(self._answer())
        except _RefusedError as error:
            self.send_error(error.status, str(error))

    do_POST = do_GET

    def send_error(self, code: int, message: str | None = None, explain: str | None = None) -> None:
        """Refuse in JSON, also where the base class does, or in a page for an address bar."""
        message = message or HTTPStatus(code).phrase
        if code == HTTPStatus.FORBIDDEN and "text/html" in self.headers.get("Accept", ""):
            self._send(Reply(code, _PRIVATE.format(html.escape(message)), _HTML))
        else:
            self._send(refusal(code, message))
        # To close on unread bytes resets the connection, and the client then loses the reason.
        with suppress(OSError):
            self.connection.shutdown(socket.SHUT_WR)
            self.connection.settimeout(_LINGER_SECONDS)
            end = time.monotonic() + _LINGER_SECONDS
            while time.monotonic() < end and self.connection.recv(1 << 16):
                pass

    def log_message(self, format: str, *args: Any) -> None:
        """Nothing is logged: each request's line holds the token."""

    def _answer(self) -> Reply:
        path, _, query = self.path.partition("?")
        self._check_sender(query)
        if (self.command, path) == ("GET", "/"):
            return Reply(200, self.server.page, _HTML)
        if (self.command, path) != ("POST", "/run"):
            raise _RefusedError(HTTPStatus.NOT_FOUND, "the playground has no such address")
        return reply_to(self._body())

    def _check_sender(self, query: str) -> None:
        """Check Host against DNS rebinding, Origin against cross-site requests, and the token."""
        names = (_LOOPBACK, "localhost")
        ours = [f"{name}:{self.server.port}".removesuffix(":80") for name in names]
        hosts = [host.lower() for host in self.headers.get_all("Host", [])]
        if len(hosts) != 1 or hosts[0] not in ours:
            raise _RefusedError(HTTPStatus.FORBIDDEN, f"the Host must be {ours[0]}")
        if self.headers.get_all("Origin", []) not in ([], [f"http://{hosts[0]}"]):
            raise _RefusedError(HTTPStatus.FORBIDDEN, "the request comes from another Origin")
        token = parse_qs(query).get("token", [""])[0]
        if not secrets.compare_digest(token.encode(), self.server.token.encode()):
            raise _RefusedError(
                HTTPStatus.FORBIDDEN,
                "the token is missing or wrong: open the whole address that fgagents play printed",
            )

    def _body(self) -> bytes:
        stated, most = self.headers.get("Content-Length", ""), limits.PLAY_REQUEST_BYTES
        if not (stated.isascii() and stated.isdigit()):
            raise _RefusedError(HTTPStatus.LENGTH_REQUIRED, "the request needs a Content-Length")
        if len(stated) > limits.DIGITS or int(stated) > most:
            raise _RefusedError(HTTPStatus(413), TOO_LARGE)
        return self.rfile.read(int(stated))

    def _send(self, reply: Reply) -> None:
        body = reply.text.encode()
        self.send_response(reply.status)
        headers = _HEADERS | {"Content-Type": reply.media_type, "Content-Length": len(body)}
        for name, value in headers.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)
