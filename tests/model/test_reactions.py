import pickle

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import nearcrit as nc

SIS = """
S + I -> 2 I  at beta*S*I/N  # infection
I -> S        at I
beta = 2; N = 100; S(0) = N - 1; I(0) = 1
size: N
"""


def drift(model, **point):
    values = model.exact | point
    return [f.subs({s: values[s.name] for s in f.free_symbols}) for f in model.equations.drift]


@pytest.mark.parametrize(
    ("text", "states", "expected"),
    [
        ("A + 2 B -> C at 5", "A B C", [-5, -10, 5]),
        ("A + 2B → 3*A at 5", "A B", [10, -10]),
        ("∅ -> 1/2 A + 0.25 B at 4; A + A -> 0 at 1", "A B", [0, 1]),
        ("0 -> b A + (b + 1)*B at 2; b = 3", "A B", [6, 8]),
        ("E + A -> E + B at E; E = 7", "A B", [-7, 7]),
        ("A + E -> B at 1; E = 3 - B", "A B", [-1, 1]),
        ("v' = 3; 0 -> A at 2; A' = -5; when v > 1: A = 0", "v A", [3, -3]),
        ("at -> 2 at at size*noise; size = 2; noise = 1; size: noise", "at", [2]),
        ("when + output -> t + e at 1", "when output t e", [-1, -1, 1, 1]),
    ],
)
def test_rate_equations_follow_from_the_stoichiometry(text, states, expected):
    model = nc.Model(text)
    assert model.states == tuple(states.split())
    assert drift(model) == expected


def test_the_new_words_are_still_names():
    model = nc.Model("at' = size - noise*at; size = 2; noise = 3; jumps = 1; at(0) = jumps")
    assert drift(model, at=1) == [-1]


def test_a_model_without_reactions_keeps_the_fingerprint_that_stores_hold():
    assert nc.Model("x' = -k*x + xi; k = 2").fingerprint.startswith("d910408a81ca827c")


def test_noise_is_chosen_on_a_copy_whose_text_says_so():
    model = nc.Model(SIS).with_values(beta=3, I=4)
    variants = [model.with_noise(noise) for noise in (None, "jumps", "langevin")]
    assert [variant.noisy for variant in variants] == [False, True, True]
    assert len(set(variants)) == 3
    for variant in variants:
        assert nc.Model(variant.text) == variant == pickle.loads(pickle.dumps(variant))
        assert variant.with_noise(None) == model
        assert variant.with_noise("jumps") == variants[1]
        assert "# infection" in variant.text


def test_the_langevin_noise_has_the_covariance_of_the_events():
    model = nc.Model("0 -> 2 A + B at 3; A -> 0 at 5; v' = xi_1; noise: langevin")
    noise = sp.Matrix(model.equations.diffusion)
    assert noise * noise.T == sp.Matrix([[17, 6, 0], [6, 3, 0], [0, 0, 1]])
    assert len(set(model.equations.noises)) == 3


@pytest.mark.parametrize(
    ("rate", "leading", "correction"),
    [
        ("n*(n - 1)*(n - 2)/N^2", 8, -12),
        ("3", 0, 3),
        ("N*n^h/((2*N)^h + n^h)", 0.5, 0),
        ("n*exp(-(n + 1)/N)", 2 * np.exp(-2), -2 * np.exp(-2)),
        ("max(n - 1, N)*step(n - 5)", 2, -1),
        ("n^2/(N - 1)", 4, 4),
    ],
)
def test_a_rate_is_expanded_in_the_size(rate, leading, correction):
    model = nc.Model(f"0 -> n at {rate}; N = 10; h = 2.5; size: N")
    [reaction] = model.equations.scheme.reactions
    point = dict(zip((*model.equations.states, *model.equations.parameters), (2, 10, 2.5)))  # noqa: B905
    assert float(reaction.leading.subs(point)) == pytest.approx(leading)
    assert float(reaction.correction.subs(point)) == pytest.approx(correction)
    assert float(drift(model, n=20)[0]) == pytest.approx(10 * leading)
    written = drift(nc.Model(f"n' = {rate}; N = 10; h = 2.5"), n=20)
    assert drift(model.with_noise("langevin"), n=20) == written


