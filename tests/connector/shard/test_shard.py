import logging
import time
from collections import Counter

import pytest

from mcprioq import BadChainFile, Chain
from mcprioq.connector import clock
from mcprioq.connector.errors import CommandError
from mcprioq.connector.ingest.tally import Tally
from mcprioq.connector.monitor.record import Status
from mcprioq.connector.settings import DecaySettings
from mcprioq.connector.shard.parts import Placement
from mcprioq.connector.shard.progress import Progress
from mcprioq.connector.shard.shard import MEASURE_SECONDS, Shard

DAY = 86400


def make_shard(**settings):
    shard = Shard(
        Chain(), Progress("shop", "cluster-a", {"clicks": "id-1"}), DecaySettings(**{"decay_factor": 0.5} | settings)
    )
    count(shard, 8)
    return shard


def count(shard, transitions):
    shard.chain.observe("home", "cart", transitions)
    end = shard.progress.tally.transitions + transitions
    shard.progress.tally.add(Tally({("clicks", 0): end}, transitions, transitions, decoding="ours"))


def restored(shard):
    return Shard.restore(Chain(), shard.checkpoint().encode(), "the test's", shard.settings)


def test_a_checkpoint_holds_counts_and_progress():
    shard = make_shard()
    shard.progress.tally.add(Tally({("a/b", 11): 2**40}, tombstones=2, rejects=Counter(framing=3)))
    shard.decay("clock")
    again = restored(shard)
    assert again.progress == shard.progress
    assert list(again.chain.edges()) == [("home", "cart", 4)]
    assert shard.changed and not again.changed


def test_a_checkpoint_is_a_cut():
    shard = make_shard()
    checkpoint = shard.checkpoint()
    count(shard, 5)
    shard.saved(checkpoint.progress)
    again = Shard.restore(Chain(), checkpoint.encode(), "the test's", shard.settings)
    assert (again.progress.tally.offsets, again.chain.recommend("home").total) == ({("clicks", 0): 8}, 8)
    assert shard.changed


@pytest.mark.parametrize(
    ("sections", "cause"), [({}, "not a checkpoint"), ({"service": b'{"format": 3}'}, "has format 3")]
)
def test_other_files_are_refused_by_name(sections, cause):
    with pytest.raises(BadChainFile, match=f"some.mcq.*{cause}"):
        Shard.restore(Chain(), Chain().snapshot().encode(sections), "some.mcq", DecaySettings())


def test_a_part_of_a_later_version_is_refused_rather_than_dropped():
    later = Chain().snapshot().encode({"service": Progress("shop").encode(), "novelty": b""})
    with pytest.raises(BadChainFile, match=r'some\.mcq has a part "novelty", which needs a later version'):
        Shard.restore(Chain(), later, "some.mcq", DecaySettings())


def test_a_split_deals_out_edges_by_source_and_offsets_by_partition():
    whole = make_shard()
    whole.chain.observe_many([("cart", "pay", 2), ("home", "search")])
    whole.progress.tally.offsets |= {("clicks", 1): 5, ("other", 0): 9}
    parts = [Shard(Chain(), Progress("shop", decayed_at=0), whole.settings) for _ in range(2)]
    whole.split(parts, Placement(["cart", "home"].index, lambda at: at[1] if at[0] == "clicks" else None))
    assert [list(part.chain.edges()) for part in parts] == [
        [("cart", "pay", 2)],
        [("home", "cart", 8), ("home", "search", 1)],
    ]
    assert [part.progress.tally for part in parts] == [
        Tally({("clicks", 0): 8}, decoding="ours"),
        Tally({("clicks", 1): 5}, decoding="ours"),
    ]
    assert {part.progress.decayed_at for part in parts} == {whole.progress.decayed_at}


def test_a_step_is_logged_only_once_stored_and_again_on_restore(caplog):
    caplog.set_level(logging.INFO, "mcprioq")
    shard = make_shard()
    shard.decay("clock")
    shard.decay("clock")
    assert shard.unsaved_decay and not caplog.records
    shard.saved(shard.checkpoint().progress)
    shard.saved(shard.checkpoint().progress)
    assert not shard.unsaved_decay
    restored(shard)
    steps = [record.fields["decay"] for record in caplog.records]
    assert [step["number"] for step in steps] == [1, 2, 1, 2]
    assert steps[0]["offsets"] == {"clicks": {"0": 8}}


