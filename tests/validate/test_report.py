"""The report folder, and the pytest plug-in that writes one."""

import json
import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.figure import Figure

import nearcrit as nc

HOSTILE = '<script>alert(1)</script> & "q" \\input{x} $\\bad{$ ]]> ../..\x00'
MODEL = nc.Model("x' = r + x^2; r = 0.01; x(0) = -1 # <script>", name=HOSTILE)


@pytest.fixture(scope="module")
def report():
    [fold] = nc.critical_points(MODEL, "r", (-1, 1))
    data = nc.Sweep(MODEL, nc.FirstPassage("x > 1"), {"r": np.geomspace(1e-6, 0.1, 8)})
    claims = [
        nc.Claim(nc.passage_time(MODEL, fold), data=data, name=HOSTILE, note=HOSTILE),
        nc.Claim(nc.Law("3/sqrt(r)", near=fold), data=data, expected="refuted", reason=HOSTILE),
        nc.Claim(nc.Trend("r", "falls"), data=data),
    ]
    figure = nc.Figure(
        HOSTILE, lambda canvas, d: d["value"].plot(ax=canvas.subplots()), data, HOSTILE
    )
    table = nc.Table(HOSTILE, [HOSTILE], [[HOSTILE]])
    study = nc.Study(
        HOSTILE, claims, summary=HOSTILE, models=[MODEL], figures=[figure], tables=[table]
    )
    return study.run(seed=7, command="make it")


@pytest.fixture(scope="module")
def folder(report, tmp_path_factory):
    return report.save(tmp_path_factory.mktemp("report") / "out").parent


def test_the_json_has_the_verdicts_and_the_way_to_reproduce_them(folder):
    record = json.loads((folder / "report.json").read_text("utf-8"))
    found = [(v["status"], v["expected"]) for v in record["verdicts"]]
    assert found == [("holds", "holds"), ("refuted", "refuted"), ("holds", "holds")]
    assert (record["format"], record["seed"], record["command"]) == (1, 7, "make it")
    assert record["versions"]["nearcrit"] == nc.__version__
    assert len(list(folder.glob("data/*.nc"))) == 1


def test_the_page_stands_alone_and_keeps_text_as_text(folder, report):
    page = (folder / "report.html").read_text("utf-8")
    assert not re.search(r"""(src|href)=["']?https?:|url\(["']?http""", page)
    for text in page, report._repr_html_(), report.verdicts[0]._repr_html_():
        assert "<script" not in text
        assert "&lt;script&gt;" in text


def test_the_junit_file_parses_and_fails_only_what_is_unexpected(folder, report, tmp_path):
    tree = ElementTree.parse(folder / "junit.xml")
    assert (len(tree.findall(".//testcase")), len(tree.findall(".//failure"))) == (3, 0)
    wrong = nc.Report([nc.check(nc.Trend("r", "rises"), report.verdicts[0].data)])
    wrong.save(tmp_path)
    assert len(ElementTree.parse(tmp_path / "junit.xml").findall(".//failure")) == 1
    assert (report.exit_status, wrong.exit_status, nc.Report([]).exit_status) == (0, 1, 3)


def test_a_saved_report_opens_whole(folder, report):
    assert nc.Report.open(folder).to_dict() == report.to_dict()


def test_opening_judges_the_stored_data_and_not_the_stored_words(report, tmp_path):
    report.save(tmp_path)
    [path] = tmp_path.glob("data/*.nc")
    data = nc.open(path)
    nc.save(data.assign(value=1.05 * data["value"]), path)
    assert nc.Report.open(tmp_path).verdicts[0].status == "refuted"


def test_saving_again_removes_its_own_old_files_and_no_others(report, tmp_path):
    report.save(tmp_path)
    (tmp_path / "figures" / "mine.svg").write_text("mine")
    nc.Report([]).save(tmp_path)
    assert [path.name for path in tmp_path.glob("*/*")] == ["mine.svg"]


@pytest.mark.parametrize(("text", "message"), [('{"format": 2}', "[Uu]pgrade"), ("{", "damaged")])
def test_a_newer_or_damaged_report_is_refused(tmp_path, text, message):
    (tmp_path / "report.json").write_text(text)
    with pytest.raises(nc.Error, match=message):
        nc.Report.open(tmp_path)


def test_a_verdict_draws_on_given_axes_and_leaves_matplotlib_alone(report, tmp_path):
    before, figure = dict(mpl.rcParams), Figure()
    for verdict, ax in zip(report.verdicts, figure.subplots(3), strict=True):
        assert verdict.plot(ax) is ax
        assert ax.get_ylabel()
    for suffix in "pdf", "svg":
        figure.savefig(tmp_path / f"figure.{suffix}")
    assert dict(mpl.rcParams) == before


def run_pytest(*words, cwd):
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", *map(str, words)]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True)


@pytest.mark.parametrize("workers", [0, pytest.param(2, marks=pytest.mark.slow)])
def test_the_plug_in_gathers_the_example_s_verdicts(tmp_path, workers):
    example = Path(__file__).parents[2] / "examples" / "testing" / "test_theory.py"
    (tmp_path / example.name).write_bytes(example.read_bytes())
    run = run_pytest("--nearcrit-report=out", "-n", workers, cwd=tmp_path)
    assert run.returncode == 0, run.stdout
    statuses = [verdict.status for verdict in nc.Report.open(tmp_path / "out").verdicts]
    assert sorted(statuses) == ["holds", "holds", "refuted"]


def test_the_plug_in_loads_nothing_heavy_when_unused(tmp_path):
    (tmp_path / "test_light.py").write_text(
        "import sys\ndef test():\n    assert 'nearcrit.validate._plugin' in sys.modules\n"
        "    assert not {'jax', 'sympy', 'xarray', 'matplotlib'} & set(sys.modules)"
    )
    run = run_pytest(cwd=tmp_path)
    assert run.returncode == 0, run.stdout
