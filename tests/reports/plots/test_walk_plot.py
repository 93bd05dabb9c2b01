"""Walks on every graph, in the sizes in which they are printed."""

import io
import pickle
from itertools import combinations

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import qutip_supermaps as qs

COLUMN = 3.4, 2.6


def drawn(walk, size=COLUMN, grid=1):
    figure = Figure(size, layout="constrained")
    ax = qs.plot_walk(walk, figure.add_subplot(grid, grid, 1))
    FigureCanvasAgg(figure).draw()
    return ax


def shown(ax):
    return [text for text in ax.texts if text.get_visible()]


@pytest.mark.parametrize(("size", "grid"), [(COLUMN, 1), ((5, 4), 2)])
@pytest.mark.parametrize(
    ("task", "cls"),
    [
        (qs.UnitaryTransposition(d=3, n=7), "seq"),
        (qs.UnitaryTransposition(d=3, n=5), "par"),
        (qs.UnitaryConjugation(d=4, n=3), "seq"),
        (qs.IsometryAdjointation(d=2, n=5), "seq"),
        (qs.UnitaryInversion(d=2, n=0), "par"),
    ],
    ids=str,
)
def test_labels_are_legible_and_do_not_overlap(task, cls, size, grid):
    ax = drawn(task.optimize(cls), size, grid)
    boxes = [text.get_bbox_patch().get_window_extent() for text in shown(ax)]
    assert len(boxes) >= 3
    assert min(text.get_fontsize() for text in [*shown(ax), ax.title]) >= 6
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert all(ax.bbox.padded(3).count_contains(box.get_points()) == 2 for box in boxes)
    assert ax.title.get_window_extent().width <= ax.bbox.width


def test_a_small_walk_is_labelled_in_full_in_a_column():
    walk = qs.UnitaryTransposition(d=2, n=4).optimize("seq").walk(memory="least")
    words = [text.get_text() for text in shown(drawn(walk))]
    assert {"−1", "1,−1", "∅", "2,1", "3,1", "2,2"} <= set(words)
    assert words.count("0.25") == words.count("0.75") == 4


def test_labels_follow_the_size_of_the_figure():
    ax = drawn(qs.UnitaryInversion(d=3, n=6).optimize("seq"), (2, 1.5))
    few = len(shown(ax))
    figure = pickle.loads(pickle.dumps(ax.figure))
    figure.set_size_inches(12, 8)
    figure.savefig(io.BytesIO(), format="pdf")
    assert len(shown(figure.axes[0])) > 3 * few


def test_the_title_does_not_round_up_to_perfection():
    ax = qs.plot_walk(qs.UnitaryInversion(d=2, n=600).optimize("par"), Figure().subplots())
    assert "F = 0.9999729" in ax.get_title()


def test_the_title_has_the_results_own_figure():
    result = qs.ProbabilisticUnitaryTransposition(d=2, n=2).optimize("seq")
    assert qs.plot_walk(result, Figure().subplots()).get_title().endswith("p = 0.4286")
