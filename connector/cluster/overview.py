"""What one instance must know of the whole cluster, all of which it reads from the groups' committed offsets."""

import time
from collections.abc import Sequence

from ..kafka.brokers import Brokers
from ..service.guard import wrong_flag_error
from ..service.progress import Offsets, Tally
from ..settings import RunSettings
from .commits import Commits
from .faults import interruptible
from .records import written_ends
from .reports import Report
from .topics import Layout

PROOF_SECONDS = 3.0  # for another host to commit the message that shows the decoding settings to be right


class Overview:
    """Making one notes where the input ends, which is the goal of --until-caught-up."""

    def __init__(self, settings: RunSettings, layout: Layout, brokers: Brokers, decoding: str) -> None:
        self._settings, self._layout, self._brokers, self._decoding = settings, layout, brokers, decoding
        bounds = brokers.watermarks(brokers.describe().topics.values())
        self._ends = {at: end for at, (earliest, end) in bounds.items() if earliest < end}
        self._input = Commits(settings, layout.input_group, layout.lineage)
        self._feed = Commits(settings, layout.shard_group, layout.lineage)
        self._doubted_since: float | None = None
        self.shards = layout.shards
        self.proven = False  # some host has counted a message under these decoding settings
        self.goal: Offsets | None = None if layout.routed else self._ends  # for the shards, once it is known
        self.caught_up = False  # checkpoints hold all that the input held at the start

    def update(self, reports: Sequence[Report]) -> None:
        """Ask Kafka. Blocks; raises Interrupted, or CommandError if the decoding settings fit no message."""
        layout = self._layout
        with interruptible(self._settings.group):
            shards = len(self._brokers.describe([layout.state]).topics[layout.state].partitions)
            inputs = [] if self.proven else self._brokers.describe().topics.values()  # the proof may be on any
        self.shards = layout.shards if layout.routed else shards
        committed = self._input.read({*self._ends, *((topic.name, n) for topic in inputs for n in topic.partitions)})
        self.proven |= any(report.proven for report in reports)
        self.proven |= any(commit.decoding == self._decoding for commit in committed.values())
        reached = {at: commit.offset for at, commit in committed.items()}

        if not self.proven:
            unproven = Tally()
            for report in reports:
                unproven.add(report.unproven)
            if unproven.rejects:
                return self._doubt(unproven)
            reached |= unproven.offsets  # only tombstones and markers, which need no commit
        if self._settings.until_caught_up and _covers(reached, self._ends):
            self.caught_up = not layout.routed or self._shards_have_all()

    def _doubt(self, unproven: Tally) -> None:
        at_end = all(offset >= self._ends.get(at, 0) for at, offset in unproven.offsets.items())
        if unproven.rejects.total() < self._settings.max_rejects and not (self._settings.until_caught_up and at_end):
            self._doubted_since = None
        elif self._doubted_since is None:
            self._doubted_since = time.monotonic()
        elif time.monotonic() - self._doubted_since >= PROOF_SECONDS:
            raise wrong_flag_error(unproven)

    def _shards_have_all(self) -> bool:
        layout = self._layout
        if self.goal is None:
            self.goal = written_ends(self._brokers, self._settings.group, layout.feed, layout.shards)
        committed = self._feed.read(self.goal)
        return _covers({at: commit.offset for at, commit in committed.items()}, self.goal)


def _covers(reached: Offsets, goal: Offsets) -> bool:
    return all(reached.get(at, 0) >= offset for at, offset in goal.items())
