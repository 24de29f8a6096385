"""Right or flagged: stated errors hold the exact answers of generated problems."""

import math

import pytest

from .problem import Answer, Problem, families_in, files
from .tally import Result, Tally, solve

SAMPLED = [family for file in files() for family in families_in(file) if family.quick]


@pytest.mark.parametrize("family", SAMPLED, ids=lambda family: family.name)
def test_a_sample_is_answered_within_its_errors(family):
    tally = solve(family, quick=True)
    # Sampling errors leave a few answers in a thousand outside by chance.
    by_chance = any(result.answer.sampling_error > 0 for result in tally)
    assert not tally.graded("far off"), str(tally)
    assert len(tally.graded("outside")) <= by_chance, str(tally)
    assert len(tally.graded("flagged")) <= len(tally) // 3, str(tally)


@pytest.mark.slow
@pytest.mark.parametrize("file", files())
def test_the_full_set_meets_the_targets(file):
    tally = Tally(result for family in families_in(file) for result in solve(family))
    assert tally.meets_targets, f"{tally.row(file)}\n{tally}"


def result(answer, exact=1.0):
    return Result(Problem("", None, {}, exact), answer)


@pytest.mark.parametrize(
    ("answer", "exact", "grade"),
    [
        (Answer(1.3, 0.1, 0.1), 1, "within"),
        (Answer(1.5, 0.1, 0.1), 1, "outside"),
        (Answer(3.1, 0.1, 0.1), 1, "far off"),
        (Answer(1.1, math.nan), 1, "far off"),
        (Answer(109, 80), math.inf, "far off"),
        (Answer(math.nan, math.nan, math.nan, "censored"), 1, "flagged"),
    ],
)
def test_an_answer_is_graded_by_its_own_errors(answer, exact, grade):
    assert result(answer, exact).grade == grade


@pytest.mark.parametrize(
    ("answer", "allowed"), [(Answer(2, 0.5), 1), (Answer(2, 0), 0), (Answer(1, 0, 0, "x"), 10)]
)
def test_one_bad_answer_too_many_misses_the_targets(answer, allowed):
    def tally(bad):
        return Tally([result(answer)] * bad + [result(Answer(1, 0))] * (100 - bad))

    assert tally(allowed).meets_targets and not tally(allowed + 1).meets_targets
