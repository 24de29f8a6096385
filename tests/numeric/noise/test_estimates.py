"""The numerical error, from paths whose bias is a known power of the step."""

import numpy as np
import pytest

from nearcrit.numeric._contract._measure import Status, Tally
from nearcrit.numeric._contract._moments import Moments
from nearcrit.numeric._noise._estimates import SHIFT, WIDE_SHIFT, mean_summary


def summary(bias, order, scatter=0.01, kinds=(SHIFT, WIDE_SHIFT)):
    random = np.random.default_rng(0)
    samples, *noises = random.normal(size=(3, 50, 10_000))
    sizes = bias * (2.0**-order - 1), bias * (1 - 2.0**order)
    records = {"samples": 1 + bias + samples}
    for kind, size, noise in zip(kinds, sizes, noises, strict=False):
        records[kind + "samples"] = size + scatter * noise
    moments = {name: Moments.of(record, extremes=True) for name, record in records.items()}
    return mean_summary(Tally(np.zeros(50), moments))


@pytest.mark.parametrize("order", [0.3, 0.5, 1, 2])
def test_the_error_covers_the_bias_at_the_order_observed(order):
    found = summary(0.1, order)
    assert (found["status"] == Status.OK).all()
    assert (found["numerical_error"] > 0.1).all() and (found["numerical_error"] < 0.2).all()


@pytest.mark.parametrize("order", [0.1, -0.5])
def test_an_error_that_hardly_falls_is_flagged(order):
    assert (summary(0.5, order)["status"] == Status.NOT_CONVERGED).all()


def test_shifts_that_are_only_scatter_raise_no_flag():
    assert (summary(0, 1, scatter=1)["status"] == Status.OK).all()


def test_a_tally_without_the_third_step_is_read_as_first_order():
    assert summary(0.1, 1, kinds=[SHIFT])["numerical_error"] == pytest.approx(0.12, rel=0.02)
