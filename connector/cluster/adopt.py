"""Moving up: turns a single host's checkpoint into the first state of a cluster, in one transaction."""

import hashlib
import logging
from collections.abc import Iterator
from contextlib import closing
from itertools import groupby
from operator import itemgetter
from pathlib import Path

from mcprioq import Chain

from ..avro.encoding import murmur2_partition
from ..errors import CommandError
from ..kafka.brokers import Brokers
from ..service.checkpoint import Checkpoint
from ..service.progress import Progress, Tally
from ..service.shard import Shard
from ..service.state import StateFolder, read_newest
from ..settings import RunSettings
from .faults import Interrupted, interruptible
from .offsets import Routed, write_offset
from .partitioners import Partitioner, find_partitioner
from .records import Records, written_ends
from .state import TRANSACTION_SECONDS, Head, read_head, write_checkpoint
from .topics import ADMIN_SECONDS, Layout
from .transactions import Transactions

log = logging.getLogger(__name__)


def adopt(settings: RunSettings, folder: Path, layout: Layout, brokers: Brokers) -> None:
    """Does nothing if this checkpoint was adopted before. Blocks; raises CommandError or Interrupted."""
    if read_newest(folder) is None:
        raise CommandError(f"there is no checkpoint in {folder}. Pass the single host's state folder with --adopt.")
    with closing(StateFolder(folder)) as state:  # its lock shows that the single host has stopped
        found = state.read()
    assert found
    path, data = found
    digest = hashlib.sha256(data).hexdigest()

    transactions = Transactions(settings, "adopt", layout.state, TRANSACTION_SECONDS)  # aborts an earlier attempt
    heads, ends = zip(*(_read_end(settings, layout, shard) for shard in range(layout.shards)), strict=True)
    if any(head and head.adopted == digest for head in heads):
        return log.info("%s has been adopted already", path)
    if any(heads):
        raise CommandError(
            f'the cluster of model "{settings.model}" has state of its own, so it cannot adopt {path}. Leave out '
            f'--adopt, or stop every instance and delete the topics that start with "{settings.group}.".'
        )

    with Chain() as whole:
        single = Shard.restore(whole, data, str(path), settings)
        single.check_origin(settings.model, layout.cluster_id)
        single.follow_topics({name: topic.id for name, topic in brokers.describe().topics.items()})
        progress, edges = single.progress, whole.stats().edges
        partitioner = murmur2_partition if layout.routed else find_partitioner(settings, layout, whole, progress)
        parts = _split(whole, layout.shards, partitioner)

    alone = not layout.routed or _write_offsets(transactions, layout, progress, brokers)
    for number, checkpoint in enumerate(_checkpoints(parts, progress, layout)):
        head = write_checkpoint(
            transactions, layout.state, number, checkpoint.encode(), Head(topic=layout.feed, adopted=digest)
        )
        if not alone or head.first != ends[number]:
            transactions.abort()
            raise Interrupted("another instance has started without --adopt")
    transactions.commit()
    log.info("adopted %s: %d edges, now in %d shards", path, edges, layout.shards)


def _read_end(settings: RunSettings, layout: Layout, shard: int) -> tuple[Head | None, int]:
    with Records(settings, settings.group, layout.state, shard) as records:
        return read_head(records), records.end


def _write_offsets(transactions: Transactions, layout: Layout, progress: Progress, brokers: Brokers) -> bool:
    """Say whether no router has begun without them. One that joins from now on waits for this transaction."""
    for at, offset in progress.tally.offsets.items():
        topic_id = progress.topic_ids.get(at[0])
        routed = Routed(lineage=layout.lineage, topic_id=topic_id, offset=offset, decoding=progress.decoding)
        write_offset(transactions, layout, at, routed)
    transactions.flush()
    name = layout.input_group
    with interruptible(name):
        members = brokers.admin.describe_consumer_groups([name], request_timeout=ADMIN_SECONDS)[name].result().members
    return not members and not any(written_ends(brokers, name, layout.feed, layout.shards).values())


def _split(whole: Chain, shards: int, partitioner: Partitioner) -> list[Chain]:
    parts = [Chain() for _ in range(shards)]
    for source, edges in groupby(whole.edges(), itemgetter(0)):
        parts[partitioner(source.encode(), shards)].observe_many(list(edges))
    return parts


def _checkpoints(parts: list[Chain], single: Progress, layout: Layout) -> Iterator[Checkpoint]:
    """The clock's decay keeps its rhythm. The counters, and so --decay-after, start again for each shard."""
    for number, part in enumerate(parts):
        progress = Progress(single.model, layout.cluster_id, decayed_at=single.decayed_at)
        if not layout.routed:
            offsets = {at: offset for at, offset in single.tally.offsets.items() if at == (layout.feed, number)}
            progress.tally, progress.topic_ids, progress.decoding = Tally(offsets), single.topic_ids, single.decoding
        with part:
            yield Checkpoint(part.snapshot(), progress)
