"""What was written against a release keeps working, and what was stored with it keeps opening."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import nearcrit as nc

from . import record

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.json"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request):
    return request.param


@pytest.fixture
def files(release, tmp_path, monkeypatch):
    shutil.unpack_archive(release / "files.zip", tmp_path)
    monkeypatch.chdir(tmp_path)


def stored(name):
    return json.loads(Path(name).read_text("utf-8"))


def breaks(old, new):
    """How a call that fits the old arguments could fail with the new ones."""
    old, new = ([argument.split(" ", 2) for argument in listed] for listed in (old, new))
    now = {name: (place, kind, default) for place, (name, kind, *default) in enumerate(new)}
    for place, (name, kind, *default) in enumerate(old):
        if name not in now:
            yield f"{name} is gone"
            continue
        at, form, given = now.pop(name)
        if form not in (kind, "POSITIONAL_OR_KEYWORD") or ("POSITIONAL_O" in kind and at != place):
            yield f"{name} has moved"
        if default and given != default:
            yield f"{name} has another default"
    yield from (
        f"{n} is required" for n, (_, k, given) in now.items() if not given and "VAR" not in k
    )


@pytest.mark.parametrize(
    "new",
    [
        ["a POSITIONAL_OR_KEYWORD"],
        ["b POSITIONAL_OR_KEYWORD =1", "a POSITIONAL_OR_KEYWORD =1"],
        ["a POSITIONAL_OR_KEYWORD", "b KEYWORD_ONLY =1"],
        ["a POSITIONAL_OR_KEYWORD", "b POSITIONAL_OR_KEYWORD =2"],
        ["a POSITIONAL_OR_KEYWORD", "b POSITIONAL_OR_KEYWORD =1", "c KEYWORD_ONLY"],
    ],
)
def test_a_changed_signature_is_noticed(new):
    assert list(breaks(["a POSITIONAL_OR_KEYWORD", "b POSITIONAL_OR_KEYWORD =1"], new))


def test_every_name_and_argument_still_exists(release):
    old, new = stored(release / "surface.json")["names"], record.surface()["names"]
    assert old.keys() - new.keys() == set()
    found = {
        name: list(breaks(old[name], new[name] or [])) for name in old if old[name] is not None
    }
    assert {name: faults for name, faults in found.items() if faults} == {}


def test_every_command_and_flag_still_exists(release):
    old, new = stored(release / "surface.json")["flags"], record.surface()["flags"]
    assert old.keys() - new.keys() == set()
    commands = {flag.split()[0] for flag in old}
    for flag, now in new.items():
        before = old.get(flag, {"required": flag.split()[0] not in commands, "choices": []})
        assert now["required"] <= before["required"], flag
        assert not now["choices"] or set(before["choices"]) <= set(now["choices"]), flag


@pytest.mark.parametrize("name", record.SWEEPS)
def test_a_dataset_and_its_store_open_whole(files, name):
    expected = xr.Dataset.from_dict(stored(f"{name}.json"))
    for data in nc.open(f"{name}.nc"), nc.open(f"{name}.zarr"):
        xr.testing.assert_equal(data, expected)
        assert data.attrs == expected.attrs


@pytest.mark.parametrize("name", record.SWEEPS)
def test_the_same_call_gives_back_a_finished_store(files, name):
    xr.testing.assert_equal(record.sweep(name, store=f"{name}.zarr"), nc.open(f"{name}.nc"))


def test_an_unfinished_store_resumes(files):
    with pytest.warns(nc.NearcritWarning, match="begun by another release"):
        data, finished = record.sweep("noisy", store="unfinished.zarr"), nc.open("noisy.nc")
    assert set(finished) <= set(data)
    assert np.isfinite(data["samples"]).all()
    assert (abs(data["value"] - finished["value"]) < 5 * finished["sampling_error"]).all()


@pytest.mark.parametrize("suffix", ["nc", "zarr"])
def test_attributes_of_every_kind_open(files, suffix):
    attrs = nc.open(f"attributes.{suffix}").attrs
    assert {name: attrs[name] for name in record.ATTRIBUTES} == record.ATTRIBUTES


def test_a_report_opens_with_the_same_verdicts(files):
    old, report = stored("report/report.json"), nc.Report.open("report")
    assert {verdict["status"] for verdict in old["verdicts"]} == {"holds", "refuted"}
    assert [(v.name, v.status) for v in report.verdicts] == [
        (v["name"], v["status"]) for v in old["verdicts"]
    ]
    assert nc.Report.open(report.save("again")).exit_status == old["exit_status"]


def missing(old, new, path=""):
    """The fields of the old output that the new one lacks, or gives another type."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            yield from missing(value, new.get(key, ...), f"{path}/{key}")
    elif isinstance(old, list) and isinstance(new, list):
        for before, now in zip(old, new, strict=False):
            yield from missing(before, now, f"{path}[]")
    elif new is ... or (None not in (old, new) and isinstance(old, str) != isinstance(new, str)):
        yield path


@pytest.mark.parametrize("name", record.COMMANDS)
def test_json_output_keeps_its_fields(files, name):
    old, new = stored(f"{name}.out.json"), record.printed(name)
    assert new["format"] == old["format"]
    assert list(missing(old, new)) == []
