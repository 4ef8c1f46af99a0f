"""Checks what a contender left in Redis against a recount. A wrong result ends the benchmark."""

import json
import pickle
import zlib
from collections import Counter
from dataclasses import dataclass

from tests.recount import assert_list, recount

SAMPLE = 2000

# Runs inside Redis, since fetching a million lists after every run would take longer than the runs.
COUNT_AND_SUM = """
local cursor, lists, sum = '0', 0, 0
repeat
    local page = redis.call('SCAN', cursor, 'MATCH', ARGV[1] .. '*', 'COUNT', 10000)
    cursor = page[1]
    for _, key in ipairs(page[2]) do
        lists = lists + 1
        if ARGV[2] == 'sorted sets' then
            local edges = redis.call('ZRANGE', key, 0, -1, 'WITHSCORES')
            for i = 2, #edges, 2 do sum = sum + edges[i] end
        else
            sum = sum + string.match(redis.call('GET', key), '"total": ?([^,}]+)')
        end
    end
until cursor == '0'
return {lists, sum}
"""


@dataclass
class Expected:
    events: int
    sources: int
    sample: dict[str, Counter]  # the 20 busiest sources, and about SAMPLE others


def expected(workload, folder):
    path = folder / f"{workload.name}-{workload.events}.recount"
    if not path.exists():
        totals = Counter(src for _, src, _ in workload)
        step = len(totals) // SAMPLE + 1
        chosen = {src for src in totals if zlib.crc32(src.encode()) % step == 0} | dict(totals.most_common(20)).keys()
        sample = recount((src, dst) for _, src, dst in workload if src in chosen)
        path.write_bytes(pickle.dumps(Expected(workload.events, len(totals), dict(sample))))
    return pickle.loads(path.read_bytes())


def verify(client, prefix, right, kind="documents"):
    """Every source has a list, their totals add up to the events, and the sampled lists are right in every detail."""
    lists, events = client.eval(COUNT_AND_SUM, 0, prefix, kind)
    assert (lists, events) == (right.sources, right.events), f"{lists:,} lists hold {events:,} events"
    for src, edges in right.sample.items():
        if kind == "sorted sets":
            assert {dst.decode(): count for dst, count in client.zrange(prefix + src, 0, -1, withscores=True)} == edges
        else:
            assert_list(json.loads(client.get(prefix + src)), edges)
