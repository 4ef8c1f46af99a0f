import pickle
from pathlib import Path

import pytest
from pydantic import ValidationError

from mcprioq.connector.errors import UsageError
from mcprioq.connector.settings import Address, QuerySettings, RunSettings, SendSettings
from mcprioq.connector.settings.sources import load, unknown_variables


@pytest.fixture
def toml(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "mcprioq.toml").write_text(text, encoding)
        return str(tmp_path / "mcprioq.toml")

    return write


def refusal(flags=None, environ=None, config=None, model=RunSettings):
    with pytest.raises(UsageError) as caught:
        load(model, flags or {}, environ or {}, config)
    return str(caught.value)


def test_defaults():
    run = load(RunSettings, {}, {})
    assert (run.brokers, run.topics, run.redis) == ("localhost:9092", ("transitions",), "redis://localhost:6379/0")
    assert (run.model, run.group, run.state_dir) == ("default", "mcprioq.default", Path("mcprioq-state"))
    assert (run.checkpoint_every, run.max_memory, run.threshold, run.top) == (30, 2**30, 0.9, 200)
    assert (run.decay_every, run.decay_factor, run.decay_after, run.http) == (7 * 86400, 0.5, None, None)


def test_a_flag_wins_over_a_variable_which_wins_over_the_file(toml):
    config = toml("top = 1\nmin-items = 1\nmax_rejects = 1\ncalibrate = true\ntopic = ['a', 'b']")
    environ = {"MCPRIOQ_TOP": "2", "MCPRIOQ_MIN_ITEMS": "2", "MCPRIOQ_TOPIC": "c, d", "MCPRIOQ_MAX_REJECTS": ""}
    run = load(RunSettings, {"top": "3", "min_items": None, "calibrate": False}, environ, config)
    assert (run.top, run.min_items, run.max_rejects, run.calibrate, run.topics) == (3, 2, 1, False, ("c", "d"))


def test_a_variable_can_name_the_file(toml):
    assert load(RunSettings, {}, {"MCPRIOQ_CONFIG": toml("model = 2024", "utf-8-sig")}).model == "2024"


def test_lists_in_every_spelling(toml):
    assert load(RunSettings, {}, {"MCPRIOQ_TOPIC": '["a", "b", "a"]'}).topics == ("a", "b")
    assert load(RunSettings, {}, {"MCPRIOQ_TOPIC": "7"}).topics == ("7",)
    run = load(RunSettings, {}, {}, toml("topic = 'a'\nbrokers = ['a:1', 'b:2']"))
    assert (run.topics, run.brokers) == (("a",), "a:1,b:2")


def test_kafka_properties_merge_from_all_three_forms(toml):
    config = toml('[kafka]\n"client.id" = "file"\nsasl.username = "file"\nlinger.ms = 5\ncheck.crcs = true')
    environ = {"MCPRIOQ_KAFKA__CLIENT_ID": "variable", "MCPRIOQ_KAFKA__SASL_USERNAME": "variable"}
    run = load(
        RunSettings,
        {"kafka": ["client.id=flag", "sasl.password=a=b"]},
        environ | {"MCPRIOQ_KAFKA__LOG__LEVEL": "3"},
        config,
    )
    assert run.kafka == {
        "client.id": "flag",
        "sasl.username": "variable",
        "sasl.password": "a=b",
        "linger.ms": "5",
        "check.crcs": "true",
        "log_level": "3",
    }


def test_registry_properties_merge_from_all_three_forms(toml):
    config = toml('[registry]\nurl = "https://registry:1/base"\ntimeout = 2.5\nmax.retries = 1')
    environ = {"MCPRIOQ_REGISTRY__BASIC_AUTH_USER_INFO": "me:1234"}
    run = load(RunSettings, {"registry_properties": ["max.retries=3"]}, environ, config)
    assert run.registry_config() == {
        "url": "https://registry:1/base",
        "timeout": 2.5,
        "max.retries": 3,
        "basic.auth.user.info": "me:1234",
    }
    assert load(RunSettings, {}, {}, toml('registry = "http://registry"')).registry == "http://registry"


def test_bootstrap_servers_is_another_name_for_brokers(toml):
    config = toml('[kafka]\nbootstrap.servers = "file:1"')
    assert load(RunSettings, {}, {}, config) == RunSettings(brokers="file:1")
    assert load(RunSettings, {"brokers": "flag:1"}, {}, config) == RunSettings(brokers="flag:1")


