"""XPP's language. The expected values are what XPPAUT 6.11b computes."""

import contextlib
import math
import warnings

import numpy as np
import pytest
import sympy as sp
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import nearcrit as nc


def rate(model):
    values = model.parameters | model.initial | {"t": model.t0}
    drift = model.equations.drift[0]
    return float(sp.N(drift.subs({s: values[s.name] for s in drift.free_symbols})))


@pytest.mark.filterwarnings("ignore::nearcrit.NearcritWarning")
@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("2^3^2", 64), ("-2^2", -4), ("1+1<3", 2), ("1<2*3", 3), ("3-1>1", 3), ("-1<0", 0),
        ("1+1&0", 1), ("1|0+1", 2), ("2 3", 23), ("log(10)", math.log(10)), ("heav(0)", 1),
        ("sign(0)", 0), ("flr(-1.5)", -2), ("mod(-1,3)", 2), ("mod(1,-3)", 1), ("mod(-1,-3)", -4),
        ("0/0", 0), ("if(0)then(1)else(2)+10", 12), ("sum(1,4)of(i'^2)", 30), ("A*PI", 2 * math.pi),
    ],
)  # fmt: skip
def test_a_formula_has_xpps_value(read, formula, value):
    assert rate(read(f"par a=2\nx'={formula}")) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "value", "warning"),
    [
        ("par a=1/2\nx'=a", 1, "line 1: .*sets a to 1"),
        ("x'=x\nx(0)=2*3", 2, "line 2: .*sets x to 2"),
        ("par a=1 # b=2\nx'=b", 2, "does not end a list"),
        ("par a= 2\nx'=a", 2, "blank next to"),
        ("par\ta=2\nx'=a", 2, "tab"),
        ("par a \t=2\nx'=a", 2, "blank next to"),
        ("par a=1\tb=2\nx'=b", 2, "only a tab sets apart"),
        ("par a=1,b=2\nx'=b\nset s {a=3\tb=4}", 2, "only a tab sets apart"),
        ("x'=t\n@ dt=1,\tt0=2", 2, "ignores t0"),
        ("x'=1+1<3", 2, "binds as tightly"),
        ("par z=5\nf(u, z)=z\nx'=f(1,2)", 2, "hides the argument z"),
        ("u=v+1\nv=2\nx'=u", 3, "further down"),
        ("x'=1\ndog\nx'=2", 1, "ends an XPP file"),
    ],
)
def test_a_quirk_that_changes_the_apparent_meaning_is_named(read, text, value, warning):
    with pytest.warns(nc.NearcritWarning, match=warning):
        assert rate(read(text)) == value


def test_a_plain_file_reads_in_its_own_order_without_warnings(read):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model = read(
            "# demo\nparam k=2, a_very_long_name=3\nnumber c=4\n!d=k*c\ninit z=1\n"
            "dz/dt=-K*z+\\\n f(d)\nf(u)=u/2\ny'=z\naux twice=2*z\n@ total=5,colour=red\ndone\n???"
        )
    assert (model.states, rate(model)) == (("z", "y"), 2)
    assert nc.simulate(model, 20)["twice"][-1] == pytest.approx(4)


def test_arrays_are_written_out_and_blocks_interleave(read):
    assert read("x[1..3]'=-[j]*x[j]").states == ("x1", "x2", "x3")
    assert read("%[1..2]\nx[j]'=y[j]\ny[j]'=-x[j]\n%").states == ("x1", "y1", "x2", "y2")


@pytest.mark.parametrize("text", ["x(t+1)=2*x", "x'=2*x\n@ meth=discrete"])
def test_a_map_is_iterated(read, text):
    assert nc.simulate(read(f"{text}\ninit x=1"), 3)["x"].values.tolist() == [1, 2, 4, 8]


