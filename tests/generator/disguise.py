"""Changes of variable and of units, and added states, that leave a problem's answer known.

All of them are parameters, so one compilation serves every disguise of a model.
"""

from .problem import log_uniform, unit


def disguised(rates, parameters, kind="flow"):
    """The text of a model whose plain variables, such as `x`, have these right sides.

    For each of them the model has a state `X` instead, in its own units, shifted, bent by a sinh
    and, for the first, mixed with a fast state. `x0` is the plain start. `u_x` is linear in the
    states, and exceeds `bent(a)` when x exceeds a. A fast state follows the first variable, and a
    slow one relaxes by itself. A flow's time has the unit `T`.
    """
    first = next(iter(rates))
    changes = {"Z": f"L_z*fast*({first} - Z/L_z)", "W": "slow*(L_w - W)"}
    lines = ["bent(a) = asinh(bend*a)/bend", f"Z(0) = L_z*({first}0 + lag)", "W(0) = 2*L_w"]
    for x, rate in rates.items():
        state, mix = x.upper(), "mix" if x == first else "0"
        own = f"({rate})/cosh(bend*u_{x})" if kind == "flow" else f"bent({rate}) - u_{x}"
        changes[state] = f"L_{x}*({own} + {mix}*fast*({first} - Z/L_z))"
        lines += [
            f"u_{x} = {state}/L_{x} - shift_{x} - {mix}*Z/L_z; {x} = sinh(bend*u_{x})/bend",
            f"{state}(0) = L_{x}*(bent({x}0) + shift_{x} + {mix}*({first}0 + lag))",
            f"L_{x} = 1; shift_{x} = 0; {x}0 = 0",
        ]
    form = "{0}' = ({1})/T" if kind == "flow" else "{0}[n+1] = {0} + {1}"
    lines += [form.format(state, change) for state, change in changes.items()]
    defaults = parameters | {
        "T": 1,
        "bend": 1,
        "mix": 0,
        "lag": 0,
        "fast": 1,
        "slow": 1,
        "L_z": 1,
        "L_w": 1,
    }
    return "\n".join([*lines, *(f"{name} = {value}" for name, value in defaults.items())])


def disguise(random, variables, *, shifted=True, slowest=1e-9, stiff=0.4):
    """Values for the disguise of a flow, of which the share `stiff` have a very fast state.

    Unless `shifted`, a plain 0 stays an exact 0.
    """
    fast = log_uniform(random, *((1e4, 1e9) if random.random() < stiff else (1, 10)))
    values = {
        "T": unit(random),
        "bend": log_uniform(random, 1e-3, 1),
        "fast": fast,
        "slow": log_uniform(random, slowest, 1),
        "lag": random.uniform(-1, 1),
        "mix": random.uniform(-1, 1) * (shifted and fast < 1e5 and random.random() < 0.5),
    }
    values |= {f"L_{x}": unit(random) for x in (*variables, "z", "w")}
    offsets = random.uniform(-3, 3, len(variables)) * (shifted and random.random() < 0.5)
    return values | {
        f"shift_{x}": offset for x, offset in zip(variables, offsets.tolist(), strict=True)
    }


def map_disguise(random, variables, *, shifted=True, slowest=1e-3):
    """The same for a map, whose time has no unit, and whose fastest state takes one step."""
    values = disguise(random, variables, shifted=shifted, slowest=slowest, stiff=0)
    return values | {"T": 1.0, "fast": random.uniform(0.5, 1)}
