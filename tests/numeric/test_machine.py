"""Memory, cores and locks, with and without the calls that only Linux has."""

import errno
import os
from types import SimpleNamespace

import psutil
import pytest

import nearcrit as nc
from nearcrit.numeric._engine._journal import Entry, Journal, read_entries
from nearcrit.numeric._machine import _capacity

AVAILABLE = 10**12


@pytest.fixture
def elsewhere(tmp_path, monkeypatch):
    """A machine with no control groups, no limit on addresses and no processor affinity."""
    monkeypatch.setattr(_capacity, "_CGROUPS", tmp_path / "groups")
    monkeypatch.setattr(_capacity, "_OWN_CGROUP", tmp_path / "own")
    monkeypatch.delattr(psutil, "RLIMIT_AS", raising=False)
    monkeypatch.delattr(psutil.Process, "rlimit", raising=False)
    monkeypatch.delattr(os, "sched_getaffinity", raising=False)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=AVAILABLE))
    return tmp_path


def test_without_control_groups_the_machines_own_memory_counts(elsewhere):
    assert _capacity.free_memory() == AVAILABLE
    with pytest.raises(nc.Error, match="would take 2 TB of memory, and 1 TB is free"):
        _capacity.require_memory(2 * AVAILABLE, "this", "")


@pytest.mark.parametrize(
    ("own", "file"),
    [("0::/job/step\n", "job/memory.max"), ("4:memory:/\n", "memory/memory.limit_in_bytes")],
)
def test_the_limit_of_an_enclosing_control_group_counts(elsewhere, own, file):
    (elsewhere / "own").write_text(own)
    for name, limit in {"job/step/memory.max": "max", file: AVAILABLE // 2}.items():
        (elsewhere / "groups" / name).parent.mkdir(parents=True, exist_ok=True)
        (elsewhere / "groups" / name).write_text(f"{limit}\n")
    assert 0.48 * AVAILABLE < _capacity.free_memory() < 0.5 * AVAILABLE


@pytest.mark.parametrize(("counted", "usable"), [(6, 6), (None, 1)])
def test_without_affinity_every_core_counts(elsewhere, monkeypatch, counted, usable):
    monkeypatch.setattr(os, "cpu_count", lambda: counted)
    assert _capacity.usable_cores() == usable


def test_a_journal_is_written_on_a_disk_without_locks(tmp_path, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOTSUP, "no locks")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", unsupported)
    journal, entry = Journal(tmp_path / "entries", tmp_path), Entry(0, None, {"value": 7}, None)
    journal.append(entry)
    journal.close()
    assert list(read_entries(tmp_path / "entries")) == [entry]