@given(st.lists(st.lists(st.integers(0, 3), min_size=8, max_size=8), min_size=1, max_size=4))
def test_conserved_sums_span_the_left_null_space(rows):
    def side(amounts):
        return " + ".join(f"{k} {name}" for k, name in zip(amounts, "ABCD", strict=True))

    model = nc.Model("\n".join(f"{side(r[:4])} -> {side(r[4:])} at 1" for r in rows))
    changes = sp.Matrix(rows)[:, 4:] - sp.Matrix(rows)[:, :4]
    laws = model.equations.scheme.conserved
    assert len(laws) == 4 - changes.rank()
    for state, total in laws.items():
        assert (changes * sp.Matrix([total.coeff(x) for x in model.equations.states])).norm() == 0
        assert [other.coeff(state) for other in laws.values()] == [int(x == state) for x in laws]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A -> B", "write a reaction as"),
        ("A -> at k", "write a reaction as"),
        ("-> A at 1", "write a reaction as"),
        ("A + -> B at 1", "write a reaction as"),
        ("r1: A -> B at 1", "write a reaction as"),
        ("A <-> B at 1", "each direction"),
        ("A -> B -> C at 1", "each step"),
        ("A -> B at", "missing"),
        ("A -> B at kk*A; k = 1", "unknown name 'kk'"),
        ("A -> B at xi", "white noise"),
        ("A -> 0 at A; A = 10", r"write X\(0\)"),
        ("A -> 0 at A; x[n+1] = x", "map cannot have reactions"),
        ("x' = 1; noise: jumps", "is for reactions"),
        ("x' = N; N = 1; size: N", "is for reactions"),
        ("A -> 0 at A; noise: jump", "Did you mean 'jumps'"),
        ("A -> 0 at A; noise: jumps; noise: langevin", "declared twice"),
        ("A -> 0 at A; noise: langevin; noise: stratonovich", "Itô"),
        ("A -> 0 at A; size: A", "must be a parameter"),
        ("A -> 0 at A; size: 100", "name one parameter"),
        ("A -> 0 at A^2; N = 1; size: N", "grows too fast"),
        ("A -> 0 at exp(-A); N = 1; size: N", "grows too fast"),
        ("0 -> N A at 1; N = 1; size: N", "cannot depend on the size"),
    ],
)
def test_a_fault_in_a_reaction_is_named(text, message):
    with pytest.raises(nc.ModelError, match=message):
        nc.Model(text)


def test_with_noise_refuses_what_it_cannot_do():
    with pytest.raises(nc.InputError, match="Did you mean 'jumps'"):
        nc.Model(SIS).with_noise("jump")
    with pytest.raises(nc.InputError, match="no reactions"):
        nc.Model("x' = 1").with_noise("jumps")


WORDS = "A B at 0 2 0.5 + -> -> at * / ( ) ; k N size: noise: jumps = ' ∅ - ^ t step("


@settings(max_examples=300)
@given(st.lists(st.sampled_from(WORDS.split()), max_size=5), st.integers(0, 12))
def test_garbled_reactions_are_read_or_refused(words, place):
    parts = ["A", "+", "B", "->", "2", "B", "at", "k", "*", "A", "*", "B", "/N"]
    parts[place : place + len(words) // 2] = words
    try:
        model = nc.Model(" ".join(parts) + "\nk = 1; N = 5; size: N")
    except nc.ModelError:
        return
    assert model.with_noise("jumps").with_noise(None) == model


@pytest.mark.parametrize("noise", [None, "langevin"])
def test_xpp_gets_the_same_equations(noise, tmp_path):
    model = nc.Model(SIS).with_noise(noise)
    nc.convert(model, tmp_path / "sis.ode")
    back = nc.load(tmp_path / "sis.ode")
    assert (back.initial, back.noisy) == (model.initial, model.noisy)
    assert drift(back, S=30, I=7) == drift(model, S=30, I=7)
    with pytest.raises(nc.InputError, match="noise: jumps"):
        model.with_noise("jumps").to_xpp()
