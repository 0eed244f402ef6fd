"""The web server. It answers only its own page, opened on this machine by its owner."""

import asyncio
import contextlib
import logging
import secrets
import shutil
import socket
from collections.abc import AsyncIterator
from typing import Any

from bokeh.application.handlers.function import FunctionHandler
from bokeh.document import Document
from bokeh.server.server import BaseServer
from bokeh.server.tornado import BokehTornado
from bokeh.util.token import check_token_signature
from panel.io.application import Application
from panel.io.document import schedule_write_events
from panel.io.state import set_curdoc
from tornado.httpserver import HTTPServer
from tornado.httputil import HTTPHeaders, HTTPServerRequest
from tornado.ioloop import IOLoop
from tornado.web import HTTPError, OutputTransform, RequestHandler, stream_request_body
from tornado.websocket import WebSocketClosedError

from tcsync.explorer._access import is_owners
from tcsync.explorer._page import Page
from tcsync.explorer._recordings import MAX_UPLOAD_BYTES, Upload
from tcsync.explorer._session import Bench

_FLUSH_MS = 200
_PATHS = ("/", "/ws", "/upload")  # and /static/; Panel's other routes stay shut
# The browser itself then loads nothing from elsewhere, and only a local notebook may frame us.
_POLICY = (
    "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:; "
    "frame-ancestors http://127.0.0.1:* http://localhost:* https://127.0.0.1:* "
    "https://localhost:* vscode-webview: vscode-file:"
)


@contextlib.asynccontextmanager
async def serving(listener: socket.socket, bench: Bench, token: str) -> AsyncIterator[None]:
    def open_page(document: Document) -> None:
        with set_curdoc(document):
            Page(document, bench)
        # Panel may leave a message in its queue until it sends another, and the page would then
        # wait for ever. This adds no message, but has the queue sent.
        document.add_periodic_callback(lambda: schedule_write_events(document, [], []), _FLUSH_MS)

    _let_tabs_close_quietly()
    site = _Site(
        {"/": Application(FunctionHandler(open_page))},
        listener.getsockname(),
        token,
        extra_patterns=[("/upload", _Receiver, {"bench": bench})],
        check_unused_sessions_milliseconds=5000,
        keep_alive_milliseconds=0,  # Bokeh fails on a ping to a closing tab
        transforms=[_WithPolicy],
    )
    http = HTTPServer(site, max_body_size=2**16)
    http.add_socket(listener)
    server = BaseServer(IOLoop.current(), site, http)
    server.start()
    try:
        yield
    finally:
        server.stop()
        await http.close_all_connections()


def _let_tabs_close_quietly() -> None:
    """A tab may close in the middle of a message, which Panel and Bokeh report as a fault."""

    def report(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        if not isinstance(context.get("exception"), WebSocketClosedError):
            loop.default_exception_handler(context)

    asyncio.get_running_loop().set_exception_handler(report)
    for name in ("bokeh.server.views.ws", "panel.io.document"):
        logging.getLogger(name).addFilter(_is_news)


def _is_news(record: logging.LogRecord) -> bool:
    return record.msg != "Failed sending message as connection was closed"


class _Site(BokehTornado):
    """Checking Host stops DNS rebinding, and checking Origin stops other pages' scripts."""

    def __init__(self, applications: Any, address: Any, token: str, **options: Any) -> None:
        hosts = [f"{name}:{address[1]}" for name in ("127.0.0.1", "localhost")]
        options |= {"sign_sessions": True, "secret_key": secrets.token_bytes(32)}
        super().__init__(applications, extra_websocket_origins=hosts, **options)
        self._own_hosts, self._address, self._token = hosts, address, token.encode()

    def _is_admitted(self, request: Any) -> bool:
        if is_owners(request.connection.context.address, self._address):
            return True
        if request.path == "/ws":  # it brings the signed session that came with the page
            session = request.headers.get("Sec-WebSocket-Protocol", "").rpartition(",")[2].strip()
            return session.isascii() and check_token_signature(session, self.secret_key, True)
        return secrets.compare_digest(request.query_arguments.get("token", [b""])[0], self._token)

    def find_handler(self, request: HTTPServerRequest, **options: Any) -> Any:
        host = request.headers.get("Host")
        origin = request.headers.get("Origin", f"http://{host}")
        is_public = request.path.startswith("/static/")  # Bokeh's and Panel's own files
        is_ours = is_public or (request.path in _PATHS and self._is_admitted(request))
        if is_ours and host in self._own_hosts and origin == f"http://{host}":
            return super().find_handler(request, **options)
        return self.get_handler_delegate(request, _Refusal)

    def log_request(self, handler: RequestHandler) -> None:
        """The terminal stays quiet."""


class _Refusal(RequestHandler):
    def prepare(self) -> None:
        self.set_status(403)
        self.finish(
            "The explorer answers only its owner, at the address that it printed. If you are the "
            "owner, use the address with the token."
        )


class _WithPolicy(OutputTransform):
    def transform_first_chunk(
        self, status_code: int, headers: HTTPHeaders, chunk: bytes, finishing: bool
    ) -> tuple[int, HTTPHeaders, bytes]:
        headers["Content-Security-Policy"] = _POLICY
        return status_code, headers, chunk


@stream_request_body
class _Receiver(RequestHandler):
    """Writes an upload to disk as it arrives. The page states its size first."""

    def initialize(self, bench: Bench) -> None:
        self._bench = bench
        self._unfinished: Upload | None = None

    def prepare(self) -> None:
        session = self._bench.sessions.get(self.get_query_argument("key"))
        role, name, size = (self.get_query_argument(key) for key in ("role", "name", "size"))
        if self.request.method != "PUT" or session is None:
            raise HTTPError(403)
        if role not in ("spikes", "events") or not size.isdecimal():
            raise HTTPError(400)
        if float(size) > MAX_UPLOAD_BYTES:
            session.refuse(
                "read",
                f"{name} is past the limit of {MAX_UPLOAD_BYTES / 1e9:g} GB for an upload. "
                "Make a trial file of it with `tcsync convert`.",
            )
            raise HTTPError(413)
        self.request.connection.set_max_body_size(int(size))  # type: ignore[union-attr]
        self._tab, self._role, self._unfinished = session, role, session.new_upload(name)
        self._unfinished.path.touch()

    def data_received(self, chunk: bytes) -> None:
        if self._unfinished is None:
            return
        try:
            with open(self._unfinished.path, "ab") as file:
                file.write(chunk)
        except OSError as error:
            self._tab.refuse("read", f"The upload could not be stored: {error.strerror}.")
            self._discard()

    def put(self) -> None:
        if self._unfinished is not None:
            self._tab.receive(self._role, self._unfinished)
            self._unfinished = None

    def on_connection_close(self) -> None:
        super().on_connection_close()
        self._discard()

    def _discard(self) -> None:
        if self._unfinished is not None:
            shutil.rmtree(self._unfinished.path.parent, ignore_errors=True)
            self._unfinished = None
