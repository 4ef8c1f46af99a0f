"""Events a second, beside the peers. Contenders take turns, so that a slow minute of the machine hits them all."""

from .contenders import CONTENDERS, SLICE, Streams


def prepare(bench):
    for name, whole in bench.workloads.items():
        for key, workload in _entries(bench, name, whole):
            contender = CONTENDERS[key]
            contender.prepare()
            warm_up = [workload.first(bench.scaled(SLICE))] if isinstance(contender, Streams) else []
            for each in (workload, *warm_up):
                bench.topic(each, contender.layout)
                bench.expected(each)


def run(bench):
    for name, whole in bench.workloads.items():
        CONTENDERS["ceiling"].run(bench, whole)  # Warms the broker and the page cache.
        try:
            for turn in bench.rounds:
                for key, workload in _entries(bench, name, whole):
                    result = CONTENDERS[key].run(bench, workload)
                    label = f"{key} on a slice of {workload.events}" if key == "ours" and workload != whole else key
                    bench.results.add(f"throughput/{name}/{label}", turn, result)
        finally:
            for contender in CONTENDERS.values():
                contender.close()


def _entries(bench, name, whole):
    """Each chosen contender with its events. Ours also runs on every slice, to be compared on the same events."""
    entries = []
    for key in bench.options.contenders:
        size = None if key in bench.options.whole else (CONTENDERS[key].slices or {}).get(name)
        entries.append((key, whole.first(bench.scaled(size)) if size else whole))
    slices = {workload.events for _, workload in entries if workload != whole}
    return entries + [("ours", whole.first(events)) for events in sorted(slices)]
