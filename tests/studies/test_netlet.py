"""The netlet study, against values from a separate implementation of the map and of the nets."""

import math

import jax
import numpy as np
import pytest
from scipy import optimize, stats

import nearcrit as nc
from nearcrit.studies.netlet import _neurons

# eta, mu: the input at extinction and at ignition.
FOLDS = {
    (2, 10): (-0.295424, 0.040794),
    (2, 5): (-0.020952, 0.127349),
    (2, 4): (0.173699, 0.189778),
    (2, 3): (),
    (5, 30): (-0.366823, 0.107682),
    (5, 10): (0.309460, 0.417126),
    (5, 5): (),
}


@pytest.fixture(scope="module")
def study():
    return nc.studies.study("netlet")


def claim(study, name):
    return next(claim for claim in study.claims if claim.name == name)


def rows(study, title):
    return next(table.rows for table in study.tables if table.title == title)


@pytest.mark.slow
def test_the_seven_netlets_have_their_folds(study):
    found = {
        (int(eta), int(mu)): [float(cell.split()[0]) for cell in cells if cell != "none"]
        for eta, mu, *cells, _ in rows(study, "Folds of the map")
    }
    assert found == {netlet: pytest.approx(pair, abs=1e-6) for netlet, pair in FOLDS.items()}


@pytest.mark.parametrize(
    ("eta", "cusp"), [(2, (3.681042, 0.223955, 0.104569)), (5, (6.941445, 0.677737, 0.147872))]
)
@pytest.mark.slow
def test_memory_ends_at_the_critical_connectivity_and_the_cusp(study, eta, cusp):
    found = {
        r[1]: [*map(float, r[2:])] for r in rows(study, "Where memory ends") if r[0] == str(eta)
    }
    # Without input, x = mu*a is a fixed point at mu = x*(1 + 1/G), where G = P(Poisson(x) >= eta).
    least = optimize.minimize_scalar(
        lambda x: x * (1 + 1 / stats.poisson.sf(eta - 1, x)), bounds=(0.5, 10)
    ).fun
    assert found["critical connectivity"][0] == pytest.approx(least, abs=1e-6)
    assert found["cusp"] == pytest.approx(cusp, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "prefactor", "steps"),
    [("ignition at mu = 10", 1.16350, (1162, 115)), ("extinction at mu = 5", 2.49980, (2494, 244))],
)
@pytest.mark.slow
def test_a_ghost_lingers_as_its_law_says(study, name, prefactor, steps):
    ghost = claim(study, f"Ghost law of {name}")
    verdict = ghost.check(progress=False)
    assert verdict.status == "holds"
    assert ghost.law.prefactor == pytest.approx(prefactor, abs=1e-5)
    distance = abs(verdict.data["sigma"] - ghost.law.near.value)
    at = [int(np.argmin(abs(distance.values / d - 1))) for d in (1e-6, 1e-4)]
    assert verdict.data["value"].values[at] == pytest.approx(steps, abs=1)


@pytest.mark.slow
def test_the_upper_state_falls_and_the_trigger_level_rises(study):
    upper = claim(study, "The upper state falls as connections are lost").check(progress=False)
    trigger = claim(study, "The trigger level rises as connections are lost").check(progress=False)
    assert upper.status == trigger.status == "holds"
    assert upper.data["value"].values == pytest.approx([0.345, 0.429, 0.497], abs=5e-4)
    assert trigger.data["value"].sel(mu=[5, 10]).values == pytest.approx([0.158, 0.024], rel=0.03)


@pytest.mark.slow
def test_a_coarse_sweep_jumps_at_the_folds(study):
    measure = nc.Hysteresis("sigma", (-0.4, 0.2), points=61, dwell=60)
    data = nc.sweep(study.models[0], measure, over={"mu": [10, 5]})
    for mu in 10, 5:
        edges = [float(data[edge].sel(mu=mu)) for edge in ("lower", "upper")]
        assert edges == pytest.approx(FOLDS[2, mu], abs=0.01)


@pytest.mark.slow
def test_the_map_describes_annealed_nets_and_only_the_first_step_of_frozen_ones(study):
    cells = [{"mu": 5, "sigma": 0, "frozen": f} for f in (0, 1)]
    cells += [{"mu": 4, "sigma": 0.3, "frozen": f} for f in (0, 1)]
    cells += [{"mu": 10, "sigma": -0.2, "frozen": 0}, {"mu": 11, "sigma": 0, "frozen": 0}]
    data = nc.sweep(study.models[1], nc.Output("activity"), over=cells, paths=4)
    assert data["value"].values[:4] == pytest.approx([0.3277, 0.4348, 0.3451, 0.4071], abs=0.01)
    first, spikes = data["first"].mean("path").values, np.arange(40)
    assert first[:2] == pytest.approx(0.6 * (1 - 3 * math.exp(-2)), abs=0.01)
    inhibited = stats.poisson.pmf(spikes, 2) @ stats.poisson.sf(np.ceil(2 + spikes / 2) - 1, 4)
    assert first[4] == pytest.approx(0.6 * inhibited, abs=0.01)
    assert data["status"].values[5] == "censored"  # More connections than were drawn.


@pytest.mark.slow
def test_frozen_nets_stay_active_with_fewer_connections(study):
    pruned = study.models[2].with_values(neurons=4000)
    data = nc.sweep(pruned, nc.Output(), over={"frozen": [0, 1]}, paths=4)
    assert data["value"].values == pytest.approx([4.75, 4.45], abs=0.1)


def test_a_random_subset_has_its_size_and_favours_no_member():
    keys = jax.random.split(jax.random.key(0), 2000)
    subsets = np.asarray(jax.vmap(lambda key: _neurons._chosen(key, 15, 50))(keys))
    assert (subsets.sum(axis=1) == 15).all()
    assert subsets.mean(axis=0) == pytest.approx(0.3, abs=0.05)
