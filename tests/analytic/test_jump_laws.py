import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nearcrit as nc

SIS, SCHLOGL = nc.example("sis"), nc.example("schlogl")
PAIRS = nc.Model("""
    S + I -> 2 I at R0*S*I/N; I -> S at I
    R0 = 2; N = 100; S(0) = N/R0; I(0) = N - N/R0; size: N; noise: jumps
""")


def jumps(text):
    return nc.Model(text + "; noise: jumps")


def times(model, until, **options):
    return [nc.escape_time(model, until=until, statistic=s, **options)() for s in ("mean", "std")]


@pytest.mark.parametrize("model", [SIS, PAIRS])
def test_exact_extinction_times_have_the_digits_of_the_master_equation(model):
    law = nc.escape_time(model, until="I == 0")
    assert law(R0=1.5) == pytest.approx(2379.212896, rel=3e-10)
    found = law(R0=[2, 4, 4], N=[100, 50, 200])
    assert found == pytest.approx([1.280970e8, 1.054956e13, 1.466742e54], rel=5e-7)


def test_exact_switching_times_have_the_digits_of_the_master_equation():
    law = nc.escape_time(SCHLOGL, until="n >= 4*V")
    assert law() == pytest.approx(2198.467243, rel=3e-10)
    assert law(V=[50, 800]) == pytest.approx([2.343956e6, 4.680195e82], rel=3e-7)
    assert law.log10(V=4000) == pytest.approx(math.log10(18.482102) + 407.01278, abs=1e-3)


def test_a_critical_epidemic_lasts_as_the_root_of_the_population():
    law = nc.escape_time(SIS.with_values(R0=1), until="I < 1", start={"I": "N"})
    assert law(N=[100, 10_000]) == pytest.approx([18.584096, 195.767611], abs=1e-6)


def test_a_pure_death_takes_a_sum_of_exponential_times():
    k = np.arange(1, 31)
    expected = [np.sum(1 / k), np.sqrt(np.sum(1 / k**2))]
    assert times(jumps("X -> 0 at X; X(0) = 30"), "X < 1") == pytest.approx(expected, rel=1e-11)
    pairs = jumps("2 X -> 0 at X/2; X(0) = 61")
    assert times(pairs, "X < 2")[0] == pytest.approx(np.sum(1 / (k + 0.5)), rel=1e-11)


@settings(max_examples=10)
@given(st.lists(st.tuples(st.integers(-4, 5), st.integers(1, 9)), min_size=1, max_size=4))
def test_jumps_of_any_length_agree_with_a_dense_solve(moves):
    moves = [(1, 3), *moves]
    reactions = (f"0 -> ({r}) X at {k}*(1 + X/10)" for r, k in moves)
    model = jumps("; ".join(reactions) + "; X(0) = 12")
    matrix = np.zeros((25, 25))
    for n in range(25):
        for r, k in moves:
            matrix[n, n] += k * (1 + n / 10)
            if 0 <= n + r < 25:
                matrix[n, n + r] -= k * (1 + n / 10)
    mean = np.linalg.solve(matrix, np.ones(25))
    spread = np.sqrt(np.linalg.solve(matrix, 2 * mean) - mean**2)
    assert times(model, "X < 0 or X >= 25") == pytest.approx([mean[12], spread[12]], rel=1e-9)


@pytest.mark.parametrize(
    ("text", "until", "expected"),
    [
        ("X -> 2 X at X/2; X -> 0 at X; X(0) = 1", "X < 1", 2 * math.log(2)),
        ("X -> 2 X at 2*X; X -> 0 at X; X(0) = 1", "X < 1", math.inf),
        ("X -> 2 X at X; X -> 0 at X; X(0) = 1", "X < 1", math.inf),
        ("X -> 2 X at 2*X; X -> 0 at X; X(0) = 1", "X > 50", math.inf),
        ("0 -> X at 2", "X == 3000", 1500),
        ("0 -> 2 X at 2", "X == 301", math.inf),
        ("0 -> X at 1; V = 30", "X >= 0.1*V", 3),
        ("0 -> X at 1; X(0) = 5", "X > 1", 0),
        ("0 -> X at 1 - X/K; K = 49", "X > K", math.inf),
    ],
)
def test_unbounded_counts_traps_and_rounding(text, until, expected):
    assert nc.escape_time(jumps(text), until=until)() == pytest.approx(expected, rel=1e-10)


