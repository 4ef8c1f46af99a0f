"""Everything in a checkpoint but the counts, and its stored form."""

import json
import time
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

FORMAT = 1  # adding a key needs no new number; changing the meaning of one does

Partition = tuple[str, int]
Offsets = dict[Partition, int]  # the next offset to read in each partition
Cause = Literal["clock", "count", "memory"]


def by_topic(offsets: Offsets) -> dict[str, dict[str, int]]:
    """The form that offsets take in checkpoints and logs."""
    topics: dict[str, dict[str, int]] = {}
    for (topic, partition), offset in sorted(offsets.items()):
        topics.setdefault(topic, {})[str(partition)] = offset
    return topics


def _by_partition(topics: dict[str, dict[str, int]]) -> Offsets:
    return {(topic, int(number)): offset for topic, offsets in topics.items() for number, offset in offsets.items()}


@dataclass
class Tally:
    """What ingest has done over some stretch of the input."""

    offsets: Offsets = field(default_factory=dict)
    messages: int = 0  # those that were counted
    transitions: int = 0
    tombstones: int = 0
    rejects: Counter[str] = field(default_factory=Counter)
    examples: dict[str, str] = field(default_factory=dict, compare=False)  # a reject for each reason; not stored

    def add(self, later: "Tally") -> None:
        self.offsets |= later.offsets
        self.messages += later.messages
        self.transitions += later.transitions
        self.tombstones += later.tombstones
        self.rejects += later.rejects
        self.examples = later.examples | self.examples

    def copy(self) -> Self:
        """Safe while another thread adds to this one."""
        return replace(self, offsets=self.offsets.copy(), rejects=self.rejects.copy(), examples=self.examples.copy())


@dataclass(frozen=True)
class DecayStep:
    """One decay. It applies to exactly the messages before `offsets`."""

    number: int
    factor: float
    prune_below: float
    cause: Cause
    offsets: Offsets
    pruned: int

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"offsets": by_topic(self.offsets)}


@dataclass
class Progress:
    model: str
    cluster_id: str | None = None
    topic_ids: dict[str, str | None] = field(default_factory=dict)
    tally: Tally = field(default_factory=Tally)
    decoding: str = ""  # identifies the decoding settings under which a message was last counted
    decays: int = 0
    pruned: int = 0
    decayed_at: float = field(default_factory=time.time)  # when the clock's period began
    decayed_after: int = 0  # the number of transitions at which the count's period began
    steps: list[DecayStep] = field(default_factory=list)  # the latest: a crash may have kept them out of the log

    def to_json(self) -> bytes:
        tally = self.tally
        return json.dumps(
            {
                "format": FORMAT,
                "model": self.model,
                "cluster_id": self.cluster_id,
                "topic_ids": self.topic_ids,
                "offsets": by_topic(tally.offsets),
                "messages": tally.messages,
                "transitions": tally.transitions,
                "tombstones": tally.tombstones,
                "rejects": tally.rejects,
                "decoding": self.decoding,
                "decays": self.decays,
                "pruned": self.pruned,
                "decayed_at": self.decayed_at,
                "decayed_after": self.decayed_after,
                "steps": [step.to_dict() for step in self.steps],
            }
        ).encode()

    @classmethod
    def from_json(cls, data: bytes) -> Self:
        """Raises ValueError if the data is of another format."""
        stored = json.loads(data)
        if stored["format"] != FORMAT:
            raise ValueError(f"it has format {stored['format']}, and this version of mcprioq reads format {FORMAT}")
        return cls(
            model=stored["model"],
            cluster_id=stored["cluster_id"],
            topic_ids=stored["topic_ids"],
            tally=Tally(
                _by_partition(stored["offsets"]),
                stored["messages"],
                stored["transitions"],
                stored["tombstones"],
                Counter(stored["rejects"]),
            ),
            decoding=stored["decoding"],
            decays=stored["decays"],
            pruned=stored["pruned"],
            decayed_at=stored["decayed_at"],
            decayed_after=stored["decayed_after"],
            steps=[
                DecayStep(
                    s["number"], s["factor"], s["prune_below"], s["cause"], _by_partition(s["offsets"]), s["pruned"]
                )
                for s in stored["steps"]
            ],
        )
