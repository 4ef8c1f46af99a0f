"""Keeps a shard's former owner from writing. Kafka's transactions fence its state, but do not reach Redis.

A fence key is a hash from shard to the highest epoch seen. A script may only touch keys of one hash slot, so Redis
Cluster has such a key in every slot.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

from . import keys
from .link import Command, Link, checked, pack
from .slots import key_slot, slot_tags

# KEYS: the fence key, then lists. ARGV: the shard's field, its epoch, then the lists' documents, or none to delete
# them. Returns 0 if the epoch is stale.
WRITE = b"""local held, epoch = tonumber(redis.call('HGET', KEYS[1], ARGV[1])) or -1, tonumber(ARGV[2])
if held > epoch then return 0 end
if held < epoch then redis.call('HSET', KEYS[1], ARGV[1], ARGV[2]) end
for i = 2, #KEYS do
  if ARGV[i + 1] then redis.call('SET', KEYS[i], ARGV[i + 1]) else redis.call('DEL', KEYS[i]) end
end
return 1"""

# KEYS: the fence key. ARGV: pairs of field and epoch.
_RAISE = b"""for i = 1, #ARGV, 2 do
  if (tonumber(redis.call('HGET', KEYS[1], ARGV[i])) or -1) < tonumber(ARGV[i + 1]) then
    redis.call('HSET', KEYS[1], ARGV[i], ARGV[i + 1])
  end
end"""


class Fenced(Exception):
    """The shard has an owner with a later epoch."""


@dataclass(frozen=True)
class Fence:
    model: str
    field: str
    epoch: int

    @classmethod
    def of(cls, model: str, owner: str, shard: int, epoch: int) -> "Fence":
        """Epochs compare within one owner only, since a cluster that starts afresh counts them from 0 again."""
        return cls(model, f"{hashlib.sha256(owner.encode()).hexdigest()[:8]}:{shard}", epoch)

    def key(self, link: Link, beside: bytes = b"") -> str:
        return keys.fence_key(self.model, slot_tags()[key_slot(beside)] if link.clustered else "")

    def write(self, link: Link, key: bytes, document: bytes | None) -> Command:
        """The command that replaces or deletes one list."""
        documents = () if document is None else (document,)
        return key, pack("EVAL", WRITE, 2, self.key(link, key), key, self.field, self.epoch, *documents)


def raise_fences(link: Link, fences: Sequence[Fence]) -> None:
    """Shuts these shards' former owners out of every slot, also those that we have nothing to write to."""
    pairs = [word for fence in fences for word in (fence.field, str(fence.epoch))]
    names = [keys.fence_key(fences[0].model, tag).encode() for tag in (slot_tags() if link.clustered else [""])]
    checked(link.run([(name, pack("EVAL", _RAISE, 1, name, *pairs)) for name in names]))
