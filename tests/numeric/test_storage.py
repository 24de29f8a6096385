import datetime
import json
import os
from fractions import Fraction

import h5py
import numpy as np
import pytest
import sympy as sp
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import nearcrit as nc
from nearcrit.numeric._files._attributes import decode, encode

x, r = sp.Symbol("x", real=True), sp.Symbol("τ", positive=True)
FORMULAS = [
    2 * sp.atan(1 / sp.sqrt(r)) / sp.sqrt(r) - sp.pi / 3 + sp.Float("0.1", 30) * x,
    sp.Piecewise((sp.log(x), (x > 1) & (r <= 2)), (sp.LambertW(x, -1), True)),
    sp.Integral(sp.exp(-(x**2)), (x, -sp.oo, r)) + sp.Max(x, r) + sp.Abs(x) + sp.I,
    sp.Sum(x ** sp.Dummy("k"), (r, 0, 3)) * sp.Function("f")(x).diff(x),
    sp.hyper([1, r], [3], x) + sp.Mod(x, 3) + sp.besselj(0, x),
    sp.series(sp.exp(x), x, 0, 3),
    sp.Eq(x, 1),
    sp.Lambda(x, x**2),
    sp.Integer(3),
    sp.Float(0),
]
ATTRS = {
    "none": None,
    "yes": True,
    "dict": {"a": [1, 2.5, None], 3: ("b", False), "formula": FORMULAS[0]},
    "formula": FORMULAS[1],
    "text": 'sqrt(2*pi/b) τ "quoted"\n',
    "looks like json": "null",
    "empty": "",
    "nul": "a\0b",
    "int": 3,
    "huge": 2**80,
    "float": 2.0,
    "inf": -np.inf,
    "list": [1],
    "single": np.float32(0.1),
    "when": datetime.datetime(2020, 1, 2, 3),
    "ratio": Fraction(1, 3),
}


@pytest.fixture
def data():
    variables = {
        "value": ("τ", np.array([1.5, np.nan, 3]), {"units": "minutes", "checked": False}),
        "status": ("τ", np.array(["ok", "censored", "ok"], dtype=object)),
        "samples": (("τ", "path"), np.arange(3000.0).reshape(3, 1000)),
    }
    return xr.Dataset(variables, {"τ": ("τ", [0.0, 0.5, 1], {"note": None})}, dict(ATTRS))


@pytest.fixture(params=["run.nc", "run.zarr"])
def path(request, tmp_path):
    return tmp_path / request.param


def test_attributes_keep_their_values_and_types_through_two_saves(data, path):
    copy = data
    for _ in range(2):
        nc.save(copy, path)
        copy = nc.open(path)
        xr.testing.assert_identical(copy, data)
        assert {n: type(v) for n, v in copy.attrs.items()} == {n: type(v) for n, v in ATTRS.items()}
        assert copy["value"].attrs["checked"] is False
    assert data.attrs == ATTRS and os.listdir(path.parent) == [path.name]


@pytest.mark.parametrize("formula", FORMULAS, ids=range(len(FORMULAS)))
def test_formulas_read_back_equal(formula):
    assert decode(encode(formula)) == formula


def test_a_models_own_functions_can_be_stored():
    drift = nc.Model("x' = x/(1 - exp(-x))").equations.drift[0]
    assert decode(encode(drift)) == drift


LEAVES = st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.binary()
NESTED = st.recursive(
    LEAVES | st.complex_numbers() | st.dates(),
    lambda inner: st.lists(inner) | st.tuples(inner, inner) | st.dictionaries(LEAVES, inner),
    max_leaves=8,
)


@given(NESTED)
def test_any_nesting_of_plain_values_reads_back_alike(value):
    assert repr(decode(encode(value))) == repr(value)


def test_arrays_keep_their_shape_and_type():
    for array in np.eye(2, dtype=np.int8), np.array(["a", "bc"]), np.array([np.nan, 1j]):
        np.testing.assert_array_equal(decode(encode(array)), array, strict=True)


@pytest.mark.parametrize(
    "tree", [["sympify", "1"], ["sin", "1 + 1"], ["Function", ["Symbol", "f", {}, None]], "x"]
)
def test_a_stored_formula_cannot_name_code_or_pass_text(tree):
    with pytest.raises(ValueError, match="not a formula"):
        decode(json.dumps({"formula": tree}))


