"""Writes the same lists as the service, in bulk, and each only once however often its source changed."""

import itertools
import time

import orjson
import redis

THRESHOLD, TOP = 0.9, 200
KEYS_A_CALL = 1000
DUTY = 0.05  # The share of its time that the service's publisher takes while it is far behind.


class Lists:
    def __init__(self, job, counts):
        self.changed = set()
        self._counts = counts
        self._prefix = job.prefix
        self._client = redis.Redis.from_url(job.redis, socket_timeout=60)
        self._client.ping()
        self._due = time.monotonic() + 1

    def publish_if_due(self):
        began = time.monotonic()
        if began >= self._due:
            self.publish()
            self._due = began + max(1, (time.monotonic() - began) / DUTY)

    def publish(self):
        sources = iter(self.changed)
        while some := list(itertools.islice(sources, KEYS_A_CALL)):
            now = int(time.time() * 1000)
            self._client.mset({self._prefix + src: _document(self._counts[src], now) for src in some})
        self.changed.clear()


def _document(edges, now):
    total = sum(edges.values())
    items, missing = [], total * (THRESHOLD - 1e-12)
    for dst, count in edges.most_common()[:TOP]:
        items.append({"id": dst, "p": count / total, "count": count})
        missing -= count
        if missing <= 0:
            break
    return orjson.dumps({"total": total, "items": items, "complete": len(items) == len(edges), "updated_ms": now})
