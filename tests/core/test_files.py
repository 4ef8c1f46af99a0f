"""Saved chains, and the files of shared ones."""

import os
import re
import struct

import pytest

from mcprioq import BadChainFile, Chain, read_sections

EDGES = [("a", "b", 2.5), ("a", "é", 1), ("b", "a", 1e13)]


@pytest.fixture
def saved(chain):
    chain.observe_many(EDGES)
    return chain.snapshot().encode({"mine": b"text"})


def refusal(path, cause=""):
    return pytest.raises(BadChainFile, match=f"cannot open {re.escape(str(path))}: .*{cause}")


def test_a_saved_chain_loads_whole(chain, path):
    chain.observe_many(EDGES + [("wide", str(n % 70), n % 5) for n in range(5000)])
    chain.save(path, {"mine": b"text"})
    with Chain.load(path) as loaded:
        assert sorted(loaded.edges()) == sorted(chain.edges())
        assert loaded.recommend("wide", 0.9).coverage == chain.recommend("wide", 0.9).coverage
    assert read_sections(path.read_bytes()) == {"mine": b"text"}


def test_an_empty_chain_loads(chain, path):
    chain.save(path)
    assert list(Chain.load(path).edges()) == []


def test_every_truncation_and_every_changed_byte_is_refused(saved):
    cut = [saved[:length] for length in range(len(saved))]
    changed = [saved[:at] + bytes([saved[at] ^ 1]) + saved[at + 1 :] for at in range(len(saved))]
    with Chain() as chain:
        for data in [*cut, *changed, saved + b"\0"]:
            with refusal("mine.chain"):
                chain.restore(data, "mine.chain")
        assert chain.stats().edges == 0


def test_load_names_the_cause(saved, path):
    newer = saved[:8] + struct.pack("<I", 2) + saved[12:]
    causes = {"truncated": saved[:-1], "not a saved chain": b"src,dst\n", "format 2.*newer": newer}
    for cause, data in (causes | {"damaged": saved[:-1] + b"?"}).items():
        path.write_bytes(data)
        with refusal(path, cause):
            Chain.load(path)


def test_a_failed_save_leaves_the_old_file(chain, saved, path, monkeypatch):
    def fail(fd):
        raise OSError("no space")

    path.write_bytes(saved)
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError, match="no space"):
        chain.save(path)
    assert path.read_bytes() == saved and list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("content", [b"", b"src,dst\n" * 1000, b"MCPRIOQ\n"])
def test_attach_refuses_a_foreign_file(path, content):
    path.write_bytes(content)
    with refusal(path, "not a shared chain"):
        Chain.attach(path)


@pytest.mark.parametrize(("offset", "cause"), [(8, "another version"), (17, "damaged"), (30, "damaged")])
def test_attach_refuses_a_changed_header(shared, path, offset, cause):
    shared.close()
    with path.open("r+b") as file:
        os.pwrite(file.fileno(), bytes([os.pread(file.fileno(), 1, offset)[0] ^ 2]), offset)
    with refusal(path, cause):
        Chain.attach(path)


@pytest.mark.parametrize("size", [20, 1 << 20])
def test_attach_refuses_a_truncated_file(shared, path, size):
    shared.close()
    os.truncate(path, size)
    with refusal(path, "truncated"):
        Chain.attach(path)


def test_create_never_overwrites(shared, path):
    shared.observe("a", "b")
    with pytest.raises(FileExistsError):
        Chain.create(path)
    assert Chain.attach(path).recommend("a").total == 1


def test_only_the_owner_can_read_the_files(tmp_path):
    umask = os.umask(0)
    try:
        Chain.create(tmp_path / "shared").save(tmp_path / "saved")
    finally:
        os.umask(umask)
    assert [file.stat().st_mode & 0o777 for file in tmp_path.iterdir()] == [0o600, 0o600]


def test_each_chain_has_its_own_hash_keys(tmp_path):
    def keys(name):
        with Chain.create(tmp_path / name), (tmp_path / name).open("rb") as file:
            return set(struct.unpack("4Q", file.read(56)[24:]))

    assert len(keys("one") | keys("other")) == 8


def test_remove_deletes_only_shared_chains_whole_or_not(saved, path):
    path.write_bytes(saved)
    with refusal(path, "not a shared chain"):
        Chain.remove(path)
    assert path.read_bytes() == saved
    for content in (b"", bytes(4096), b"MCPQLIVE"):
        path.write_bytes(content)
        Chain.remove(path)
        assert not path.exists()
