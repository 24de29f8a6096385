"""The cache of derivations saves time, and never changes a result."""

import json
import os
import time

import pytest
import sympy as sp

import nearcrit as nc
from nearcrit.analytic._closed_forms import _finder
from nearcrit.analytic._symbolic import _remember
from nearcrit.analytic._symbolic._remember import remembered
from nearcrit.analytic._symbolic._timelimit import attempt
from nearcrit.model._cache import cache_directory

x = sp.Symbol("x", positive=True)
RESULT = ({x: sp.LambertW(-x / 3, -1)}, [sp.Rational(10**40, 7), None, "text", 0.1])


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("NEARCRIT_CACHE", str(tmp_path))
    monkeypatch.setattr(_remember, "_WORTH_KEEPING", -1.0)
    return tmp_path


def never():
    raise AssertionError("derived again")


def endless():
    while True:
        pass


def test_a_result_comes_back_whole_for_the_same_label_and_inputs_only():
    assert remembered("a", (x, 1), lambda: RESULT) == RESULT
    assert remembered("a", (x, 1), never) == RESULT
    others = [("b", (x, 1)), ("a", (x, 2)), ("a", (sp.Symbol("x"), 1))]
    assert [remembered(*key, lambda: "new") for key in others] == ["new"] * 3


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[:-9],
        lambda text: text.replace("text", "test"),
        lambda text: json.dumps(json.loads(text) | {"format": 0}),
        lambda text: "[]",
    ],
)
def test_a_damaged_entry_is_derived_again_and_mended(folder, damage):
    remembered("a", x, lambda: RESULT)
    [entry] = folder.rglob("*.json")
    entry.write_text(damage(entry.read_text()))
    assert remembered("a", x, lambda: "again") == remembered("a", x, never) == "again"


def test_what_another_process_could_not_read_is_not_kept(folder):
    dummy = sp.Dummy()
    assert remembered("a", x, lambda: dummy) is dummy
    assert remembered("a", dummy, lambda: 1) == 1
    assert not [path for path in folder.rglob("*") if path.is_file()]


@pytest.mark.parametrize("place", ["off", "file"])
def test_derivations_go_on_without_a_cache(folder, monkeypatch, place):
    (folder / "file").touch()
    monkeypatch.chdir(folder)
    monkeypatch.setenv("NEARCRIT_CACHE", place)
    assert [remembered("a", x, lambda k=k: k) for k in (1, 2)] == [1, 2]
    assert os.listdir(folder) == ["file"]


def test_giving_up_is_kept_but_running_out_of_time_is_not():
    assert remembered("hard", x, lambda: attempt(lambda: 1 / 0)) is None
    assert remembered("hard", x, never) is None
    assert remembered("slow", x, lambda: [attempt(endless, seconds=0.02), 1]) == [None, 1]
    assert remembered("slow", x, lambda: [2, 1]) == [2, 1]


def test_one_slow_run_does_not_cost_later_ones_their_closed_form(monkeypatch):
    model = nc.Model("x' = q - 7*x; q = 3; x in [0, 1]")
    with monkeypatch.context() as patch:
        patch.setattr(_finder, "_derive", lambda *_: endless())
        patch.setattr(_finder, "_SECONDS_EACH", 0.02)
        assert nc.fixed_points(model)[0].formula is None
    assert str(nc.fixed_points(model)[0].formula["x"]) == "q/7"


def test_idle_generations_are_removed_and_nothing_else(folder):
    def made(name, section, days):
        (folder / name / section).mkdir(parents=True)
        for path in (folder / name / section, folder / name):
            os.utime(path, (time.time() - days * 86400,) * 2)

    made("a" * 16, "derivations", 30)
    made("b" * 16, "photographs", 30)
    made("thesis", "derivations", 30)
    for k in range(10):
        made(str(k) * 16, "compiled-0", k / 10)
    current = cache_directory("derivations").parent.name
    kept = {current, "b" * 16, "thesis", *(str(k) * 16 for k in range(7))}
    assert set(os.listdir(folder)) == kept
