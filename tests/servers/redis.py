"""Real Redis: alone, behind TLS, under Sentinel and as a cluster."""

import contextlib
from pathlib import Path

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from .certificate import Certificate
from .ports import free_port, is_listening
from .process import Process, Server, require, unique, wait_until

SLOTS = 16384


class Redis(Server):
    """Keeps nothing on disk, so it comes back empty from a restart. `options` are redis-server's."""

    def __init__(self, folder, *options, config=""):
        self.port = free_port()
        self.address = f"127.0.0.1:{self.port}"
        self._folder = Path(folder) / f"redis-{self.port}"
        self._folder.mkdir(parents=True)
        defaults = f'bind 127.0.0.1\nsave ""\nrepl-diskless-sync-delay 0\n{self._listen()}\n'
        (self._folder / "redis.conf").write_text(defaults + config)
        self._options = options
        self.client = redis.Redis.from_url(self.url, socket_timeout=60, retry=Retry(NoBackoff(), 1))
        self.start()

    @property
    def url(self):
        return f"redis://{self.address}/0"

    def start(self):
        server = require("redis-server", "apt-get install redis-server")
        args = [server, self._folder / "redis.conf", *self._options]
        self.process = Process(args, self._folder / "redis.log", cwd=self._folder)
        self.process.wait_for(lambda: is_listening(self.port), what="Redis")

    def _listen(self):
        return f"port {self.port}"


class SecureRedis(Redis):
    """Speaks only TLS, and only to one ACL user, who may touch no key outside `mcprioq:`."""

    def __init__(self, folder):
        self._certificate = Certificate(folder)
        self.ca_file = self._certificate.cert_file
        self.user, self.password = "mcprioq", unique("secret")
        super().__init__(folder, config=f"user default off\nuser {self.user} on >{self.password} ~mcprioq:* +@all\n")

    @property
    def url(self):
        return f"rediss://{self.user}:{self.password}@{self.address}/0?ssl_ca_certs={self.ca_file}"

    def _listen(self):
        files = f"tls-cert-file {self._certificate.cert_file}\ntls-key-file {self._certificate.key_file}"
        return f"port 0\ntls-port {self.port}\ntls-auth-clients no\n{files}"


class RedisSentinel(contextlib.ExitStack):
    """A master, its replica and one Sentinel, which also fails over by itself a second after the master dies."""

    name = "lists"

    def __init__(self, folder):
        super().__init__()
        master = self.enter_context(Redis(folder))
        replica = self.enter_context(Redis(folder, config=f"replicaof 127.0.0.1 {master.port}\n"))
        self.nodes = [master, replica]
        wait_until(lambda: replica.client.info("replication")["master_link_status"] == "up")
        config = (
            f"sentinel monitor {self.name} 127.0.0.1 {master.port} 1\n"
            f"sentinel down-after-milliseconds {self.name} 1000\n"
            f"sentinel failover-timeout {self.name} 5000\n"
        )
        self.sentinel = self.enter_context(Redis(folder, "--sentinel", config=config))
        with contextlib.suppress(redis.ResponseError):  # Before Redis 7, a failover just takes longer.
            self.sentinel.client.execute_command("SENTINEL", "DEBUG", "publish-period", 200, "info-period", 200)
        self.address = self.sentinel.address
        self.client = redis.Sentinel([("127.0.0.1", self.sentinel.port)]).master_for(self.name, socket_timeout=60)
        wait_until(self._has_replica)

    @property
    def master(self):
        port = self.sentinel.client.sentinel_master(self.name)["port"]
        return next(node for node in self.nodes if node.port == port)

    @property
    def replica(self):
        return self.nodes[1 - self.nodes.index(self.master)]

    def failover(self):
        """Swap the roles, and wait until the old master, which stays up, is read-only."""
        old = self.master

        def begin():
            with contextlib.suppress(redis.ResponseError):  # No replica is fit yet.
                return self.sentinel.client.execute_command("SENTINEL", "FAILOVER", self.name)

        wait_until(begin, what="a failover to begin")
        wait_until(lambda: self.master is not old, what="a new master")
        wait_until(lambda: old.client.info("replication")["role"] == "slave", what="the old master to step down")

    def _has_replica(self):
        replicas = self.sentinel.client.sentinel_slaves(self.name)
        return any(replica["master-link-status"] == "ok" for replica in replicas)


class RedisCluster(contextlib.ExitStack):
    """Three masters, each with a third of the slots."""

    def __init__(self, folder):
        super().__init__()
        buses = [free_port() for _ in range(3)]
        self.nodes = [
            self.enter_context(Redis(folder, config=f"cluster-enabled yes\ncluster-port {bus}\n")) for bus in buses
        ]
        for index, node in enumerate(self.nodes):
            _cluster(node, "SET-CONFIG-EPOCH", index + 1)
            _cluster(node, "ADDSLOTSRANGE", SLOTS * index // 3, SLOTS * (index + 1) // 3 - 1)
        for index, node in enumerate(self.nodes):
            _cluster(node, "MEET", "127.0.0.1", self.nodes[index - 1].port, buses[index - 1])
        wait_until(lambda: all("cluster_state:ok" in _text(_cluster(node, "INFO")) for node in self.nodes))
        self.address = self.nodes[0].address
        self.client = self.enter_context(redis.RedisCluster("127.0.0.1", self.nodes[0].port, socket_timeout=60))

    def owner(self, slot):
        for node in self.nodes:
            for first, last, (_, port, *_), *_ in _cluster(node, "SLOTS"):
                if first <= slot <= last and port == node.port:
                    return node
        raise AssertionError(f"slot {slot} has no owner")

    def migrate(self, slot, to=None):
        """Move a slot and its keys, ten at a time, to another master, as `redis-cli --cluster reshard` does."""
        source = self.owner(slot)
        to = to or self.nodes[self.nodes.index(source) - 1]
        source_id, target_id = _cluster(source, "MYID"), _cluster(to, "MYID")
        _cluster(to, "SETSLOT", slot, "IMPORTING", source_id)
        _cluster(source, "SETSLOT", slot, "MIGRATING", target_id)
        while keys := _cluster(source, "GETKEYSINSLOT", slot, 10):
            source.client.migrate("127.0.0.1", to.port, keys, 0, 60_000, replace=True)
        for node in sorted(self.nodes, key=lambda node: node is not to):
            _cluster(node, "SETSLOT", slot, "NODE", target_id)


def _cluster(node, *args):
    return node.client.execute_command("CLUSTER", *args)


def _text(reply):
    return reply.decode() if isinstance(reply, bytes) else str(reply)
