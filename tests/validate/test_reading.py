"""A report as a co-author reads it: its numbers, its words and its figures."""

import itertools
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import nearcrit as nc
from nearcrit.model._internals import drawing
from nearcrit.validate._pages._symbols import symbols
from nearcrit.validate._report._narrative import narrative

TOY = nc.Model("x' = d; d = 1")


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.98123, 0.114, "0.98 ± 0.11"),
        (0.99971315513, 7e-8, "0.99971316 ± 0.00000007"),
        (12345.6, 170, "12350 ± 170"),
        (1.07467e-20, 1.2e-22, "(1.075 ± 0.012)e-20"),
        (-3.1e9, 4e8, "(-3.1 ± 0.4)e9"),
        (-1e-9, 0.04, "0.00 ± 0.04"),
        (1, 1e-15, "1.000000000 ± 0.000000001"),
        (3, 0, "3"),
    ],
)
def test_a_value_is_rounded_to_its_error_in_one_notation(value, error, text):
    assert str(nc.Estimate(value, value - error, value + error)) == text


@pytest.mark.parametrize(
    ("statement", "claimed"),
    [
        (nc.Within(0.5, 9), "between 0.5 and 9"),
        (nc.Within(high=2), "at most 2"),
        (nc.Trend("d", "falls"), "claimed to fall"),
        (nc.Trend("d"), "rises"),
        (nc.Minimum("d"), "least"),
        (nc.Ordering("d", [1, 2]), "claimed order"),
        (nc.Proportional("d", 2), "claimed to be constant"),
    ],
)
def test_grounds_say_what_was_measured_and_what_was_claimed(statement, claimed):
    data = nc.check(statement, {"d": [1, 2, 4], "value": [1.0, 2, 4]}, rtol=0.01).data
    summary = nc.check(statement, data.assign_attrs(quantity="passage time"), rtol=0.01).summary
    assert re.search(f"he passage time .*{claimed}|{claimed}.*he passage time", summary), summary


def test_symbols_are_set_and_words_are_left_alone():
    assert symbols("Eq. 13: tau_LT of I_LT at r = 1, a time_scale, N^-0.5") == (
        "Eq. 13: <i>τ</i><sub>LT</sub> of <i>I</i><sub>LT</sub> at <i>r</i> = 1, a time_scale, "
        "<i>N</i><sup>−0.5</sup>"
    )


@given(st.lists(st.sampled_from([*"<>&{}^_()x1 ", "lambda", "varphi", "<b>", " = "])).map("".join))
def test_setting_symbols_adds_no_markup_but_its_own(text):
    assert not set("<>") & set(re.sub(r"</?(i|sub|sup)>", "", symbols(text)))


def overlaps(figure):
    """The pairs of tick labels that touch, and the axes that have fewer than two."""
    FigureCanvasAgg(figure).draw()
    found = []
    for ax in [*figure.axes, *(inset for own in figure.axes for inset in own.child_axes)]:
        for axis in ax.xaxis, ax.yaxis:
            labels = [tick.label1 for tick in axis._update_ticks() if tick.label1.get_text()]
            found += [axis] * (len(labels) < 2)
            for a, b in itertools.combinations(filter(lambda text: text.get_visible(), labels), 2):
                found += [(a, b)] * bool(a.get_window_extent().overlaps(b.get_window_extent()))
    return found


@pytest.mark.parametrize("low", [3.3e-7, 0.0123])
def test_tick_labels_stay_apart_on_logarithmic_axes_of_any_span(low):
    figure = Figure((7.5, 4), layout="constrained")
    for ax, span in zip(figure.subplots(2, 3).flat, (1.02, 1.6, 4, 9, 30, 70), strict=True):
        with drawing(ax):
            ax.loglog([low, span * low], [low, span * low])
    assert overlaps(figure) == []


@pytest.mark.parametrize("span", [3, 12])
def test_a_verdict_s_tick_labels_stay_apart(span):
    d, figure = np.geomspace(2e-4, 2e-4 * span, 6), Figure((5, 4))
    law = nc.Law("1/d", model=TOY, limit={"d": 0})
    verdict = nc.check(law, {"d": d, "value": 1 / d + 3}, rtol=1e-9)
    verdict.plot(figure.add_axes((0.2, 0.41, 0.77, 0.54)))
    assert overlaps(figure) == []


@pytest.mark.parametrize(
    ("text", "story"),
    [
        ("x' = r + x - x^3; x in [-3, 3]", "one stable.* appear.* meet and vanish.*one stable"),
        ("x' = -r*x - x^3; x in [-3, 3]", "two stable fixed points.*merge.*one stable"),
        (
            "x' = r*x - y - x^3; y' = x + r*y",
            "loses its stability, and an oscillation grows.*no st",
        ),
    ],
)
def test_a_few_sentences_say_what_happens_as_the_parameter_rises(text, story):
    points = nc.critical_points(nc.Model(f"{text}; r = 0.5"), "r", (-1, 1))
    assert re.search(story, narrative(points)), narrative(points)


@pytest.mark.slow
def test_a_model_s_report_opens_with_its_diagram_and_groups_the_verdicts(tmp_path):
    model = nc.Model("x' = r + x^2; r = -1; x in [-3, 3]")
    page = nc.check_model(model, "r", (-1, 1)).save(tmp_path).read_text("utf-8")
    marks = ["Bifurcation diagram", "meet and vanish", "Fold at <i>r</i> = 0", ">passage time<"]
    places = [page.index(mark) for mark in marks]
    assert places == sorted(places)
