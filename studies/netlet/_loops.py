"""The paper's own claims: what fewer connections do to the hysteresis loop."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ...numeric import FinalState, Hysteresis
from ...validate import Claim, Sweep, Trend, Within
from .._sources import ZERO, from_paper, from_theory
from ._paper import Family, levels

INPUTS = {1: (-0.4, 0.5), 2: (-0.5, 1.0)}  # The range of sigma in each figure.
SPACING, DWELL = 0.0025, 120


def swept(family: Family) -> Sweep:
    """The input rises and falls slowly, in each netlet of a figure."""
    low, high = INPUTS[family.figure]
    points = round((high - low) / SPACING) + 1
    measure = Hysteresis("sigma", (low, high), points=points, dwell=DWELL)
    return Sweep(family.model, measure, {"mu": sorted(family.diagrams)})


def shrinks(family: Family) -> Claim:
    return Claim(
        Trend("mu", "rises"),
        data=swept(family),
        name=f"Fig. {family.figure}: the loop shrinks as connections are lost",
        note=from_paper("fewer connections give a smaller loop."),
    )


def ends_at_the_folds(family: Family) -> Claim:
    edges, prefactors = (
        xr.DataArray(
            [[getattr(fold, name) for fold in pair] for pair in family.loops.values()],
            coords={"mu": list(family.loops), "edge": ["lower", "upper"]},
        )
        for name in ("value", "passage_prefactor")
    )
    lag = (prefactors / DWELL) ** 2 + 2 * SPACING
    return Claim(
        Within(-1, 1),
        data=swept(family),
        combine=lambda data: (data[["lower", "upper"]].to_dataarray("edge") - edges) / lag,
        quantity="edge minus fold, in units of the greatest lag",
        name=f"Fig. {family.figure}: the activity jumps at the folds",
        note=from_theory(
            f"by the ghost law, a jump takes less than the {DWELL} steps at one input "
            f"once that is $(C/{DWELL})^2$ past the fold. One spacing, {SPACING}, may be "
            "lost in getting there, and one in placing the jump."
        ),
    )


def memoryless(family: Family) -> Claim:
    mu = min(family.diagrams)
    return Claim(
        Within(-ZERO, ZERO),
        data=swept(family),
        combine=lambda data: abs(data["falling"] - data["rising"]).sel(mu=[mu]).max("sigma"),
        quantity="largest gap between the sweeps",
        name=f"Fig. {family.figure}: no loop is left at mu = {mu}",
        note=from_paper("with the fewest connections, the loop closes to a single curve."),
    )


def upper_state(family: Family) -> Iterator[Claim]:
    model, connectivities = family.model.with_values(sigma=0.3, a=0.4), [4, 5, 10]
    settled = Sweep(model, FinalState(), {"mu": connectivities})
    roots = [levels(model.with_values(mu=mu))[-1] for mu in connectivities]
    where = r" With $\eta = 2$ and $\sigma = 0.3$."
    yield Claim(
        Trend("mu", "rises"),
        data=settled,
        name="The upper state falls as connections are lost",
        note=from_paper("the higher steady state decreases with the connections." + where),
    )
    yield Claim(
        Within(-1e-9, 1e-9),
        data=settled,
        combine=lambda data: data["value"] - roots,
        quantity="final activity minus fixed point",
        name="The map settles on its upper fixed point",
        note=from_theory("the difference is 0, to nine digits." + where),
    )


def trigger_level(family: Family) -> Iterator[Claim]:
    connectivities = [5, 7, 10]
    starts = {"mu": connectivities, "a": np.geomspace(0.01, 0.3, 120)}
    yield Claim(
        Trend("mu", "falls"),
        data=Sweep(family.model, FinalState(), starts),
        combine=lambda data: data["a"].where(data["value"] > 0.1).min("a"),
        quantity="least of the starts that ignites the net",
        name="The trigger level rises as connections are lost",
        note=from_paper(
            r"the threshold for sustained activity increases. With $\eta = 2$ and no input; "
            "the starts are 3% apart."
        ),
    )
    cells, ends = [], []
    for mu in connectivities:
        silent, trigger, upper = levels(family.model.with_values(mu=mu))
        cells += [{"mu": mu, "a": 0.99 * trigger}, {"mu": mu, "a": 1.01 * trigger}]
        ends += [silent, upper]
    yield Claim(
        Within(-1e-9, 1e-9),
        data=Sweep(family.model, FinalState(), cells),
        combine=lambda data: data["value"] - ends,
        quantity="final activity minus fixed point",
        name="The trigger level is the unstable fixed point",
        note=from_theory(
            "a start 1% below it ends in silence, and one 1% above it in the upper state, "
            "to nine digits."
        ),
    )


def claims(first: Family, second: Family) -> Iterator[Claim]:
    for family in first, second:
        yield from (shrinks(family), ends_at_the_folds(family), memoryless(family))
    yield from upper_state(first)
    yield from trigger_level(first)