def test_missed_periods_make_one_step_and_then_a_whole_period_passes():
    shard = make_shard(decay_every="7d")
    shard.progress.decayed_at -= 69.9 * DAY
    shard = restored(shard)
    assert shard.next_decay_at() < time.time()
    shard.decay("clock")
    assert shard.chain.recommend("home").total == 4
    assert shard.next_decay_at() == pytest.approx(time.time() + 7 * DAY, abs=60)


def test_steps_on_time_do_not_drift():
    shard = make_shard(decay_every="1d")
    shard.progress.decayed_at -= DAY + 600
    due = shard.next_decay_at()
    shard.decay("clock")
    assert shard.next_decay_at() == due + DAY


def test_a_clock_that_was_set_back_delays_a_step_by_one_period_at_most():
    shard = make_shard(decay_every="1d")
    shard.progress.decayed_at += 365 * DAY
    shard = restored(shard)
    due = shard.next_decay_at()
    assert due <= clock.now() + DAY
    assert shard.next_decay_at() == due  # It does not recede as time passes.


@pytest.mark.parametrize(
    ("rebooted", "step", "left"), [(False, -30, 3), (False, 30, 3), (True, -30, 3), (True, 2, 1), (True, 30, -27)]
)
def test_only_after_a_reboot_does_the_wall_clock_say_how_long_the_service_was_down(monkeypatch, rebooted, step, left):
    shard, wall = make_shard(decay_every="7d"), time.time
    shard.progress.decayed_at -= 4 * DAY
    monkeypatch.setattr(time, "time", lambda: wall() + 100 * DAY)  # Set while the service ran.
    stored = shard.checkpoint().encode()
    monkeypatch.setattr(time, "time", lambda: wall() + (100 + step) * DAY)
    if rebooted:
        monkeypatch.setattr(clock, "_BOOT", "another")
    again = Shard.restore(Chain(), stored, "the test's", shard.settings)
    assert again.next_decay_at() - clock.now() == pytest.approx(left * DAY, abs=60)


def test_the_count_keeps_its_remainder():
    shard = make_shard(decay_after=10, decay_every="never")
    assert (shard.until_decay(), shard.next_decay_at()) == (2, None)
    count(shard, 5)
    assert shard.until_decay() == 0
    shard.decay("count")
    assert restored(shard).until_decay() == 7


def test_an_empty_chain_makes_no_step():
    shard = Shard(Chain(), Progress("shop"), DecaySettings())
    shard.decay("clock")
    assert not shard.changed
    with pytest.raises(CommandError, match="--max-memory"):
        shard.make_room()


def test_only_a_topic_with_a_new_id_loses_its_offsets():
    shard = make_shard()
    for same in ("id-1", None, "id-1"):
        shard.follow_topics({"clicks": same, "other": "id-9"})
        assert shard.progress.tally.offsets
    shard.follow_topics({"clicks": "id-2"})
    assert not shard.progress.tally.offsets and shard.chain.recommend("home").total == 8


def test_the_status_measures_a_chain_only_when_it_may_have_changed(monkeypatch):
    shard, measured, measure = make_shard(prune_below=1), [], Chain._settled_stats
    monkeypatch.setattr(Chain, "_settled_stats", lambda chain: measured.append(chain) or measure(chain))

    def shown():
        shard.describe(status := Status(model="shop"))
        assert status.memory_bytes == measure(shard.chain)[0].bytes_used
        return status.edges, len(measured)

    assert [shown(), shown()] == [(1, 1), (1, 1)]
    shard.chain.observe("home", "help")
    assert [shown(), shown()] == [(2, 2), (2, 2)]
    shard.decay("clock")
    assert [shown(), shown()] == [(1, 3), (1, 3)]
    later = time.monotonic() + MEASURE_SECONDS
    monkeypatch.setattr(time, "monotonic", lambda: later)
    assert [shown(), shown()] == [(1, 4), (1, 4)]