def test_a_stored_formula_is_not_evaluated():
    nine = ["Rational", 9**9, 1]
    assert decode(json.dumps({"formula": ["Pow", nine, nine]})).args == (9**9, 9**9)


def test_an_opened_result_can_be_written_over(data, path):
    nc.save(data, path)
    first, held = nc.open(path), xr.open_dataset(path)
    nc.save(data.isel(τ=[0]), path)
    assert nc.open(path).sizes["τ"] == 1
    xr.testing.assert_identical(first, data)
    held.close()


def test_opening_leaves_no_lock(data, tmp_path):
    nc.save(data, tmp_path / "run.nc")
    opened = nc.open(tmp_path / "run.nc")
    h5py.File(tmp_path / "run.nc", "w").close()
    xr.testing.assert_identical(opened, data)


def test_a_lazy_dataset_can_replace_its_own_folder(data, tmp_path):
    nc.save(data, tmp_path / "run.zarr")
    part = nc.open(tmp_path / "run.zarr", lazy=True).isel(τ=[2])
    nc.save(part, tmp_path / "run.zarr")
    for copy in part, nc.open(tmp_path / "run.zarr"):
        xr.testing.assert_identical(copy, data.isel(τ=[2]))


@pytest.mark.parametrize("fault", ["attribute", "variable", "disk"])
def test_a_failed_write_leaves_the_old_file_whole(data, path, fault):
    resource = pytest.importorskip("resource")
    nc.save(data, path)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    new = {
        "attribute": data.assign_attrs(bad=object()),
        "variable": data.assign(bad=("k", [object(), 1])),
        "disk": data.assign(samples=np.sin(data["samples"])),
    }[fault]
    resource.setrlimit(resource.RLIMIT_FSIZE, (5000 if fault == "disk" else limits[0], limits[1]))
    try:
        with pytest.raises(nc.Error, match=r"cannot be stored|too large"):
            nc.save(new, path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    xr.testing.assert_identical(nc.open(path), data)
    assert os.listdir(path.parent) == [path.name]


def test_saving_follows_a_link_and_keeps_permissions(data, tmp_path):
    (tmp_path / "real.nc").touch(mode=0o600)
    (tmp_path / "link.nc").symlink_to("real.nc")
    nc.save(data, tmp_path / "link.nc")
    assert (tmp_path / "link.nc").is_symlink()
    assert (tmp_path / "real.nc").stat().st_mode & 0o777 == 0o600
    xr.testing.assert_identical(nc.open(tmp_path / "real.nc"), data)


def test_a_folder_of_other_things_is_never_replaced(data, path):
    path.mkdir()
    (path / "thesis.tex").write_text("mine")
    with pytest.raises(nc.InputError):
        nc.save(data, path)
    with pytest.raises(nc.InputError, match="not a Zarr dataset"):
        nc.open(path)
    assert (path / "thesis.tex").read_text() == "mine"


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda content: b"", "empty"),
        (lambda content: b"omega,value\n1,2\n", "not a netCDF file"),
        (lambda content: content[: len(content) // 2], "damaged"),
        (lambda content: content.replace(np.float64(2999).tobytes(), bytes(8)), "damaged"),
    ],
)
def test_a_damaged_or_foreign_file_is_named(data, tmp_path, damage, message):
    path = tmp_path / "run.nc"
    nc.save(data, path)
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(nc.InputError, match=f"run.nc is {message}"):
        nc.open(path)


def test_a_missing_file_gets_a_suggestion(data, tmp_path):
    nc.save(data, tmp_path / "run.nc")
    with pytest.raises(nc.InputError, match=r"Did you mean 'run\.nc'"):
        nc.open(tmp_path / "rum.nc")


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_another_programs_netcdf_opens(tmp_path, engine):
    foreign = xr.Dataset({"value": ("r", [1.0, 2.0])}, attrs={"format": 7})
    foreign.to_netcdf(tmp_path / "other.nc", engine=engine)
    xr.testing.assert_identical(nc.open(tmp_path / "other.nc"), foreign)


@pytest.mark.parametrize(
    "attrs", [{"nearcrit_file": '{"format": 2}'}, {"format": 2, "versions": '{"nearcrit": "9"}'}]
)
def test_a_newer_format_is_refused(tmp_path, attrs):
    xr.Dataset(attrs=attrs).to_netcdf(tmp_path / "new.nc")
    with pytest.raises(nc.InputError, match=r"format 2.*Upgrade"):
        nc.open(tmp_path / "new.nc")
