"""The HTTP server of `hil watch`. It answers GET and HEAD, and writes to no file."""

import ipaddress
import json
import socket
import socketserver
import sys
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from importlib.resources import files
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import parse_qs, urlsplit

from hil.errors import InputError
from hil.results.text import printable
from hil.watch.board import Board
from hil.watch.files import file_in

DEFAULT_PORT = 8470
_TEXT, _HTML = "text/plain; charset=utf-8", "text/html; charset=utf-8"
_PAGE = {
    "/": ("page.html", _HTML),
    "/page.css": ("page.css", "text/css; charset=utf-8"),
    "/page.js": ("page.js", "text/javascript; charset=utf-8"),
}
#: The kinds of a run's files that are served, besides its report.
_KINDS = {".png": "image/png", ".log": _TEXT}
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "img-src 'self' data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
#: The report is one file that holds its own scripts. They may reach no address, not even this one.
_REPORT_POLICY = (
    "default-src data: blob: 'unsafe-inline' 'unsafe-eval'; form-action 'none'; "
    "frame-ancestors 'none'"
)


class WatchServer(socketserver.ThreadingTCPServer):
    """Serves the page of the runs in one folder. Constructing it opens the port."""

    daemon_threads = True
    request_queue_size = 32
    # On Windows this option would let two servers share one port.
    allow_reuse_address = sys.platform != "win32"

    def __init__(self, folder: Path, host: str, port: int) -> None:
        self.board = Board(folder)
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        super().__init__((host, port), _Handler)
        address = ipaddress.ip_address(self.socket.getsockname()[0])
        #: Whether only this PC can reach it.
        self.is_local = address.is_loopback
        own = socket.gethostname().lower()
        self._names = {"localhost", host.lower(), *(() if self.is_local else (own, f"{own}.local"))}
        name = own if address.is_unspecified else f"[{host}]" if ":" in host else host
        self.url = f"http://{name}:{self.socket.getsockname()[1]}/"

    def answers_to(self, host: str) -> bool:
        """Return whether a Host header names this server.

        A web site could otherwise point its own name at this address, and read the runs through
        the browser of a visitor. Any port is accepted, since a tunnel changes it.
        """
        try:
            parts = urlsplit(f"//{host}")
            name, _ = parts.hostname or "", parts.port
            if parts.netloc != host or "@" in host:
                return False
            return (
                name in self._names or ipaddress.ip_address(name).is_loopback or not self.is_local
            )
        except ValueError:
            return False

    def handle_error(self, request: Any, client_address: Any) -> None:
        """Print an error, unless it is only that a browser has gone away."""
        if not isinstance(sys.exception(), ConnectionError | TimeoutError):
            super().handle_error(request, client_address)


def open_server(folder: Path, host: str, port: int | None) -> WatchServer:
    """Listen on an address. With no `port`, take the default one, or any if that is in use.

    Raises:
        InputError: The address or the port cannot be used.
    """
    if not host.strip():
        raise InputError("--host: is empty. Give an address of this PC, or 0.0.0.0 for all.")
    try:
        if port is None:
            with suppress(OSError):
                return WatchServer(folder, host, DEFAULT_PORT)
        return WatchServer(folder, host, port or 0)
    except (OSError, TypeError, ValueError) as error:
        why = getattr(error, "strerror", None) or error
        raise InputError(
            f"cannot listen on {printable(host)}{f', port {port}' * bool(port)} ({why}). Give "
            "--host an address of this PC with no port in it, and --port a free port or 0."
        ) from None


class _Handler(BaseHTTPRequestHandler):
    server: WatchServer
    timeout = 30

    def parse_request(self) -> bool:
        """Read a request's head, and refuse it unless it only reads and is for this server."""
        if not super().parse_request():
            return False
        hosts = self.headers.get_all("Host", [])
        if len(hosts) != 1 or not self.server.answers_to(hosts[0].strip()):
            text = "hil watch does not answer to this name. Use the address that it printed."
            self._refuse(HTTPStatus.FORBIDDEN, text)
        elif self.command not in ("GET", "HEAD"):
            self._refuse(HTTPStatus.METHOD_NOT_ALLOWED, "This page is read-only.")
        else:
            return True
        return False

    def do_GET(self) -> None:
        """Answer with a part of the page, its data, or a file of a run."""
        # No path is decoded: nothing that is served has a name that needs an escape.
        path, _, query = self.path.partition("?")
        if path in _PAGE:
            name, kind = _PAGE[path]
            self._send(files("hil.watch").joinpath(name).read_bytes(), kind)
        elif path == "/state":
            page = self.server.board.page(parse_qs(query).get("run", [""])[0])
            self._send(json.dumps(_printable(page)).encode(), "application/json")
        elif not (path.startswith("/runs/") and self._send_file(path.removeprefix("/runs/"))):
            self._refuse(HTTPStatus.NOT_FOUND, "There is no such page.")

    do_HEAD = do_GET

    def _send_file(self, path: str) -> bool:
        key, _, name = path.partition("/")
        kind = _HTML if name == "report.html" else _KINDS.get(PurePosixPath(name).suffix)
        run = self.server.board.folder_of(key)
        if not (kind and run and (file := file_in(run, name))):
            return False
        try:
            data = file.read_bytes()  # At once, so that a slow browser holds no file open.
        except OSError:
            return False
        self._send(data, kind, _REPORT_POLICY if kind == _HTML else _POLICY)
        return True

    def _refuse(self, status: HTTPStatus, text: str) -> None:
        self._send(f"{text}\n".encode(), _TEXT, status=status)

    def _send(
        self, data: bytes, kind: str, policy: str = _POLICY, status: HTTPStatus = HTTPStatus.OK
    ) -> None:
        self.send_response(status)
        for name, value in {
            "Content-Type": kind,
            "Content-Length": str(len(data)),
            "Content-Security-Policy": policy,
            "Cross-Origin-Resource-Policy": "same-origin",
            "X-Content-Type-Options": "nosniff",
            "Cache-Control": "no-store",
            "Allow": "GET, HEAD",
        }.items():
            self.send_header(name, value)
        self.end_headers()
        # In pieces, since the socket's timeout is for a whole write.
        for start in range(0, len(data), 1 << 16) if self.command != "HEAD" else ():
            self.wfile.write(data[start : start + (1 << 16)])

    def version_string(self) -> str:
        return "hil"

    def log_message(self, format: str, *args: Any) -> None:
        """Print nothing. An open page asks once a second."""


def _printable(data: object) -> object:
    """Return the data with each control character in its texts spelt out."""
    if isinstance(data, dict):
        return {key: _printable(value) for key, value in data.items()}
    if isinstance(data, list):
        return [_printable(each) for each in data]
    return printable(data) if isinstance(data, str) else data
