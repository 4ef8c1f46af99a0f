"""The process that HttpMonitor starts. Its standard input brings the settings, then one status record a line."""

import asyncio
import ipaddress
import os
import pickle
import signal
import socket
import sys

from .. import logs
from .record import Status
from .routes import Routes
from .server import Server


def _follow(routes: Routes) -> None:
    for line in sys.stdin.buffer:
        if line.endswith(b"\n"):  # else the service died while writing it
            routes.update(Status.model_validate_json(line))


async def _serve(listener: socket.socket) -> None:
    settings = pickle.load(sys.stdin.buffer)
    logs.setup(settings)
    routes = Routes(settings, local_only=ipaddress.ip_address(listener.getsockname()[0]).is_loopback)
    await Server(routes.respond).start(listener)
    os.nice(5)  # under a flood of requests, ingest gets the processor first
    await asyncio.to_thread(_follow, routes)
    os._exit(0)  # the service is gone; do not wait for a thread that is waiting for Redis


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # systemd sends it to every process; we end with the service
    asyncio.run(_serve(socket.socket(fileno=int(sys.argv[1]))))
