"""Which resets are reflecting walls."""

import pytest

import nearcrit as nc
from nearcrit.model._internals import walls


def model(resets):
    return nc.Model(f"x' = xi_1; y' = xi_2; a = 2; b = 2; x(0) = 0.5\n{resets}")


@pytest.mark.parametrize(
    ("resets", "expected"),
    [
        ("when x < 0: x = -x", ["x > 0"]),
        ("when x <= 0: x = 0", ["x > 0"]),
        ("when x < 0: x = abs(x)", ["x > 0"]),
        ("when x < 1e-9: x = max(x, 1e-9)", ["x > 1/1000000000"]),
        ("when x > a: x = 2*a - x", ["x < a"]),
        ("when x/a > pi: x = pi*a", ["x < pi*a"]),
        ("when x < 0: x = -x\nwhen y > 1: y = 2 - y", ["x > 0", "y < 1"]),
        ("when abs(x) > a: x = 2*a*sign(x) - x", ["x < a", "x > -a"]),
        ("when x^2 > 1: x = 1/x", ["x < 1", "x > -1"]),
        ("when exp(x) > a: x = log(a)", ["x < log(a)"]),
        ("when x < 0 or x > 1: x = min(max(x, 0), 1)", ["x < 1", "x > 0"]),
        ("when x < 0 or y < 0: x = abs(x), y = abs(y)", ["x > 0", "y > 0"]),
        ("when x > 1: x = 0", []),
        ("when x > 1: x = x - 1e-12", []),
        ("when x < 0: x = 2*x", []),
        ("when x < 0: x = -x, y = y + 1", []),
        ("when x < 0 or x > 1: x = 0", []),
        ("when x < 0 and y > 0: x = -x", []),
        ("when t > 1: x = 0", []),
        ("when x > a: x = b", []),
    ],
)
def test_a_wall_is_a_reset_that_does_not_jump(resets, expected):
    found = [f"{w.state} {'<' if w.upper else '>'} {w.level}" for w in walls(model(resets))]
    assert sorted(found) == expected


def test_equal_values_make_a_wall_only_while_they_stay_equal():
    pinned = model("when x > a: x = b")
    assert len(walls(pinned, varying=())) == 1
    assert not walls(pinned, varying=["b"])


@pytest.mark.parametrize(
    ("resets", "direction"),
    [
        ("when x + y < 0: y = -x", (0, 1)),
        ("when x < 0: y = y - 3*x, x = 0", (1, 3)),
        ("when x < t: x = t", (1, 0)),
        ("when x^2 + y^2 > 1: x = sign(x)*sqrt(1 - y^2)", (1, 0)),
    ],
)
def test_a_wall_in_a_plane_has_the_direction_of_its_reset(resets, direction):
    [wall] = walls(model(resets))
    assert any(wall.push)
    assert wall.push[0] * direction[1] == wall.push[1] * direction[0]


def test_a_wall_turns_round_with_the_sign_of_a_parameter():
    turning = model("when a*x > 1: x = 1/a")
    [wall] = walls(turning)
    assert wall.margin == turning.expression("a*x - 1")
