"""Which surfaces of a model are edges of its domain."""

import pytest

import nearcrit as nc
from nearcrit.model._internals import walls
from nearcrit.numeric._compile._precision import float64
from nearcrit.numeric._noise._edges import edges


def found(text):
    model = nc.Model(text)
    start, parameters = (tuple(values.values()) for values in (model.initial, model.parameters))
    with float64():
        return edges(model.equations, walls(model), model.t0, start, parameters)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x' = sqrt(x - x^2)*xi; x(0) = 1", {"x": (1, True), "x - 1": (1, True)}),
        ("x' = -1 + sqrt(abs(x))*xi; x(0) = 1e-9", {"x": (1, False)}),
        ("x' = x^g*xi; g = 0.3; x(0) = 1e9", {"x": (1, True)}),
        ("x' = sqrt(x) + x^0.75*xi; x(0) = 1", {"x": (0.5, True)}),
        ("x' = -tan(x) + xi", {"cos(x)": (2, False)}),
        ("x' = 1/(x - y) + xi_1; y' = xi_2; x(0) = 1", {"x - y": (2, False)}),
        ("x' = c/x + xi; c = 0; x(0) = 1", {}),
        ("x' = 1/tanh(x) - 1/x + xi; x(0) = 1", {}),
        ("x' = -sqrt(x) + xi; x(0) = 1", {}),
        ("x' = -x*log(x) + x*xi; x(0) = 1", {}),
    ],
)
def test_an_edge_is_where_noise_dies_out_or_the_drift_has_a_pole(text, expected):
    assert {str(edge.gap): (edge.power, edge.closed) for edge in found(text)} == expected


def test_a_wall_on_an_edge_belongs_to_it():
    [edge] = found("x' = -1 + sqrt(x)*xi; x(0) = 1; when x < 0: x = 0")
    assert edge.wall.level == 0
