"""`Lookup.get` beside a bare GET with `json.loads`, call by call in turn, on lists that the service wrote."""

import json
import statistics
import time

from mcprioq.connector import Lookup

LENGTHS = (1, 10, 200)
CALLS = 3000


def prepare(bench):
    """It needs no large topic."""


def run(bench):
    client = bench.redis.client
    with bench.trial() as trial:
        topic = bench.kafka.create_topic()
        bench.kafka.send(topic, [(f"of-{n}", f"item-{rank}", 1000 // (rank + 1)) for n in LENGTHS for rank in range(n)])
        trial.serve(topic, "--until-caught-up", "--threshold", 1).succeed()
        lookup, prefix = Lookup(client, trial.model), trial.prefix
        # Both hand over every item, so that neither gains by putting work off.
        ways = {
            "bare_us": lambda src: json.loads(client.get(prefix + src))["items"],
            "lookup_us": lambda src: lookup.get(src).items,
        }
        for turn in bench.rounds:
            for length in LENGTHS:
                times, src = {name: [] for name in ways}, f"of-{length}"
                for _ in range(CALLS):
                    for name, way in ways.items():
                        began = time.perf_counter()
                        items = way(src)
                        times[name].append(time.perf_counter() - began)
                        assert len(items) == length
                medians = {name: statistics.median(each) * 1e6 for name, each in times.items()}
                bench.results.add(f"lookup/{length}", turn, medians)
