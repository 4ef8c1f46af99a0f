"""The results as Markdown, for the terminal and for the marked places in the docs. Unmeasured rows are left out."""

import shutil

from . import cluster, files, lookup, sizing, suggestions, visits
from .chart import bar_chart
from .contenders import CONTENDERS, ROOT
from .markdown import fill, number, table
from .probes import KINDS

DOCS = ROOT / "docs"
WORKLOADS = {"msnbc": "MSNBC", "zipf": "Zipf"}
FIGURES = "Contender", "Events", "Events a second", "Spread", "CPU µs", "Broker, Redis µs", "Peak MiB", "Ours ÷ it"
FRESHNESS = {
    "msnbc/light": "MSNBC",
    "zipf/light": "Zipf",
    "msnbc/heavy": "MSNBC, a third of the `consume()` loop",
    "zipf/heavy": "Zipf, a quarter of the `consume()` loop",
    "large/quiet": "10M edges",
    "large/checkpoint": "10M edges, through checkpoints",
    "large/decay": "10M edges, through a decay",
}
IDLE = {
    "one host": "One host",
    "large": "One host, 10M edges",
    "keyed by source": "A cluster's host, keyed by source",
    "with the extra step": "A cluster's host, with the extra step",
}


def sections(results):
    tables = {
        "throughput": _throughput,
        "visits": _visits,
        "freshness": _freshness,
        "idle": _idle,
        "growth": _growth,
        "upkeep": _upkeep,
        "others": _others,
    }
    machine = {"machine": f"Measured on {results.machine}." if results.machine else ""}
    return machine | {name: table(*rows(results)) for name, rows in tables.items()} | files.sections(results)


def write_docs(results):
    fill(DOCS / "performance.md", sections(results))
    fill(DOCS / "scaling.md", sizing.sections(results))
    fill(DOCS / "suggestions.md", suggestions.sections(results))
    fill(ROOT / "README.md", {"headline": table(*_headline(results))})
    panels = {title: _bars(results, workload) for workload, title in WORKLOADS.items()}
    (DOCS / "performance.svg").write_text(bar_chart({title: bars for title, bars in panels.items() if bars}))
    shutil.copy(results.path, ROOT / "benchmarks" / "results.json")


def _ratio(results, name, other, field):
    first, second = results.median(name, field), results.median(other, field)
    return first / second if first and second else None


def _lead(results, workload, peer):
    """One worker's rate over a peer's, on the very same events."""
    name, ours = f"throughput/{workload}/{peer}", f"throughput/{workload}/ours"
    events = results.median(name, "events")
    if events and events != results.median(ours, "events"):
        ours += f" on a slice of {events:.0f}"
    return _ratio(results, ours, name, "rate")


def _headline(results):
    def against_streams(workload):
        leads = (_lead(results, workload, peer) for peer in ("streams-memory", "streams-rocksdb"))
        return min(filter(None, leads), default=None)

    def slowest_p99(workload):
        p99s = (results.median(f"freshness/{workload}/heavy/{kind}", "p99_ms") for kind in KINDS)
        return max(filter(None, p99s), default=None)

    def load(workload):
        return results.median(f"freshness/{workload}/heavy/{next(iter(KINDS))}", "rate")

    yield "One worker, on two cores shared with Kafka and Redis", "17 sources", "A million sources"
    for title, figure, unit in (
        ("Avro pairs a second", lambda workload: results.median(f"throughput/{workload}/ours", "rate"), ""),
        ("Against Kafka Streams", against_streams, " times"),
        ("99% of events reach Redis within", slowest_p99, " ms"),
        ("... at this many events a second", load, ""),
    ):
        if all(figures := [figure(workload) for workload in WORKLOADS]):
            yield title, *(number(each) + unit for each in figures)


def _measured(results, workload):
    names = {key: f"throughput/{workload}/{key}" for key in CONTENDERS}
    return [(key, name) for key, name in names.items() if name in results.runs]


def _bars(results, workload):
    return [
        (CONTENDERS[key].title.replace("`", ""), results.median(name, "rate"), key.startswith("ours"))
        for key, name in _measured(results, workload)
    ]


def _throughput(results):
    yield FIGURES
    for workload, title in WORKLOADS.items():
        if measured := _measured(results, workload):
            yield f"**{title}**", *[""] * 7
        for key, name in measured:
            lead = None if key.startswith("ours") else _lead(results, workload, key)
            yield CONTENDERS[key].title, *_figures(results, name), number(lead) if lead else ""


