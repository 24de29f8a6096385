import platform
from pathlib import Path

import jax
import jax.numpy as jnp
import pytest
from jax.experimental.compilation_cache.compilation_cache import reset_cache

import nearcrit as nc
from nearcrit.numeric._compile import _cache as _compile_cache

FOLDER = "jax_compilation_cache_dir"


@pytest.fixture
def entries(tmp_path, monkeypatch):
    """Lists our cache, for a user who has not set up JAX's."""
    monkeypatch.setenv("NEARCRIT_CACHE", str(tmp_path / "ours"))
    monkeypatch.setattr(_compile_cache, "_WORTH_KEEPING", 0.0)
    before = getattr(jax.config, FOLDER)
    jax.config.update(FOLDER, None)
    reset_cache()
    yield lambda: sorted((tmp_path / "ours").rglob("*-cache"))
    jax.config.update(FOLDER, before)
    reset_cache()


def sweep(factor=3):
    """A new function each time, which nothing in memory has compiled."""
    return nc.sweep(nc.Simulator(lambda key, a=2.0: factor * a), nc.Output())["value"].item()


def test_a_second_run_reads_the_first_runs_code_and_changed_code_does_not(entries):
    hits = []

    def listen(event, **details):
        hits.extend([event] * event.endswith("/cache_hits"))

    jax.monitoring.register_event_listener(listen)
    try:
        assert (sweep(), len(hits)) == (6, 0)
        assert (sweep(), len(hits)) == (6, 1)
        assert (sweep(4), len(hits)) == (8, 1)
    finally:
        jax.monitoring.unregister_event_listener(listen)


def test_the_users_own_code_and_settings_are_left_alone(entries):
    settings = dict(jax.config.values)
    sweep()
    ours = entries()
    jax.jit(lambda x: jnp.sin(x) * 7)(1.0)
    assert ours and entries() == ours and jax.config.values == settings


def test_the_users_own_folder_wins(entries, tmp_path):
    jax.config.update(FOLDER, str(tmp_path / "theirs"))
    sweep()
    assert not entries() and getattr(jax.config, FOLDER) == str(tmp_path / "theirs")


@pytest.mark.filterwarnings("error")
def test_an_entry_cut_short_is_replaced_by_the_next_process(entries):
    sweep()
    for entry in entries():
        entry.write_bytes(entry.read_bytes()[:100])
    _compile_cache._tidy.cache_clear()
    assert sweep() == 6
    assert all(entry.stat().st_size > 100 for entry in entries())


def test_only_the_two_documented_settings_change_during_a_call(entries):
    before = dict(jax.config.values)
    with _compile_cache.caching():
        changed = {name for name, value in jax.config.values.items() if value != before[name]}
    assert changed == {FOLDER, "jax_persistent_cache_min_compile_time_secs"}
    manual = (Path(__file__).parents[2] / "docs" / "solvers.md").read_text("utf-8")
    assert all(name in manual for name in changed)


def test_each_processor_has_its_own_folder_even_where_its_features_are_not_listed(
    tmp_path, monkeypatch
):
    listing = tmp_path / "cpuinfo"
    monkeypatch.setattr(_compile_cache, "_CPU_INFO", listing)

    def name(machine):
        monkeypatch.setattr(platform, "machine", lambda: machine)
        return _compile_cache._processor.__wrapped__()

    names = [name("x86_64"), name("arm64")]
    for flags in ("avx2", "avx2 avx512f"):
        listing.write_text(f"model: 1\nflags: {flags}\n")
        names.append(name("x86_64"))
    assert len(set(names)) == 4