def test_one_file_serves_every_command(toml):
    config = toml('workers = 2\nsrc = "from"\nmodel = "shop"\nthreshold = 0.5')
    assert load(SendSettings, {"files": ["a.csv"]}, {}, config).src == "from"
    query = load(QuerySettings, {"source": "home"}, {"MCPRIOQ_TOP": "3"}, config)
    assert (query.model, query.threshold, query.top) == ("shop", None, None)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("treshold = 0.5", 'unknown key, "treshold". Did you mean threshold?'),
        ("[kafak]\nacks = 1", "Did you mean kafka?"),
        ("[run]\ntop = 1", "stand before any [table]"),
        ("kafka = 'a=b'", "must be a table"),
        ("top = [1, 2]", "takes one value"),
        ("top = true", "must be a valid integer"),
        ("topic = []", "must name a topic"),
        ("decay_every = 7", "needs a unit"),
        ("topic = clicks", "is not valid TOML"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(toml, text, complaint):
    message = refusal(config=toml(text))
    assert complaint in message and "mcprioq.toml" in message


def test_a_file_that_cannot_be_read(toml, tmp_path):
    assert "No such file" in refusal(config=str(tmp_path / "absent.toml"))
    assert "not UTF-8" in refusal(config=toml("top = 1", "utf-16"))


def test_unknown_variables_are_reported_and_do_no_harm():
    injected = {
        "MCPRIOQ_PORT": "tcp://192.0.2.1:8080",
        "MCPRIOQ_REDIS_PORT": "tcp://192.0.2.2:6379",
        "MCPRIOQ_SERVICE_HOST": "192.0.2.1",
    }
    typos = {"MCPRIOQ_BROKER": "a", "MCPRIOQ_KAFKA_ACKS": "1"}
    assert load(RunSettings, {}, injected | typos) == RunSettings()
    assert unknown_variables(injected | typos | {"MCPRIOQ_SRC": "a", "MCPRIOQ_KAFKA__ACKS": "1", "HOME": "/"}) == [
        "MCPRIOQ_BROKER (did you mean MCPRIOQ_BROKERS?)",
        "MCPRIOQ_KAFKA_ACKS (did you mean MCPRIOQ_KAFKA__ACKS?)",
        *injected,
    ]


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("threshold", "90"),
        ("threshold", "0"),
        ("threshold", "nan"),
        ("top", "0"),
        ("workers", "1.5"),
        ("workers", "1000"),
        ("model", "a:b"),
        ("model", "a\n"),
        ("model", "m" * 65),
        ("topic", ["a,b"]),
        ("brokers", "http://kafka:9092"),
        ("brokers", "kafka:99999"),
        ("brokers", ""),
        ("redis", "localhost:6379"),
        ("registry", "registry:8081"),
        ("max_memory", "512"),
        ("checkpoint_every", "0s"),
        ("decay_every", "7"),
        ("decay_every", "0d"),
        ("decay_factor", "2"),
        ("http", "localhost"),
        ("state_dir", ""),
        ("src_field", "a..b"),
        ("framing", "confluent"),
    ],
)
def test_a_bad_value_is_refused_by_the_name_that_the_user_wrote(key, value):
    assert refusal({key: value}).startswith(f"--{key.replace('_', '-')} ")
    if value and isinstance(value, str):
        assert refusal(environ={f"MCPRIOQ_{key.upper()}": value}).startswith(f"MCPRIOQ_{key.upper()} ")


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        ({"framing": "raw", "schema": ["a.avsc", "b.avsc"]}, "--framing raw takes one --schema"),
        ({"dead_letter_topic": "transitions"}, "is also a --topic"),
        ({"keyed_by_source": True}, "needs --cluster"),
        ({"keyed_by_source": True, "cluster": True, "topic": ["a", "b"]}, "takes one --topic"),
        ({"dst_field": "src"}, "two different fields"),
    ],
)
def test_settings_that_contradict_each_other(flags, complaint):
    assert complaint in refusal(flags)


@pytest.mark.parametrize(
    ("text", "address"),
    [("8080", ("127.0.0.1", 8080)), (":0", ("127.0.0.1", 0)), ("[::1]:80", ("::1", 80)), ("web:1", ("web", 1))],
)
def test_http_is_on_loopback_unless_told(text, address):
    assert RunSettings(http=text).http == Address(*address)


def test_never_turns_decay_off_over_the_file(toml):
    assert load(RunSettings, {"decay_every": "never"}, {}, toml("decay_every = '1d'")).decay_every is None


@pytest.mark.parametrize(
    "flags",
    [
        {"redis": "redis://:hunter2/x@host"},
        {"redis": "http://:hunter2@host"},
        {"registry": "https://me:hunter2/x@host"},
        {"kafka": ["hunter2"]},
        {"registry_properties": ["=hunter2"]},
    ],
)
def test_a_refusal_quotes_no_secret(flags):
    assert "hunter2" not in refusal(flags)


def test_secrets_survive_pickling_but_are_never_shown():
    secrets = {
        "redis": "redis://:hunter2@host",
        "registry": "http://me:hunter2@host",
        "kafka": {"sasl.password": "hunter2"},
        "registry_properties": {"bearer.auth.token": "hunter2"},
    }
    run = RunSettings(**secrets)
    assert pickle.loads(pickle.dumps(run)) == run
    with pytest.raises(ValidationError) as caught:
        RunSettings(**secrets, keyed_by_source=True)
    assert "hunter2" not in f"{run} {run!r} {caught.value}"
