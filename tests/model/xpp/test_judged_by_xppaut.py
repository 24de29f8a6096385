"""Small files, read or written by us and run by XPP itself. It prints single precision."""

import numpy as np
import pytest

import nearcrit as nc
from nearcrit.analytic._internals import numpy_function
from nearcrit.model._internals import ENTRIES

pytestmark = pytest.mark.filterwarnings("ignore::nearcrit.NearcritWarning")
slow = pytest.mark.slow


def outputs_at_start(model):
    equations = model.equations
    symbols = [equations.time, *equations.states, *equations.parameters]
    values = [model.t0, *model.initial.values(), *model.parameters.values()]
    return numpy_function(list(model.outputs.values()), symbols)(*map(float, values))


@pytest.mark.parametrize(
    "lines",
    [
        "init u[2..3]=1.5,v[2..3]=2.5",
        "init u[1..3]=1.5 v[3..3]=2.5",
        "init u[j]=1.5,v[1..2]=2.5",
        "init u[1..2]=[j],v[3..2]=[j+4],u[2..3]=9",
        "u[1..2](0)=[j]+[3..4]",
        "%[1..2]\ninit u[j]=1,v[2..3]=4\n%",
    ],
)
def test_a_line_with_several_ranges_starts_where_xpp_does(read, xppaut, lines):
    text = f"u[1..3]'=-u[j]\nv[1..3]'=-v[j]\n{lines}\n"
    assert list(read(text).initial.values()) == xppaut(text, "total=0.05")[0, 1:].tolist()


PAIR = """a'=1
b'={rate}
global 1 a-1 {{a=0; b=b+0.3}}
global 1 b-1 {{b=0; a=a+0.3}}
{more}
init a=0.9,b={b}
"""
ZEROS = "global 0 a-1 {a=0}\nglobal 0 b-1 {b=0}"
EVENTS = {
    "synchrony": PAIR.format(rate=1, b=0.7, more=ZEROS),
    "unequal rates": PAIR.format(rate=0.83, b=0.2, more=ZEROS),
    "no sign 0": PAIR.format(rate=0.83, b=0.7, more=""),
    "a chain of three": PAIR.format(rate=0.9, b=0.7, more="global 0 b-1 {c=c+0.6}")
    + "c'=0.1\nn'=0\nglobal 1 c-1 {c=0;n=n+1}\nglobal 0 c-0.5 {n=n+10}\n",
    "a start beyond the threshold": PAIR.format(rate=-0.7, b=1.2, more="global 0 a-.5 {b=b+.05}"),
    "a parameter, and a step": "par k=1\nx'=k\nn'=0\nglobal 1 x-1 {x=-1}\nglobal 0 x {k=k+1}\n"
    "global -1 heav(x) {n=n+1}\ninit x=0.1\n",
}


@slow
@pytest.mark.parametrize("name", EVENTS)
def test_events_set_each_other_off_as_in_xpp(read, xppaut, name):
    rows = xppaut(EVENTS[name], "total=3.7,dt=0.0001,njmp=3700")
    model = read(EVENTS[name])
    run = nc.simulate(model, times=rows[:, 0])
    found = np.transpose([run[state] for state in model.states[: rows.shape[1] - 1]])
    np.testing.assert_allclose(found, rows[:, 1:], atol=1e-5)


PROBES = "x'=0\naux a[0..14]=w([j]*0.27-0.03)\n"


@pytest.mark.parametrize("style", ["", "i", "s"])
def test_a_table_in_a_file_has_xpps_values_within_it_and_beyond(read, xppaut, tmp_path, style):
    (tmp_path / "w.tab").write_text(f"{style}6\n1\n3\n1\n4\n-2\n8.5\n3e-1\n7\n")
    text = f"table w w.tab\n{PROBES}"
    np.testing.assert_allclose(outputs_at_start(read(text)), xppaut(text)[0, 2:], rtol=1e-6)


@pytest.mark.parametrize(
    "lines",
    [
        "par k=2,s=5,u=3\ntable w % 5 0.5 3 k*t^2+s/u",
        "g(t)=exp(-t)\ntabular v % 3 -1 4 g(t)\ntable w % 7 0 2.5e0 v(t) + sum(1,3)of(i'*t)",
    ],
)
def test_a_table_from_a_formula_has_xpps_values(read, xppaut, lines):
    text = f"{lines}\n{PROBES}"
    np.testing.assert_allclose(outputs_at_start(read(text)), xppaut(text)[0, 2:], rtol=1e-6)


