"""Loopback ports that no parallel test can take away."""

import random
import socket

# Below Linux's ephemeral range, so that no outgoing connection takes the port of a server that is restarting.
PORTS = range(20_000, 32_000)
_claims = []


def claim(name):
    """Take a lock that spans the machine and ends with this process. Returns an object to close, or None if taken."""
    lock = socket.socket(socket.AF_UNIX)
    try:
        lock.bind(f"\0mcprioq-test-{name}")
    except OSError:
        lock.close()
        return None
    return lock


def free_port():
    """A port where nothing listens, reserved among test processes until this one exits."""
    for port in random.SystemRandom().sample(PORTS, 1000):
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
        if lock := claim(f"port-{port}"):
            _claims.append(lock)
            return port
    raise RuntimeError(f"no free port in {PORTS}")


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