def test_a_negative_rate_that_paths_reach_is_named():
    with pytest.raises(nc.InputError, match=r"0 -> I is -\S+ at I = 11"):
        nc.escape_time(SIS.with_values(N=10.5), until="I < 1")


@pytest.mark.parametrize("model", [SIS, PAIRS])
def test_the_law_of_extinction_has_its_prefactor(model):
    law = nc.escape_time(model, until="I < 1", method="kramers")
    r, n = np.array([1.05, 1.5, 4, 30]), np.array([2000, 100, 200, 60])
    expected = np.sqrt(2 * np.pi / n) * r / (r - 1) ** 2 * np.exp(n * (np.log(r) - 1 + 1 / r))
    assert law(R0=r, N=n) == pytest.approx(expected, rel=1e-7)
    with pytest.warns(nc.NearcritWarning, match="no well"):
        assert math.isnan(law(R0=0.8, I=20, **({"S": 80} if "S" in model.states else {})))
    with pytest.raises(nc.DerivationError, match="no generated code"):
        law.code("c")


def test_terms_of_lower_order_in_a_rate_change_the_prefactor():
    law = nc.escape_time(SCHLOGL, until="n >= 4*V", method="kramers")
    sizes = np.array([20, 800])
    assert law(V=sizes) == pytest.approx(18.482102 * np.exp(0.2342953923 * sizes), rel=1e-7)
    powers = nc.Model(SCHLOGL.text.replace("(n - 1)", "n").replace("(n - 2)", "n"))
    plain = nc.escape_time(powers, until="n >= 4*V", method="kramers")
    assert law() / plain() == pytest.approx(2.59, abs=0.005)


ALLEE = "2 X -> 3 X at 4*X*(X - 1)/N; X -> 0 at 3*X; 3 X -> X at X*(X - 1)*(X - 2)/N^2/2"


@pytest.mark.parametrize(
    ("text", "until", "size"),
    [
        ("X -> 4 X at X; X -> 0 at X; 2 X -> 0 at X*(X - 1)/N; X(0) = N", "X < 1", 200),
        ("X -> 3 X at X; X -> 0 at X + X^2/N; X(0) = 4", "X <= 2", 400),
        (ALLEE + "; X(0) = 3*N", "X < 1", 400),
        (
            "0 -> X at X*(N - X)*(3*N - 2*X)/N^2; X -> 0 at 2*X*(N - X)/N; X(0) = N/2",
            "X*(N - X) < 1",
            1200,
        ),
    ],
)
def test_the_law_of_large_size_is_the_limit_of_the_exact_time(text, until, size):
    model = jumps(text + "; N = 50; size: N")
    exact, law = (nc.escape_time(model, until=until, method=m) for m in ("exact", "kramers"))
    sizes = [size, 2 * size]
    first, second = (exact.log10(N=sizes) - law.log10(N=sizes)) * math.log(10)
    assert abs(2 * second - first) < abs(second) / 10 < 0.005


def test_a_passage_to_the_saddle_takes_half_the_time():
    over, onto = (nc.escape_time(SCHLOGL, until=c, method="kramers") for c in ("n > 2*V", "n >= V"))
    assert over() / onto() == pytest.approx(2)


