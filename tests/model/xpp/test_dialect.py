"""XPP's language. The expected values are what XPPAUT 6.11b computes."""

import math
import warnings

import numpy as np
import pytest
import sympy as sp

import nearcrit as nc


@pytest.fixture
def read(tmp_path):
    def read(text, **keywords):
        (tmp_path / "m.ode").write_text(text)
        return nc.load(tmp_path / "m.ode", **keywords)

    return read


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
        ("table w w.tab", "tables"),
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