def test_an_event_assigns_in_sequence(read):
    model = read("c'=1\nu'=0\nv'=0\ninit u=1,v=2\nglobal 1 c-1 {u=v;v=u;c=-9}")
    end = nc.simulate(model, 2).isel(t=-1)
    assert [end[name] for name in "cuv"] == pytest.approx([-8, 2, 2])


def test_a_wiener_variable_has_unit_variance_in_unit_time(read):
    ends = nc.simulate(read("wiener w\nx'=w"), 1, times=2, paths=4000)["x"].sel(t=1)
    assert ends.var() == pytest.approx(1, abs=4 * math.sqrt(2 / 4000))


def test_a_named_set_applies_only_on_request(read):
    text = "par a=1\nx'=a\nset fast {a=3,x=2}"
    assert (rate(read(text)), rate(read(text, set="fast"))) == (1, 3)
    with pytest.raises(nc.InputError, match="the file has fast"):
        read(text, set="slow")


@pytest.mark.parametrize(
    ("line", "feature"),
    [
        ("y'=delay(x,1)", "delays"),
        ("u(t)=1+int{exp(-t)#u}", "Volterra"),
        ("markov z 2", "Markov"),
        ("table w % 3 0 1 ran(1)", "tables of random numbers"),
        ("0=y+x", "algebraic"),
    ],
)
def test_what_is_not_an_ode_is_refused_by_name_and_line(read, line, feature):
    with pytest.raises(nc.ModelError, match=f"line 2: {feature}"):
        read(f"x'=-x\n{line}")


@pytest.mark.parametrize(
    ("line", "use"),
    [
        ("tau(u)=u + 2", "tau(1)"),
        ("tau=1 + 2", "tau"),
        ("m=1 + 2", "m"),
        ("solvent=1 + 2", "solvent"),
        ("v=3*(1 <= 2)", "v"),
        ("spike=3*(2 >= 1)", "spike"),
        ("tail'=1 + 2\ninit tail=3", "tail"),
    ],
)
def test_an_equation_that_starts_like_a_keyword_is_an_equation(read, line, use):
    assert rate(read(f"x'={use}\n{line}")) == 3


@pytest.mark.filterwarnings("error")
def test_a_doubled_backslash_continues_a_line_without_a_warning(read):
    assert rate(read("x'=1 \\\\\n+2")) == 3


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("equals", ["\t=", "=\t", "\t\t=\t"])
def test_a_tab_next_to_an_equals_sign_needs_no_warning(read, equals):
    text = "par a=1,b=2\nnumber c=3\ninit x=4\n@ t0=5\nset s {b=6}\n".replace("=", equals)
    assert rate(read(text + "x'=a+b+c+x+t", set="s")) == 19


def test_a_range_may_have_more_than_two_dots(read):
    model = read("x[1...3]'=0\ninit x[2....3]=5\n%[1...2]\ny[j]'=0\n%")
    assert model.initial == {"x1": 0, "x2": 5, "x3": 5, "y1": 0, "y2": 0}


def test_only_the_last_range_of_a_line_runs(read):
    with pytest.warns(nc.NearcritWarning, match=r"line 3: .*reads \[2..3\] as 2"):
        model = read("u[1..3]'=-u[j]\nv[1..3]'=-v[j]\ninit u[2..3]=1.5,v[2..3]=2.5")
    assert list(model.initial.values()) == [0, 1.5, 0, 0, 2.5, 2.5]


@pytest.mark.slow
def test_global_0_fires_when_another_event_takes_it_across_zero(read):
    with pytest.warns(nc.NearcritWarning, match="fires only when another event's jump"):
        model = read(
            "a'=1\nb'=1\nglobal 1 a-1 {a=0; b=b+0.3}\nglobal 1 b-1 {b=0; a=a+0.3}\n"
            "global 0 a-1 {a=0}\nglobal 0 b-1 {b=0}\ninit a=0.9,b=0.7"
        )
    end = nc.simulate(model, 0.5, times=2).isel(t=-1)
    assert [end["a"], end["b"]] == pytest.approx([0.4, 0.4])


