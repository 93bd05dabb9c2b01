"""A walk, drawn on its graph."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ...limits import check_size
from ...symmetry.young import Shape, children, count_diagrams, young_diagrams
from ...tasks.result import Result
from ...walks.walk import Walk
from .style import BLUE, GREY, axes_or_new

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_walk(walk: Walk | Result, ax: "Axes | None" = None) -> "Axes":
    """A walk on Young's lattice. An edge's width shows its mass, after as many calls as its left
    diagram has boxes. Edges without mass are dotted.
    """
    walk = walk.walk() if isinstance(walk, Result) else walk
    if not isinstance(walk, Walk):
        raise TypeError(f"`walk` must be a Walk or a Result, but got {type(walk).__name__}.")
    count = count_diagrams(walk.n, walk.d, cumulative=len(walk.masses) > 1)
    count = max(count, walk.n - min(walk.masses))
    check_size("diagrams", count, "The picture has at least {} diagrams")
    levels = [young_diagrams(t, depth=walk.d) for t in range(min(walk.masses), walk.n + 2)]
    tallest = len(levels[-1])
    ax = axes_or_new(ax, (min(1.5 * len(levels) + 1, 20), min(0.9 * tallest + 1.5, 14)))
    place: dict[Shape, Any] = {
        shape: (sum(shape), (len(level) - 1) / 2 - k)
        for level in levels
        for k, shape in enumerate(level)
    }
    labelled = len(levels) <= 13 and tallest <= 15
    edges = [
        (place[lam], place[nu], walk.masses[sum(lam)].get((lam, nu), 0))
        for level in levels[:-1]
        for lam in level
        for nu in children(lam, walk.d)
    ]
    used = [edge for edge in edges if edge[2] >= 1e-7]
    widths = [0.4 + 9 * math.sqrt(mass) for *_, mass in used]
    from matplotlib.collections import LineCollection

    empty = [edge[:2] for edge in edges if edge[2] < 1e-7]
    ax.add_collection(LineCollection(empty, color=GREY, linewidth=0.5, linestyle=":"))
    ax.add_collection(LineCollection([e[:2] for e in used], color=BLUE, lw=widths, alpha=0.55))
    for start, end, mass in used if labelled else ():
        x, y = np.average([start, end], axis=0, weights=[0.58, 0.42])
        frame: dict[str, Any] = {"facecolor": "white", "edgecolor": "none", "pad": 1, "alpha": 0.85}
        ax.text(x, y, f"{mass:.2g}", size=7, ha="center", va="center", bbox=frame)
    for shape, (x, y) in place.items() if labelled else ():
        frame = {"boxstyle": "round", "facecolor": "white", "edgecolor": GREY}
        ax.text(
            x, y, ",".join(map(str, shape)) or "∅", ha="center", va="center", size=9, bbox=frame
        )
    ax.set_title(
        f"d={walk.d}, n={walk.n}: F = {walk.fidelity:.4f}, α = {walk.false_acceptance:.4f}"
    )
    ax.set(xlabel="boxes", yticks=[])
    ax.margins(0.5 / len(levels), 0.12)
    ax.locator_params(axis="x", integer=True)
    ax.spines[["left", "right", "top"]].set_visible(False)
    return ax
