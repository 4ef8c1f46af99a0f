"""Taking a shard: from the group's grant to a restored chain that only this member may store."""

from typing import NamedTuple

from mcprioq import BadChainFile, Chain, ChainFull

from ..errors import CommandError
from ..kafka.brokers import Brokers
from ..service.progress import Progress
from ..service.reader import Assignment, resume_at
from ..service.shard import Shard
from ..settings import RunSettings
from .commits import Commits
from .faults import interruptible
from .group import Grant, Group
from .state import ShardState
from .topics import Layout, grow


class Taken(NamedTuple):
    state: ShardState
    shard: Shard
    assignment: Assignment


def take(settings: RunSettings, layout: Layout, group: Group, grant: Grant) -> Taken:
    """Fence the shard's last owner, restore its checkpoint and claim it. Blocks; raises Interrupted or CommandError."""
    at = topic, number = grant.partition
    with interruptible(settings.group), Brokers(settings) as brokers:
        # A member that is cut off from the coordinator may not know that it was expelled. It must fence nobody.
        with Commits(settings, group.name, layout.lineage) as commits:
            commits.read([at])
        group.proof([grant])
        if number >= layout.shards:
            grow(settings, brokers, number + 1)
        feed = brokers.describe([topic]).topics[topic]
        state = ShardState(settings, layout, group, grant)
        shard = _restore(settings, layout, state.checkpoint, f"shard {number}")
        state.checkpoint = None
        earliest, end = brokers.watermarks([feed._replace(partitions=(number,))])[at]
    shard.follow_topics({topic: feed.id})
    start = resume_at(at, shard.progress.tally.offsets.get(at, earliest), earliest, end)
    state.claim(start, shard.progress.decoding)
    return Taken(state, shard, Assignment({at: start}, {at: end}, {topic: feed.id}))


def _restore(settings: RunSettings, layout: Layout, data: bytes | None, name: str) -> Shard:
    if data is None:
        shard = Shard(Chain(settings.max_memory), Progress(settings.model, layout.cluster_id), settings, name)
    else:
        try:
            shard = _load(settings, data, f'the checkpoint of {name} in topic "{layout.state}"', name)
        except BadChainFile as error:
            raise CommandError(str(error)) from None
        shard.check_origin(settings.model, layout.cluster_id)
    shard.chain.track_hits(settings.threshold, settings.top, min_items=settings.min_items, calibrate=settings.calibrate)
    return shard


def _load(settings: RunSettings, data: bytes, origin: str, name: str) -> Shard:
    """Even the checkpoint of a chain that did fit may not fit again. If the member may decay it, it has no limit."""
    for limit in (settings.max_memory, None) if settings.when_full == "decay" else (settings.max_memory,):
        chain = Chain(limit)
        try:
            return Shard.restore(chain, data, origin, settings, name)
        except ChainFull:
            chain.close()
    raise CommandError(
        f"{name} alone does not fit in --max-memory. Raise that, or pass --when-full decay to forget the rarest edges."
    )