@pytest.mark.filterwarnings("error")
def test_a_table_is_interpolated_and_follows_its_parameters(read, tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "my w.tab").write_bytes("3\r\n0\r\n2\r\n1\r\n5\r\n2\r\n".encode("utf-16"))
    model = read('par k=2\ntable w "data/my w.tab"\ntable g % 3 0 1 k*t^2\nx\'=w(1.5)+g(0.25)')
    assert (rate(model), rate(model.with_values(k=4))) == (3.75, 4)
    assert rate(nc.Model(model.text)) == 3.75


@pytest.mark.parametrize("line", ["table w {}", "#include {}"])
@pytest.mark.parametrize("way", ["up", "absolute", "link"])
def test_a_model_makes_us_read_only_files_beside_it(tmp_path, line, way):
    (outside := tmp_path / "w.tab").write_text("2\n0\n1\n0\n1\n")
    (folder := tmp_path / "model").mkdir()
    (folder / "link.tab").symlink_to(outside)
    name = {"up": "../w.tab", "absolute": outside, "link": "link.tab"}[way]
    (folder / "m.ode").write_text(f"x'=1\n{line.format(name)}")
    with pytest.raises(nc.ModelError, match=r"line 2: .*outside the model's folder"):
        nc.load(folder / "m.ode")


@pytest.mark.parametrize(
    ("line", "content", "message"),
    [
        ("table w absent.tab", "", "no such file"),
        ("table w w.tab", "t,x\n0,1", "must be the number of entries"),
        ("table w w.tab", "3\n0\n1\n5\n6", "3 entries, one to a line"),
        ("table w w.tab", "999999\n0\n1", "limit"),
        ("table w w.tab", "2\n1\n1\n5\n6", "low end below"),
        ("table w % 3 0 k t", "", "count low high formula"),
        ("table w % 3 0 1 x*t", "", "cannot follow x"),
    ],
)
def test_a_faulty_table_is_refused_with_its_cause(read, tmp_path, line, content, message):
    (tmp_path / "w.tab").write_text(content)
    with pytest.raises(nc.ModelError, match=f"line 2: .*{message}"):
        read(f"x'=w(t)\n{line}")


def test_a_decimal_comma_in_a_table_is_warned_of(read, tmp_path):
    (tmp_path / "w.tab").write_text("2\n0\n1\n1,5\n2")
    with pytest.warns(nc.NearcritWarning, match="sets line 4 of w.tab to 1"):
        assert rate(read("x'=w(0)\ntable w w.tab")) == 1


@pytest.mark.filterwarnings("ignore::nearcrit.NearcritWarning")
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow])
@given(st.lists(st.text("0123456789.-+eis, x", max_size=6), max_size=6))
def test_any_table_gives_a_finite_value_or_a_model_error(read, tmp_path, rows):
    (tmp_path / "w.tab").write_text("\n".join(["2", "-1", *rows]))
    with contextlib.suppress(nc.ModelError):
        assert math.isfinite(rate(read("x'=w(0)\ntable w w.tab")))


@pytest.mark.parametrize(
    "name", ["memory", "hodgkin_huxley", "integrate_and_fire", "ricker_harvest"]
)
def test_a_model_survives_the_journey_to_xpp_and_back(name, tmp_path):
    model = nc.example(name)
    nc.convert(model, tmp_path / "m.ode")
    nc.convert(tmp_path / "m.ode", tmp_path / "m.model")
    back = nc.load(tmp_path / "m.model")
    assert list(back.box.values()) == list(model.box.values())
    runs = [nc.simulate(m, 30, times=4).to_dataarray().values for m in (model, back)]
    np.testing.assert_allclose(*runs, rtol=1e-6, atol=1e-9)


def test_converting_never_writes_over_its_source(read, tmp_path):
    read("x'=-x")
    with pytest.raises(nc.InputError, match="the file that was read"):
        nc.convert(tmp_path / "m.ode", tmp_path / "m.ode")
