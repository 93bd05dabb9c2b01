"""Figures are legible in one column of a journal, and in a user's own subplots."""

from dataclasses import replace
from functools import cache
from itertools import combinations

import numpy as np
import pytest
import qutip as qt
from matplotlib import pyplot
from matplotlib.figure import Figure

import qutip_supermaps as qs


@pytest.fixture(params=["column", "subplot"])
def ax(request):
    yield None if request.param == "column" else Figure((6.8, 4.8)).subplots(2, 2)[0, 1]
    pyplot.close("all")


@cache
def detection():
    return qs.sweep(qs.ErrorDetection, ["par", "seq"], over={"d": [1, 2, 3], "n": [1, 2, 3, 4]})


def swept(name, values):
    return [
        replace(result, _swept=((name, value),))
        for result, value in zip(detection()[:1] * len(values), values, strict=True)
    ]


def within(inner, outer):
    return all(outer.padded(1).contains(*corner) for corner in inner.corners())


def test_the_legend_is_within_the_axes_and_off_the_curves(ax):
    ax = qs.plot_merit(detection(), ax)
    ax.figure.draw_without_rendering()
    box = ax.get_legend().get_window_extent()
    assert within(box, ax.bbox)
    for line in ax.lines:
        assert not ax.transData.transform_path(line.get_path()).intersects_bbox(box, filled=False)
    assert min(text.get_fontsize() for text in ax.get_legend().texts) >= 6
    assert ax.figure.get_figwidth() in (3.4, 6.8)


def test_colour_shows_the_size_and_line_style_the_class():
    lines = qs.plot_merit(detection(), Figure().subplots()).lines
    colours = np.reshape([line.get_color() for line in lines], (3, 2))
    styles = np.reshape([line.get_linestyle() + line.get_marker() for line in lines], (3, 2))
    assert (list(colours[:, 0]), len(set(colours.flat))) == (list(colours[:, 1]), 3)
    assert styles.tolist() == [["--s", "-o"]] * 3


def test_a_curve_shows_from_under_its_twin():
    results = qs.sweep(qs.ErrorDetection, "par", over={"d": [1], "D": [2, 3], "n": [1, 2]})
    below, above = qs.plot_merit(results, Figure().subplots()).lines
    assert below.get_linewidth() > above.get_linewidth() + 1
    assert below.get_markersize() > above.get_markersize() + 2


def test_only_wide_bounds_get_a_band():
    results = detection()[0:8:2]
    assert not qs.plot_merit(results, Figure().subplots()).collections
    rough = [replace(r, lower=r.value - 0.01, upper=r.value + 0.002) for r in results]
    (band,) = qs.plot_merit(rough, Figure().subplots()).collections
    heights = band.get_paths()[0].vertices[:, 1]
    assert (heights.min(), heights.max()) == pytest.approx((1 / 5 - 0.01, 1 / 2 + 0.002))


def test_any_parameter_goes_along_the_axis():
    # D = d + 1 follows d, and does not break the curves.
    ax = qs.plot_merit(detection(), Figure().subplots(), x="d")
    assert [list(line.get_xdata()) for line in ax.lines] == [[1, 2, 3]] * 8
    ax = qs.plot_merit(swept("g", np.logspace(-3, 0, 4).tolist()), Figure().subplots(), x="g")
    assert (ax.get_xscale(), ax.get_xlabel()) == ("log", "g")
    with pytest.raises(ValueError, match="`gamma`.*'d', 'D', 'n'"):
        qs.plot_merit(detection(), x="gamma")


def test_names_stay_text_on_the_axis_and_in_the_legend():
    name = r"$\broken{$"
    for x in "n", name:
        ax = qs.plot_merit(swept(name, [name, np.inf]), Figure().subplots(), x=x)
        ax.figure.draw_without_rendering()
        texts = ax.get_legend().texts if x == "n" else ax.get_xticklabels()
        assert [text.get_text().split("=")[-1] for text in texts] == [name, "inf"]


def test_many_curves_keep_a_short_legend(ax):
    ax = qs.plot_merit(swept("rate", [k / 7 for k in range(30)]), ax)
    ax.figure.draw_without_rendering()
    assert within(ax.get_legend().get_window_extent(), ax.bbox)
    assert "(7 of 30)" in [text.get_text() for text in ax.get_legend().texts]


def long_names():
    wires = [("the signal", "to the oracle"), ("from the oracle", "the answer")]
    teeth = [qs.Choi.from_channel(qt.qeye(2), *pair) for pair in wires]
    return qs.Comb.from_teeth(teeth, slots=[("to the oracle", "from the oracle")])


@pytest.mark.parametrize("case", [("seq", 128, 4), ("seq", 3, 14), ("par", 3, 30), None])
def test_a_circuits_labels_keep_apart(case, ax):
    circuit = long_names()
    if case:
        circuit = qs.IsometryAdjointation(d=2, D=case[1], n=case[2]).protocol(case[0])
    ax = qs.plot_circuit(circuit, ax)
    ax.figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in ax.texts]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert all(within(box, ax.figure.bbox) for box in boxes)
    assert min(text.get_fontsize() for text in ax.texts) > (5.9 if case else 4)
    words = [text.get_text() for text in ax.texts]
    hidden = sum(int(word.split()[0]) for word in words if word.endswith("more calls"))
    assert words.count("call") + hidden == (case[2] if case else 1)
