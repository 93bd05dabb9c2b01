import numpy as np
import pytest
import qutip as qt
from matplotlib.figure import Figure

import qutip_supermaps as qs


@pytest.fixture
def ax():
    figure = Figure()
    yield figure.subplots()
    figure.draw_without_rendering()


def texts(ax):
    return [text.get_text() for text in ax.texts]


def test_merit_has_a_line_for_each_class(ax):
    results = qs.sweep([qs.ErrorDetection(d=2, n=n) for n in (3, 2)], ["par", "seq"])
    assert qs.plot_merit(results, ax) is ax
    drawn = np.array([line.get_xydata() for line in ax.lines])
    assert drawn == pytest.approx(np.array([[(2, 2 / 3), (3, 5 / 8)], [(2, 2 / 3), (3, 1 / 2)]]))
    assert [text.get_text() for text in ax.get_legend().texts] == ["Parallel", "Sequential"]


@pytest.mark.parametrize("cls", ["par", "seq"])
def test_a_circuit_shows_its_wires_and_memories(ax, cls):
    protocol = qs.IsometryAdjointation(d=2, n=2).protocol(cls)
    assert qs.plot_circuit(protocol, ax) is ax
    assert {"P", "I1", "O2", "F", "I, O", *map(str, protocol.resources.memory)} <= set(texts(ax))
    assert texts(ax).count("call") == 2


def test_a_wires_name_is_not_read_as_mathematics(ax):
    name = r"$\broken{$"
    qs.plot_circuit(qs.Comb(qs.Choi.from_channel(qt.sigmax(), name, "B")), ax)
    assert name in texts(ax)
    with pytest.raises(TypeError, match="no circuit"):
        qs.plot_circuit(qs.IsometryInversion(d=2, n=1).protocol("gen"), ax)


def test_a_walk_shows_its_masses(ax):
    assert qs.plot_walk(qs.ErrorDetection(d=1, n=3).optimize("seq"), ax) is ax
    assert {"1", "0.5", "0.33", "0.25", "∅"} <= set(texts(ax))


def test_a_figure_is_not_taken_for_axes():
    with pytest.raises(TypeError, match="`ax`"):
        qs.plot_walk(qs.ErrorDetection(d=1, n=1).optimize("seq"), Figure())


def test_a_walks_edges_are_as_wide_as_their_masses(ax):
    qs.plot_walk(qs.ErrorDetection(d=1, n=3).optimize("seq"), ax)
    widths = ax.collections[-1].get_linewidths()
    assert widths == pytest.approx(0.4 + 9 / np.sqrt([1, 2, 3, 4]), abs=1e-4)
    assert ax.get_xlim()[0] < 0 < 4 < ax.get_xlim()[1]


def test_a_walk_past_the_limit_is_not_drawn(ax):
    walk = qs.ErrorDetection(d=2, n=8).optimize("seq").walk()
    with qs.size_limits(diagrams=10), pytest.raises(qs.SizeLimitError, match="picture"):
        qs.plot_walk(walk, ax)
