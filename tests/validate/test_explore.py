import sys

import pytest

import nearcrit as nc

MODEL = nc.Model("x' = r + k*x^2; r = -0.5; k = 1; x(0) = -1; x in [-3, 3]")


def test_each_slider_redraws_the_picture_and_a_failure_is_shown():
    *sliders, picture, remark = nc.explore(MODEL, vary={"r": (-1, 1), "k": (0.5, 2)}).children
    assert [slider.description for slider in sliders] == ["r", "k", "x(0)", "duration"]
    for slider in sliders:
        before = bytes(picture.value)
        slider.value *= 0.8
        assert bytes(picture.value) != before
    assert remark.value == ""
    sliders[0].value = 1
    assert "blow" in remark.value


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    with pytest.raises(nc.Error, match=r"pip install .nearcrit\[widgets\]"):
        nc.explore(MODEL, vary="r")