@pytest.mark.parametrize(
    ("model", "until", "expected"),
    [
        (SIS.with_values(R0=1.5), "I <= 0", 0.969 * 2379.212896),
        (PAIRS.with_values(R0=4, N=50), "I <= 0", 0.090 * 1.054956e13),
        (SCHLOGL.with_values(V=50), "n >= 4*V", 0.85 * 2.343956e6),
    ],
)
def test_the_langevin_equation_has_times_of_its_own(model, until, expected):
    model = model.with_noise("langevin")
    exact, law = (nc.escape_time(model, until=until, method=m) for m in ("exact", "kramers"))
    assert exact() == pytest.approx(expected, rel=6e-3)
    large = {model.equations.scheme.size.name: 1500}
    assert law.log10(**large) == pytest.approx(exact.log10(**large), abs=0.005)


@pytest.mark.parametrize(
    ("model", "until", "method", "message"),
    [
        (SIS, "I < N/4", "kramers", "without crossing a saddle"),
        (SIS, "I > 2*N", "kramers", "does not lead to the condition"),
        (SIS.with_values(R0=0.5), "I < 1", "kramers", "no well"),
        (jumps("X -> 0 at X; X(0) = 5"), "X < 1", "kramers", "size: N"),
        (jumps("0 -> X at t"), "X > 1", "exact", "changes in time"),
        (jumps("0 -> X at 1; 0 -> Y at 1"), "X > 1", "exact", "one species"),
    ],
)
def test_a_law_that_does_not_apply_says_why(model, until, method, message):
    with pytest.raises(nc.DerivationError, match=message):
        nc.escape_time(model, until=until, method=method)


@pytest.mark.parametrize("model", [SIS, PAIRS, PAIRS.with_noise("langevin")])
def test_the_linear_noise_of_an_endemic_state(model):
    variance = nc.variance(model, observable="I")
    assert variance(R0=[2, 4], N=1000) == pytest.approx([500, 250])
    assert (variance.limit.parameter, variance.exponent) == ("N", -1)
    assert nc.variance(model, observable="I/N")(N=1000) == pytest.approx(5e-4)
    assert nc.autocorrelation_time(model)(R0=3) == pytest.approx(0.5)


def test_linear_reactions_have_an_exact_variance():
    gene = "0 -> M at k; M -> 0 at M; M -> M + P at b*M; P -> 0 at g*P; k = 2; b = 5; g = 0.25"
    law = nc.variance(jumps(gene), observable="P")
    assert law.limit is None
    assert law(k=[2, 4]) == pytest.approx(np.array([40, 80]) * (1 + 5 / 1.25))
    chain = jumps("A -> B at A; B -> C at B; C -> D at C; D -> A at D; A(0) = 16")
    assert nc.variance(chain, observable="D")() == pytest.approx(3)


def test_a_bystander_leaves_the_law_of_switching_as_it_is():
    model = nc.Model(SCHLOGL.text + "\n0 -> m at n; m -> 0 at 2*m")
    law = nc.escape_time(model, until="n >= 3*V", method="kramers")
    sizes = np.array([20, 200])
    assert law(V=sizes) == pytest.approx(18.482102 * np.exp(0.2342953923 * sizes), rel=1e-4)


@pytest.mark.slow
def test_the_extinction_of_several_species_has_its_exponent():
    # An infection with a bystander: at a fixed total, S and I are those of the plain epidemic.
    model = nc.Model(PAIRS.text + "\n0 -> Z at N + I; Z -> 0 at Z")
    with pytest.warns(nc.NearcritWarning, match="exponent alone"):
        law = nc.escape_time(model, until="I < 1", method="kramers")
    assert law.log10(N=1000) * math.log(10) == pytest.approx(1000 * (math.log(2) - 0.5), rel=1e-6)


def test_laws_of_jumps_are_written_out():
    exact, law = (nc.escape_time(SIS, until="I < 1", method=m) for m in ("exact", "kramers"))
    assert "T_1(I + 1) - T_1(I)" in exact.latex
    assert "0.1931" in law.derivation.latex  # ln 2 - 1/2
