import json

import pytest

from tests.connector.lookup.documents import NASTY_IDS, store


@pytest.fixture
def query(mcprioq, redis_server):
    store(redis_server.client)
    return lambda *args, env=None: mcprioq("query", *args, "--redis", redis_server.url, env=env)


def test_probabilities_are_drawn_as_bars(query):
    heading, _, *rows = query("home").succeed().stdout.splitlines()
    assert heading == "after home: total 100, of which 90.0% is listed; expected coverage 75.0%"
    assert [row.split()[:3] for row in rows] == [
        ["cart", "50.0%", "50"],
        ["search", "30.0%", "30"],
        ["sale", "10.0%", "10"],
    ]
    assert [row.count("█") for row in rows] == [24, 14, 4]


def test_a_narrow_terminal_shortens_the_bars_and_not_the_ids(query):
    rows = query("home", env={"COLUMNS": 32}).succeed().stdout.splitlines()[2:]
    assert [row.split()[0] for row in rows] == ["cart", "search", "sale"]
    assert all(len(row) <= 32 and "█" in row for row in rows)


def test_json_is_the_document(query, redis_server):
    printed = query("home", "--json", env={"MCPRIOQ_TOP": "200"}).succeed()
    assert json.loads(printed.stdout) == json.loads(redis_server.client.get("mcprioq:default:next:home"))


def test_options_show_what_was_filled_and_what_was_not_published(query):
    printed = query("home", "--json", "--top", 3, "--exclude", "cart", "--exclude", "home", "--fill").succeed()
    found = json.loads(printed.stdout)
    assert [(item["id"], item["filled"]) for item in found["items"]] == [
        ("search", False),
        ("sale", False),
        ("help", True),
    ]
    assert (found["coverage"], found["truncated"]) == (None, True)
    assert "publishes no more" in printed.log
    assert "home (popular)" in query("nowhere", "--fill").succeed().stdout


def test_a_missing_source_is_told_from_a_missing_model(query, redis_server):
    redis_server.client.set("mcprioq:young:next:a", "{}")
    for args, message in [
        (["nowhere"], 'model "default" has no list for source "nowhere"'),
        (["nowhere", "--model", "young"], 'model "young" has no list for source'),
        (["home", "--model", "other"], f'model "other" does not exist in {redis_server.url}. It has: default.'),
    ]:
        command = query(*args)
        assert (command.wait(), command.stdout) == (1, "")
        assert message in command.log


def test_ids_cannot_drive_the_terminal(query):
    table = query(NASTY_IDS[3]).succeed().stdout
    assert len(table.splitlines()) == 2 + len(NASTY_IDS)
    assert table.count("[bold]café 🛒 :smile:") == 2
    assert r"line\nbreak \x1b[31m\x00\x9b\u202e" in table
    printed = query(NASTY_IDS[3], "--json").succeed().stdout
    assert [item["id"] for item in json.loads(printed)["items"]] == NASTY_IDS
    missing = query("a\nb\x1b[2J")
    assert missing.wait() == 1
    assert printed.rstrip("\n").isprintable() and missing.log.rstrip("\n").isprintable()


def test_a_terminal_without_unicode_gets_plain_bars(query):
    table = query(NASTY_IDS[3], env={"PYTHONIOENCODING": "ascii"}).succeed().stdout
    assert table.count("#" * 24) == len(NASTY_IDS)
