import numpy as np
import pytest

import nearcrit as nc

SIS = nc.Model("S + I -> 2 I at R0*S*I/N; I -> S at I; R0 = 2; N = 100; S(0) = N - 1; I(0) = 1")


@pytest.mark.parametrize("noise", [None, "jumps", "langevin"])
def test_fixed_points_are_those_of_the_limit_of_large_size(noise):
    points = nc.fixed_points(nc.example("schlogl").with_noise(noise))
    assert [point.state["n"] for point in points] == pytest.approx([2, 20, 80], rel=1e-12)


def test_no_fixed_point_has_a_negative_count():
    model = nc.Model("0 -> X at 4; 2 X -> 0 at X^2/2")
    assert [point.state for point in nc.fixed_points(model)] == [{"X": 2}]
    points = nc.fixed_points(SIS.with_values(R0=0.5))
    assert [point.state for point in points] == [{"S": 100, "I": 0}]


def test_the_epidemic_threshold_is_found_on_the_conserved_population():
    points = nc.critical_points(SIS, "R0", (0.5, 4))
    [threshold] = points
    assert (threshold.kind, threshold.value) == ("transcritical", pytest.approx(1, rel=1e-12))
    assert "I + S is conserved" in points.notes[0]
    infected = [branch.states["I"] for branch in points.branches]
    assert np.concatenate(infected).min() > -1e-9
    assert max(map(max, infected)) == pytest.approx(75, rel=0.01)


def test_an_enzyme_and_its_substrate_are_each_conserved():
    model = nc.Model("E + S -> C at E*S; C -> E + S at 2*C; E(0) = 3; S(0) = 2")
    [point] = nc.fixed_points(model)
    assert point.state == pytest.approx({"E": 2, "S": 1, "C": 1})
    assert point.stable
