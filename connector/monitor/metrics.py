"""Every metric that the service exposes. No label grows with the data."""

from collections.abc import Iterator, Mapping
from itertools import accumulate
from typing import Any

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily as Counter
from prometheus_client.core import GaugeMetricFamily as Gauge
from prometheus_client.core import HistogramMetricFamily as Histogram
from prometheus_client.core import Metric
from prometheus_client.registry import Collector

from .record import FRESHNESS_BOUNDS, Status

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

Kind = type[Counter | Gauge]


def exposition(status: Status) -> bytes:
    return generate_latest(_Metrics(status))


class _Metrics(Collector):
    def __init__(self, status: Status) -> None:
        self._status = status

    def _one(self, kind: Kind, name: str, text: str, value: float | None) -> Metric:
        return self._many(kind, name, text, [], {(): value})

    def _many(self, kind: Kind, name: str, text: str, labels: list[str], values: Mapping[Any, float | None]) -> Metric:
        family = kind(f"mcprioq_{name}", text, labels=["model", *labels])
        for key, value in values.items():
            if value is not None:  # an unknown value is absent, not 0
                family.add_metric([self._status.model, *key], value)
        return family

    def collect(self) -> Iterator[Metric]:
        status, one, many = self._status, self._one, self._many
        outages = {(what,): what in status.outages for what in ("kafka", "redis", "registry", "disk")}
        rejects = {(reason,): count for reason, count in status.rejects.items()}
        lags = {(each.topic, str(each.partition)): each.lag for each in status.partitions}

        yield one(Gauge, "healthy", "1 while /healthz passes.", not status.stuck)
        yield one(Gauge, "ready", "1 while /readyz passes.", not status.why_not_ready())
        yield many(Gauge, "outage", "1 while something that the service needs is failing.", ["of"], outages)
        yield one(Gauge, "shards", "Shards that this instance holds.", status.shards)
        yield one(Counter, "restarts", "Recoveries from a dead or hung process.", status.restarts)

        yield one(Counter, "transitions", "Transitions counted.", status.transitions)
        yield one(Counter, "tombstones", "Messages skipped because they have no value.", status.tombstones)
        yield many(Counter, "rejects", "Messages that could not be counted.", ["reason"], rejects)
        yield many(Gauge, "lag_messages", "Messages not yet read.", ["topic", "partition"], lags)

        yield one(Counter, "lists_written", "Lists written to Redis.", status.lists_written)
        yield one(Gauge, "unpublished_seconds", "Age of the oldest change not in Redis.", status.unpublished_seconds)
        freshness = Histogram("mcprioq_freshness_seconds", "Time from a Kafka timestamp to Redis.", labels=["model"])
        buckets = zip([*map(str, FRESHNESS_BOUNDS), "+Inf"], accumulate(status.freshness.counts), strict=True)
        freshness.add_metric([status.model], list(buckets), status.freshness.sum)
        yield freshness

        yield one(Gauge, "sources", "Sources in the chain.", status.sources)
        yield one(Gauge, "edges", "Edges in the chain.", status.edges)
        yield one(Gauge, "memory_bytes", "Memory that the chain uses.", status.memory_bytes)
        yield one(Gauge, "memory_limit_bytes", "The value of --max-memory.", status.memory_limit_bytes or None)
        yield one(Counter, "scored", "Sampled transitions that were compared with their source's list.", status.scored)
        yield one(Counter, "hits", "Scored transitions that were in the list.", status.hits)

        yield one(Gauge, "checkpoint_age_seconds", "Time since the last checkpoint.", status.checkpoint_age_seconds)
        yield one(Gauge, "unsaved_seconds", "Age of the oldest change in no checkpoint.", status.unsaved_seconds)
        yield one(Counter, "decays", "Decay steps.", status.decays)
        yield one(Counter, "pruned_edges", "Edges that decay has pruned.", status.pruned_edges)
