"""A small read-only HTTP server in which no client can hold up another.

Each connection gets one request and a deadline for the whole exchange. When too many are open the oldest is dropped,
so clients that hold connections open cannot lock a health check out.
"""

import asyncio
import logging
import socket
from collections.abc import Awaitable, Callable
from http import HTTPStatus
from typing import NamedTuple

import h11

log = logging.getLogger(__name__)

MAX_CONNECTIONS = 512  # with asyncio's batches of accepted sockets, this stays under the usual limit of 1,024 files
MAX_REQUEST_BYTES = 32 * 1024
DEADLINE_SECONDS = 10.0

_HEADERS = [
    (
        "Content-Security-Policy",
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
    ),
    ("X-Content-Type-Options", "nosniff"),
    ("Referrer-Policy", "no-referrer"),
    ("Cache-Control", "no-store"),
    ("Allow", "GET, HEAD"),
    ("Connection", "close"),
]


class Request(NamedTuple):
    target: str
    host: str


class Response(NamedTuple):
    status: int
    body: bytes
    content_type: str = "text/plain; charset=utf-8"


def text(status: int, message: str) -> Response:
    return Response(status, f"{message}\n".encode(errors="replace"))


class Server:
    def __init__(self, respond: Callable[[Request], Awaitable[Response]]) -> None:
        self._respond = respond
        self._connections: dict[asyncio.Task[None], None] = {}  # oldest first

    async def start(self, listener: socket.socket) -> asyncio.Server:
        return await asyncio.start_server(self._accept, sock=listener, limit=MAX_REQUEST_BYTES)

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        def forget(task: asyncio.Task[None]) -> None:
            self._connections.pop(task, None)
            writer.transport.abort()

        if len(self._connections) >= MAX_CONNECTIONS:
            oldest = next(iter(self._connections))
            del self._connections[oldest]
            oldest.cancel()
        task = asyncio.create_task(self._serve(reader, writer))
        task.add_done_callback(forget)
        self._connections[task] = None

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            async with asyncio.timeout(DEADLINE_SECONDS):
                writer.write(await self._exchange(reader))
                writer.close()
                await writer.wait_closed()
        except OSError:  # the deadline too; a client's faults are not logged, or it could flood the log
            pass

    async def _exchange(self, reader: asyncio.StreamReader) -> bytes:
        connection = h11.Connection(h11.SERVER, MAX_REQUEST_BYTES)
        method = None
        try:
            while (request := connection.next_event()) is h11.NEED_DATA:
                connection.receive_data(await reader.read(4096))
        except h11.RemoteProtocolError as error:
            response = text(error.error_status_hint, "bad request")
        else:
            if not isinstance(request, h11.Request):
                return b""
            method = request.method
            response = await self._answer(request) if method in (b"GET", b"HEAD") else text(405, "this is read-only")
        headers = [("Content-Type", response.content_type), ("Content-Length", str(len(response.body))), *_HEADERS]
        head = h11.Response(status_code=response.status, reason=HTTPStatus(response.status).phrase, headers=headers)
        return connection.send(head) + (b"" if method == b"HEAD" else response.body)

    async def _answer(self, request: h11.Request) -> Response:
        host = dict(request.headers).get(b"host", b"")
        try:
            return await self._respond(Request(request.target.decode("latin-1"), host.decode("latin-1")))
        except Exception:
            log.exception("cannot answer the HTTP request for %r", request.target[:100])
            return text(500, "internal error; see the service's log")
