"""The time to derive a law of escape without a potential, and that of the path within it."""

from functools import partial

from _timing import header, one_core, row, side_by_side

import nearcrit as nc
from nearcrit.analytic._action._least import least_action
from nearcrit.analytic._weak_noise._exits import _hamiltonian

WELL = "x' = x - x^3"
MODELS = {
    "Maier–Stein, b = 3": f"{WELL} - 3*x*y^2 + s*xi_1; y' = -(1 + x^2)*y + s*xi_2",
    "inertia, g = 1": "x' = v; v' = x - x^3 - v + s*xi",
    "inertia, g = 0.1": "x' = v; v' = x - x^3 - 0.1*v + s*xi",
    "coloured noise": f"{WELL} + y; y' = -y + s*xi",
    "inertia and coloured noise": "x' = v; v' = x - x^3 - v + y; y' = -2*y + s*xi",
}


def main() -> None:
    one_core()
    header("Escape over a saddle", "model", "states", "whole law, s", "path alone, s", "ratio")
    for name, text in MODELS.items():
        model = nc.Model(f"{text}; s = 0.2; x(0) = 1")
        ends = [[1.0] + [0.0] * (len(model.states) - 1), [0.0] * len(model.states)]
        calls = {
            "law": partial(nc.escape_time, model, until="x < -0.8", method="kramers"),
            "path": partial(least_action, _hamiltonian(model), *ends),
        }
        law, path = side_by_side(calls, repeats=1).values()
        row(name, len(model.states), law.cold, path.warm, law.cold / path.warm)


if __name__ == "__main__":
    main()
