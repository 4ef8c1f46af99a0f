import re
from pathlib import Path

import yaml
from prometheus_client.parser import text_string_to_metric_families

from mcprioq.connector.monitor.metrics import Metrics
from mcprioq.connector.monitor.record import Source
from tests.connector.monitor.records import record

ROOT = Path(__file__).parents[3]


def samples(status):
    return [
        each
        for family in text_string_to_metric_families(Metrics().exposition(status).decode())
        for each in family.samples
    ]


def test_values():
    status = record()
    for seconds in (-5, 0.05, 0.06, 1e6):  # the first is from a producer whose clock is ahead
        status.freshness.observe(seconds)
    values = {(each.name, *(v for k, v in each.labels.items() if k != "model")): each.value for each in samples(status)}
    assert values["mcprioq_transitions_total",] == 5000
    assert (values["mcprioq_rejects_total", "bad_id"], values["mcprioq_rejects_total", "malformed"]) == (3, 0)
    assert [values.get(("mcprioq_lag_messages", n, "clicks")) for n in "012"] == [40, 2, None]
    assert [values["mcprioq_freshness_seconds_bucket", le] for le in ("0.005", "0.05", "0.1", "+Inf")] == [1, 2, 3, 4]
    assert values["mcprioq_freshness_seconds_sum",] == 1e6 + 0.11


def test_a_recovery_does_not_look_like_a_reset():
    metrics, shown = Metrics(), []
    for restored, transitions in ((False, 0), (True, 100), (False, 0), (True, 90), (True, 120)):
        text = metrics.exposition(record(restored=restored, transitions=transitions)).decode()
        shown.append(re.findall(r"^mcprioq_transitions_total\S+ (\d+)", text, re.MULTILINE))
    assert shown == [[], ["100"], ["100"], ["100"], ["120"]]


def test_no_id_or_error_text_becomes_a_label():
    text = Metrics().exposition(
        record(busiest=[Source(id="needle", total=1)], outages={"kafka": "needle"}, stuck="needle")
    )
    assert b"needle" not in text
    assert b'mcprioq_outage{model="default",of="kafka"} 1.0' in text


def test_alert_rules_use_real_metrics_and_labels():
    labels = {each.name: {*each.labels, "instance"} for each in samples(record())} | {"up": {"instance"}}
    (group,) = yaml.safe_load((ROOT / "docker" / "alerts.yaml").read_text())["groups"]
    manual = (ROOT / "docs" / "monitoring.md").read_text()
    for rule in group["rules"]:
        names = re.findall(r"\b(?:mcprioq_\w+|up)\b", rule["expr"])
        assert names and set(names) <= set(labels)
        groupings = [
            (set(by.split(", ")), name) for by, name in re.findall(r"by \((.*?)\) .*?(mcprioq_\w+)", rule["expr"])
        ]
        assert all(by <= labels[name] for by, name in groupings)
        kept = groupings[0][0] if groupings else labels[names[0]]
        assert set(re.findall(r"\$labels\.(\w+)", rule["annotations"]["summary"])) <= kept
        assert f"`{rule['alert']}`" in manual


def test_the_manual_lists_exactly_the_metrics():
    listed = re.findall(r"^\| `(mcprioq_\w+)` \| (\w+)", (ROOT / "docs" / "monitoring.md").read_text(), re.MULTILINE)
    assert sorted(listed) == sorted(re.findall(r"# TYPE (\w+) (\w+)", Metrics().exposition(record()).decode()))
