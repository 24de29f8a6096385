"""Each command, its JSON and its exit status."""

import json
import math
from pathlib import Path

import pytest

import nearcrit as nc
from nearcrit.cli import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("ghost.model").write_text("x' = r + x^2; r = 1; x(0) = -1; x in [-3, 3]")

    def run(line, status=0):
        found = main(line.split())
        out, err = capsys.readouterr()
        assert found == status, out + err
        return err if status == 2 else json.loads(out) if "--json" in line else out

    return run


def test_check_writes_a_report_that_report_judges_again(run):
    checked = run("check ghost.model --vary r=-1:1 --out out --json")
    assert {verdict["status"] for verdict in checked["verdicts"]} == {"holds"}
    assert checked["command"].startswith("nearcrit check ghost.model")
    Path("out/report.html").unlink()
    assert run("report out --json") == checked
    assert Path("out/report.html").exists()


def test_no_verdict_at_all_is_status_3(run):
    assert "No critical points" in run("check ghost.model --vary r=1:2", 3)


def test_derive_gives_the_ghost_s_law(run):
    [point] = run("derive ghost.model --vary r=-1:1 --json")["points"]
    law = next(law for law in point["laws"] if law["quantity"] == "passage time")
    assert (law["exponent"], law["prefactor"]) == pytest.approx((-0.5, math.pi))
    assert "passage time: pi/sqrt(r)" in run("derive ghost.model --vary r=-1:1")


def test_simulate_prints_a_table_with_the_values_that_are_set(run):
    *_, last = run("simulate ghost.model --t-end 1 --times 3 --set x=0").splitlines()
    assert list(map(float, last.split(","))) == pytest.approx([1, math.tan(1)])


def test_sweep_saves_and_resumes(run):
    for _ in range(2):
        run("sweep ghost.model --until x>1 --over r=0.01:1:3:log --store run.zarr --out run.nc")
        assert nc.open("run.nc")["value"][[0, 2]].values == pytest.approx(
            [29.4225534860747, math.pi / 2]
        )
    assert "r" in run("sweep ghost.model --until x>1 --over r=1,2 --store run.zarr", 2)


def test_fit_finds_the_value_that_made_the_data(run):
    Path("decay.ode").write_text("par k=1\nx'=-k*x\ninit x=1")
    Path("data.csv").write_text("t,x\n" + "".join(f"{t},{0.5**t:.4f}\n" for t in range(8)))
    fit = run("fit decay.ode data.csv --free k --json --plot fit.svg")
    assert fit["values"]["k"] == pytest.approx(math.log(2), abs=1e-3)
    assert Path("fit.svg").exists()


def test_convert_writes_either_format(run):
    run("convert ghost.model ghost.ode --set r=2")
    assert nc.Model(run("convert ghost.ode")) == nc.load("ghost.model").with_values(r=2)


def test_examples_are_listed_and_printed(run):
    assert len(run("examples --json")["examples"]) >= 12
    assert nc.Model(run("examples lorenz")).states == ("x", "y", "z")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("check ghots.model --vary r=0:1", "ghots.model"),
        ("check ghost.model --vary r=1", "P=LO:HI"),
        ("derive ghost.model --vary q=0:1", "'q'"),
        ("simulate ghost.model --t-end 1 --set r=big", "not a finite number"),
        ("sweep ghost.model --until y>1", "unknown name 'y'"),
        ("convert ghost.model ghost.model", "the file that was read"),
        ("report .", "no report"),
        ("study nothing", "invalid choice"),
    ],
)
def test_bad_input_is_status_2_with_its_cause(run, line, message):
    assert message in run(line, 2)
