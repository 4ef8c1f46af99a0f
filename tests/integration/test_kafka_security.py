"""TLS and SCRAM through the real commands, with secrets that must show nowhere."""

import psutil
import pytest

from tests.recount import assert_equals_recount, recount

PAIRS = [("home", "cart"), ("home", "cart"), ("home", "search"), ("cart", "checkout")]


@pytest.fixture(scope="module")
def user(secure_kafka):
    return secure_kafka.add_user()


def as_flags(properties):
    return [word for key, value in properties.items() for word in ("-X", f"{key}={value}")]


def as_variables(properties):
    return {f"MCPRIOQ_KAFKA__{key.replace('.', '_').upper()}": value for key, value in properties.items()}


def test_from_send_to_redis_with_no_secret_shown(mcprioq, user, topic, secure_redis, model, tmp_path):
    table = "".join(f'{key} = "{value}"\n' for key, value in user.properties.items())
    (tmp_path / "kafka.toml").write_text(f'brokers = "{user.brokers}"\ntopic = "{topic}"\n[kafka]\n{table}')
    rows = "src,dst\n" + "".join(f"{src},{dst}\n" for src, dst in PAIRS)
    send = mcprioq("send", "-", "--config", "kafka.toml", "--log-level", "debug", stdin=rows).succeed()

    flags = ["--brokers", user.brokers, "--topic", topic, "--redis", secure_redis.url, "--model", model]
    flags += ["--http", "0", "--log-level", "debug", "-X", "debug=security,conf", *as_flags(user.properties)]
    run = mcprioq("run", *flags)
    assert_equals_recount(secure_redis.client, model, recount(PAIRS), timeout=90)
    children = [psutil.Process(pid) for pid in run.children()]
    assert len(children) >= 3
    shown = [repr((child.cmdline(), child.environ())) for child in children]
    status = mcprioq("status", "--json", "--redis", secure_redis.url, "--model", model)
    status.wait()
    assert run.stop() == 0
    check = mcprioq("check", *flags).succeed()

    assert "SCRAM" in run.log and model in status.stdout
    shown += [text for command in (send, run, status, check) for text in (command.log, command.stdout)]
    shown += [path.read_text("latin-1") for path in (tmp_path / "mcprioq-state").iterdir()]
    assert not [text for text in shown if user.password in text or secure_redis.password in text]


def test_a_wrong_password_is_named_and_not_shown(mcprioq, user, topic, redis_server):
    variables = as_variables(user.properties | {"sasl.password": "not-the-right-one"})
    run = mcprioq("run", "--brokers", user.brokers, "--topic", topic, "--redis", redis_server.url, env=variables)
    assert run.wait() == 1
    assert "wrong user name or password" in run.log.splitlines()[-1]
    assert "not-the-right-one" not in run.log and "Traceback" not in run.log
