"""XPP's random numbers keep their distributions. Tolerances are four standard errors."""

import math

import numpy as np
import pytest

import nearcrit as nc

pytestmark = pytest.mark.filterwarnings("ignore::nearcrit.NearcritWarning")
PATHS = 4000


def assert_moments(sample, mean, variance, kurtosis=3):
    assert sample.mean() == pytest.approx(mean, abs=4 * math.sqrt(variance / sample.size))
    assert sample.var() == pytest.approx(variance, rel=4 * math.sqrt((kurtosis - 1) / sample.size))


def test_the_draws_of_a_map_are_independent_and_have_their_distributions(read):
    text = (
        "u(t+1)=ran(4)\nv(t+1)=ran(4)\nn(t+1)=normal(1,2)\nq(t+1)=normal(0,1)^2\nk(t+1)=poisson(3)"
    )
    run = nc.simulate(read(text), 3, paths=PATHS)
    end = {name: run[name].sel(t=3).values for name in "uvnqk"}
    assert_moments(end["u"], 2, 16 / 12, kurtosis=1.8)
    assert 0 < end["u"].min() < end["u"].max() < 4
    assert_moments(end["n"], 1, 4)
    assert_moments(end["q"], 1, 2, kurtosis=15)
    assert_moments(end["k"], 3, 3, kurtosis=3 + 1 / 3)
    assert (end["k"] % 1 == 0).all()
    for other in (end["v"], run["u"].sel(t=2).values):
        assert abs(np.corrcoef(end["u"], other)[0, 1]) < 4 / math.sqrt(PATHS)


def test_a_normal_draw_in_each_step_of_a_flow_is_white_noise_of_intensity_dt(read):
    with pytest.warns(nc.NearcritWarning, match="once in each step dt = 0.04"):
        equations = read("x'=normal(1,3)\n@ dt=0.04").equations
    assert (float(equations.drift[0]), float(equations.diffusion[0][0])) == pytest.approx((1, 0.6))


def test_noise_that_enters_nonlinearly_is_held_through_each_step(read):
    """Over a step dt, w^2 adds a chi-squared number of mean 1. The first step has the median."""
    model = read("wiener w\nx'=w^2\n@ dt=0.25")
    run = nc.simulate(model, times=[0, 1.25], paths=PATHS, dt=0.005)
    assert_moments(run["x"].isel(t=-1).values, 4, 8, kurtosis=6)


@pytest.mark.parametrize(("method", "calculus"), [("euler", "ito"), ("rk4", "stratonovich")])
def test_the_method_sets_the_calculus(read, method, calculus):
    assert read(f"wiener w\nx'=x*w\n@ meth={method}").equations.calculus == calculus


def test_random_starts_are_drawn_once_and_for_good(read):
    text = "x[1..200]'=0\nx[1..100](0)=ran(2)\nx[101..200](0)=normal(5,0.5)"
    with pytest.warns(nc.NearcritWarning, match="drawn once, on reading"):
        model = read(text)
    assert not model.noisy
    assert model.initial == read(text).initial
    starts = np.array(list(model.initial.values()))
    assert_moments(starts[:100], 1, 1 / 3, kurtosis=1.8)
    assert_moments(starts[100:], 5, 0.25)


def test_an_aux_of_white_noise_is_left_out_with_a_warning(read):
    with pytest.warns(nc.NearcritWarning, match="line 3: white noise has no value"):
        assert list(read("wiener w\nx'=w\naux n=2*w\naux y=x").outputs) == ["y"]