def _visits(results):
    yield FIGURES
    for key, contender in visits.CONTENDERS.items():
        if (name := f"visits/{key}") in results.runs:
            ours = f"visits/{key.partition('-')[0]}-visits"
            lead = None if name == ours else _ratio(results, ours, name, "rate")
            yield contender.title, *_figures(results, name), number(lead) if lead else ""


def _figures(results, name):
    run = {field: results.median(name, field) for field in results.runs[name][0]}
    rates = [rate / run["rate"] - 1 for rate in results.values(name, "rate")]
    return (
        f"{run['events']:,.0f}",
        number(run["rate"]),
        f"{min(rates):+.0%} to {max(rates):+.0%}" if len(rates) > 1 else "one run",
        number(run["cpu_us"]),
        f"{run['broker_cpu_us']:.2f}, {run['redis_cpu_us']:.2f}",
        f"{run['peak_bytes'] / 2**20:,.0f}",
    )


def _freshness(results):
    yield "Load", "Events a second", *(f"{kind.capitalize()} sources: p50; p99 ms" for kind in KINDS), "Slowest ms"
    for name, title in FRESHNESS.items():
        if runs := [run for kind in KINDS for run in results.runs.get(f"freshness/{name}/{kind}", ())]:
            kinds = (
                "; ".join(number(results.median(f"freshness/{name}/{kind}", field)) for field in ("p50_ms", "p99_ms"))
                for kind in KINDS
            )
            yield title, number(runs[0]["rate"]), *kinds, number(max(run["max_ms"] for run in runs))


def _idle(results):
    yield "Without input", "% of a core"
    for name, title in IDLE.items():
        if f"idle/{name}" in results.runs:
            yield title, number(results.median(f"idle/{name}", "core_percent"))


def _growth(results):
    sizes = [name for name in ("growth/small", "growth/large") if name in results.runs]
    yield "Measure", *(f"{results.median(name, 'edges'):,.0f} edges" for name in sizes)
    for title, field, unit in (
        ("Time an event, µs", "event_us", 1),
        ("The chain, MiB", "chain_bytes", 2**20),
        ("Checkpoint, s", "checkpoint_s", 1),
        ("Restore, s", "restore_s", 1),
        ("Decay after a restore, which groups edges by source, s", "decay_s", 1),
        ("Decay of edges that arrived in Zipf order, s", "scattered_decay_s", 1),
        ("The same with half of them pruned, s", "pruning_decay_s", 1),
    ):
        if sizes:
            yield title, *(number(results.median(name, field) / unit) for name in sizes)


def _upkeep(results):
    yield "Beside ingest", "Checkpoints", "Time an event, µs", "Longest pause, ms", "Extra memory, of the chain's"
    for key, title in {"large": "Nothing", "checkpoints": "Checkpoints", "decay": "A decay"}.items():
        if (name := f"growth/{key}") in results.runs:
            pause, extra = (max(results.values(name, field)) for field in ("longest_pause_s", "extra_share"))
            checkpoints, event_us = (results.median(name, field) for field in ("checkpoints", "event_us"))
            yield title, f"{checkpoints:.0f}", number(event_us), number(pause * 1000), f"{extra:.0%}"


def _others(results):
    median = results.median
    yield "Measure", "Measured"
    if came := median("sessions", "sessions"):
        growth = median("sessions", "most_bytes") / median("sessions", "first_bytes") - 1
        yield "Memory of an open session, beside its ids", f"{median('sessions', 'session_bytes'):.0f} bytes"
        yield f"Growth of the sessions' memory while {came:,.0f} come and go", f"{growth:.1%}"
    for mode in list(cluster.MODES)[1:]:
        for key, title in WORKLOADS.items():
            if cost := _ratio(results, f"cluster/{key}/{mode}", f"cluster/{key}/one host", "cpu_us"):
                yield f"A cluster {mode} against one host, in CPU time an event: {title}", f"{number(cost)} times"
    for length in lookup.LENGTHS:
        if bare := median(f"lookup/{length}", "bare_us"):
            cost = median(f"lookup/{length}", "lookup_us") / bare
            yield f"`Lookup.get` against `GET` and `json.loads`, for a list of {length}", f"{number(cost)} times"