@slow
def test_a_table_drives_a_run_as_in_xpp(read, xppaut, tmp_path):
    values = np.random.default_rng(0).normal(size=300)
    (tmp_path / "w.tab").write_text("\n".join(map(str, [300, 0, 3, *values])))
    text = "table w w.tab\ntable g % 9 -1 1 t^3\nx'=5*w(t)-g(x)\n"
    rows = xppaut(text, "total=3,dt=0.0001,njmp=5000")
    found = nc.simulate(read(text), times=rows[:, 0])["x"]
    np.testing.assert_allclose(found, rows[:, 1], atol=1e-5)


def test_every_function_that_is_exported_has_our_value_in_xpp(xppaut):
    orders = {"besselj": 2, "bessely": 1, "poisson": 3, "poisson_tail": 2}
    calls = [
        "step(x)",
        "min(x, 1, -x)",
        "erfcx(30 + x)",
        "binomial(41*x, 3)",
        "binomial(3, 5 + 0*x)",
    ]
    for entry in (entry for entry in ENTRIES if entry.xpp):
        name = entry.names.split()[-1]
        calls.append(f"{name}({f'{orders.get(name, -1.3)}, ' * (entry.arity - 1)}x)")
    compared = set()
    for start in (-0.6, 1e-5, 1.7):
        outputs = "\n".join(f"output o{k} = {call}" for k, call in enumerate(calls))
        model = nc.Model(f"x' = 0; x(0) = {start}\n{outputs}")
        ours = outputs_at_start(model)
        real = np.isfinite(ours)
        kept = "\n".join(line for line, ok in zip(outputs.split("\n"), real, strict=True) if ok)
        exported = nc.Model(f"x' = 0; x(0) = {start}\n{kept}").to_xpp()
        theirs = xppaut(exported, "total=0.05")[0, 2:]
        np.testing.assert_allclose(theirs, ours[real], rtol=1e-6, atol=1e-15)
        compared |= set(np.flatnonzero(real))
    assert len(compared) == len(calls)


AWKWARD = """
τ*dV/dt = -V + gain(v - 1)*(t < 4) + sum(V^k/factorial(k), k, 1, 3)/9
v' = where(V > 0.2 and not v > 3, 1, -0.1*v) - 2^-V^2/7
gain(u) = log(1 + u)*step(u); a_rather_long_name = 2*V
τ = 0.5; V(0) = 0.3; v(0) = 1.2
when v > 2 or V < -1: v = 0.5 + a_rather_long_name/10, V = V + 0.1
"""


FLOWS = ["awkward", "memory", "hodgkin_huxley", "integrate_and_fire"]


@pytest.mark.parametrize("name", ["ricker_harvest", *(pytest.param(n, marks=slow) for n in FLOWS)])
def test_xpp_runs_an_exported_model_to_our_result(xppaut, name):
    model = nc.Model(AWKWARD) if name == "awkward" else nc.example(name)
    steps = "total=6" if model.kind == "map" else "meth=rk4,total=6,dt=0.00002,njmp=50000"
    rows = xppaut(model.to_xpp(), steps)
    assert len(rows) == 7
    run = nc.simulate(model, times=rows[:, 0].round(5))
    found = np.transpose([run[state] for state in model.states])
    np.testing.assert_allclose(found, rows[:, 1 : 1 + len(model.states)], rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize(("calculus", "growth"), [("ito", -0.5), ("stratonovich", 0)])
def test_exported_noise_keeps_its_calculus(xppaut, calculus, growth):
    """With w the integral of the noise, log x - w is -t/2 after Itô, and 0 after Stratonovich."""
    model = nc.Model(f"x' = x*xi; w' = xi; x(0) = 1; noise: {calculus}")
    t, x, w = xppaut(model.to_xpp(), "total=4,dt=0.0001,njmp=40000")[-1]
    assert (np.log(x) - w) / t == pytest.approx(growth, abs=0.02)
