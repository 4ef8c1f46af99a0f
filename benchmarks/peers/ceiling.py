"""The most that confluent-kafka can deliver to Python: a loop that does nothing with the messages."""

from .job import batches, given, mark

with given() as job:
    for _ in batches(job):
        pass
    mark("finished")
