"""The service's end of `--http`. Requests are served by another process, so no client can stall ingest."""

import logging
import pickle
import socket
import subprocess
import sys
import threading
from contextlib import suppress
from typing import Self

from ..errors import CommandError
from ..settings import RunSettings
from .record import Status

log = logging.getLogger(__name__)


class HttpMonitor:
    """Serves /metrics, /healthz, /readyz and the page while it is entered. Without `--http` it does nothing.

    Entering raises CommandError if the address cannot be bound. The server's process is replaced if it dies, and ends
    when this one does, however that happens.
    """

    def __init__(self, settings: RunSettings) -> None:
        self.url: str | None = None
        self._settings = settings
        self._latest = b""
        self._updated = threading.Event()
        self._replacing = threading.Lock()
        self._closed = False

    def __enter__(self) -> Self:
        if address := self._settings.http:
            self._listener = _listen(address.host, address.port)
            host, port = self._listener.getsockname()[:2]
            self.url = f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"
            self._process = self._start()
            self._feeder = threading.Thread(target=self._feed, name="http-feeder", daemon=True)
            self._feeder.start()
            log.info("status page, metrics and health checks at %s", self.url)
        return self

    def update(self, status: Status) -> None:
        """Show this record from now on. Never blocks. /healthz fails once these calls stop."""
        if self.url:
            self._latest = status.model_dump_json().encode() + b"\n"
            self._updated.set()

    def __exit__(self, *_: object) -> None:
        if self.url:
            with self._replacing:
                self._closed = True
                self._process.kill()
            self._updated.set()
            self._feeder.join()
            self._listener.close()

    def _start(self) -> subprocess.Popen[bytes]:
        descriptor = self._listener.fileno()
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}.child", str(descriptor)],
            stdin=subprocess.PIPE,
            pass_fds=[descriptor],
            start_new_session=True,  # Ctrl-C is for the service, which goes on reporting until it has stopped
        )
        _send(process, pickle.dumps(self._settings))  # not as arguments: they hold secrets
        return process

    def _feed(self) -> None:
        while self._updated.wait() and not self._closed:
            self._updated.clear()
            with self._replacing:
                if self._closed:
                    break
                if self._process.poll() is not None:
                    log.warning("the HTTP server ended with status %d; starting another", self._process.returncode)
                    _reap(self._process)
                    self._process = self._start()
            _send(self._process, self._latest)
        _reap(self._process)


def _send(process: subprocess.Popen[bytes], data: bytes) -> None:
    assert process.stdin
    with suppress(BrokenPipeError):  # it has died, and the next update replaces it
        process.stdin.write(data)
        process.stdin.flush()


def _reap(process: subprocess.Popen[bytes]) -> None:
    with suppress(BrokenPipeError), process:  # leaving the block closes its pipe and waits for it
        pass


def _listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        cause = (error.strerror or str(error)).partition(" (while")[0]
        raise CommandError(f"cannot listen on {host}:{port}: {cause}. Pass another address with --http.") from None
