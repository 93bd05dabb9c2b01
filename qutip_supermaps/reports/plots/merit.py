"""The figures of merit of many results."""

from collections import defaultdict
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from ...tasks.result import Result, checked_results
from ..labels import labels_of
from .style import BLUE, GREEN, GREY, ORANGE, PLAIN, axes_or_new

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STYLES = {"Parallel": (ORANGE, "s"), "Sequential": (BLUE, "o"), "General": (GREEN, "^")}


def plot_merit(results: Iterable[Result], ax: "Axes | None" = None) -> "Axes":
    """The figure of merit against the number of calls, with a line for each class and size."""
    results = checked_results(results)
    if not results or not all("n" in result.task._parameters() for result in results):
        raise ValueError("`results` must be one or more results of tasks that have an `n`.")
    curves: dict[tuple[str, ...], list[tuple[int, float]]] = defaultdict(list)
    for sizes, result in zip(labels_of(results), results, strict=True):
        n, words = sizes.pop("n"), [f"{name}={value}" for name, value in sizes.items()]
        curves[result.causal_class.name, result.task.name, *words].append((n, result.value))
    # What all the curves share goes in the title, and the rest in the legend.
    shared = [word for word in next(iter(curves)) if all(word in key for key in curves)]
    ax, lines = axes_or_new(ax, (6, 4)), []
    by_class = len({key[1:] for key in curves}) == 1
    for k, (key, points) in enumerate(curves.items()):
        colour, marker = _STYLES.get(key[0], (GREY, "D"))
        x, y = np.transpose(sorted(points))
        lines += ax.plot(
            x, y, color=colour if by_class else f"C{k}", marker=marker, fillstyle="none"
        )
    if len(curves) > 1:
        labels = [", ".join(word for word in key if word not in shared) for key in curves]
        beside: dict[str, Any] = (
            {"loc": "upper left", "bbox_to_anchor": (1, 1)} if len(curves) > 4 else {}
        )
        for text in ax.legend(lines, labels, **beside).get_texts():
            text.set(**PLAIN)
    ax.set_title(", ".join(shared), **PLAIN)
    ax.set_xlabel("calls, n")
    ax.set_ylabel(" / ".join(dict.fromkeys(r.task.figure_of_merit for r in results)), **PLAIN)
    ax.locator_params(axis="x", integer=True)
    ax.grid(alpha=0.3)
    return ax
