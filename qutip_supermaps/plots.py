"""Pictures. Each function takes Matplotlib axes, or makes new ones, and returns them."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .labels import labels_of
from .limits import check_size
from .operators.wires import Wire
from .protocols.protocol import Protocol
from .protocols.walk import Walk
from .supermaps.causal import Parallel
from .supermaps.comb import Comb
from .symmetry.young import Shape, children, count_diagrams, young_diagrams
from .tasks.result import Result, checked_results

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Users' names must never be read as mathematics or as LaTeX.
_PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
_BLUE, _ORANGE, _GREEN, _GREY = "#0072b2", "#d55e00", "#009e73", "#555555"
_STYLES = {"Parallel": (_ORANGE, "s"), "Sequential": (_BLUE, "o"), "General": (_GREEN, "^")}
#: A call takes ten artists, and more calls than this are less than a dot wide each.
_MOST_CALLS = 2000


def _axes(ax: "Axes | None", size: tuple[float, float]) -> "Axes":
    try:
        from matplotlib.axes import Axes
    except ImportError as error:
        raise ImportError("Pictures need Matplotlib: install the extra `plot`.") from error
    if isinstance(ax, Axes):
        return ax
    if ax is not None:
        raise TypeError(f"`ax` must be one Matplotlib Axes, but got a {type(ax).__name__}.")
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="constrained")[1]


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
    ax, lines = _axes(ax, (6, 4)), []
    by_class = len({key[1:] for key in curves}) == 1
    for k, (key, points) in enumerate(curves.items()):
        colour, marker = _STYLES.get(key[0], (_GREY, "D"))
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
            text.set(**_PLAIN)
    ax.set_title(", ".join(shared), **_PLAIN)
    ax.set_xlabel("calls, n")
    ax.set_ylabel(" / ".join(dict.fromkeys(r.task.figure_of_merit for r in results)), **_PLAIN)
    ax.locator_params(axis="x", integer=True)
    ax.grid(alpha=0.3)
    return ax


@dataclass(frozen=True)
class _Sketch:
    """A circuit: its wires, the calls that follow each tooth, and the memory that passes them."""

    past: Sequence[Wire]
    future: Sequence[Wire]
    gaps: Sequence[Sequence[tuple[Wire, Wire]]]
    memory: Sequence[int]
    outcomes: Sequence[Any] = ()


def _sketch(circuit: Comb | Protocol) -> _Sketch:
    if not isinstance(circuit, Comb | Protocol):
        raise TypeError(
            f"`circuit` must be a Comb or a Protocol, but got {type(circuit).__name__}."
        )
    layout = circuit._layout
    if (count := len(layout.slots)) > _MOST_CALLS:
        raise ValueError(f"`circuit` must have at most {_MOST_CALLS} calls, but has {count}.")
    calls = list(zip(layout.into, layout.back, strict=True))
    gaps = [[call] for call in calls]
    if isinstance(circuit, Protocol):
        gaps = [calls] if circuit.causal_class is Parallel else gaps
        return _Sketch(layout.past, layout.future, gaps, circuit.resources.memory, circuit.outcomes)
    return _Sketch(layout.past, layout.future, gaps, [call.shape[2] for call in circuit._calls()])


def plot_circuit(circuit: Comb | Protocol, ax: "Axes | None" = None) -> "Axes":
    """A comb or a protocol as a circuit, with each wire's name and dimension."""
    sketch = _sketch(circuit)
    height = max(1, *map(len, (sketch.past, sketch.future, *sketch.gaps)))
    end = 4 * len(sketch.gaps) + 0.8
    ax = _axes(ax, (min(0.62 * (end + 4), 24), 0.62 * (height + 1.6)))
    from matplotlib.patches import Rectangle

    def wire(left: float, right: float, y: float, above: str, below: str, **style: Any) -> None:
        ax.plot([left, right], [y, y], **{"color": "black", "linewidth": 1, "zorder": 1, **style})
        for text, shift, align in (above, 0.06, "bottom"), (below, -0.08, "top"):
            colour = "black" if shift > 0 else _GREY
            ax.text(
                (left + right) / 2,
                y + shift,
                text,
                ha="center",
                va=align,
                size=8,
                color=colour,
                **_PLAIN,
            )

    def box(x: float, y: float, width: float, tall: float, text: str, **style: Any) -> None:
        ax.add_patch(Rectangle((x, y), width, tall, zorder=2, **style))
        ax.text(x + width / 2, y + tall / 2, text, ha="center", va="center", size=9, **_PLAIN)

    for k in range(len(sketch.gaps) + 1):
        box(4 * k, -0.4, 0.8, height + 0.8, f"Λ{k + 1}", facecolor="#cfe6f5", edgecolor=_BLUE)
    for k, (calls, memory) in enumerate(zip(sketch.gaps, sketch.memory, strict=False)):
        if memory > 1:
            wire(4 * k + 0.8, 4 * k + 4, 0, "memory", f"{memory:,}", linewidth=2)
        for j, (into, back) in enumerate(calls):
            y = height - j
            wire(4 * k + 0.8, 4 * k + 1.95, y, into.name, str(into.dimension))
            wire(4 * k + 2.85, 4 * k + 4, y, back.name, str(back.dimension))
            box(
                4 * k + 1.95,
                y - 0.3,
                0.9,
                0.6,
                "call",
                facecolor="white",
                edgecolor=_ORANGE,
                linestyle="--",
            )
    for left, wires in (-1.4, sketch.past), (end, sketch.future):
        for j, open_wire in enumerate(wires):
            wire(left, left + 1.4, height - j, open_wire.name, str(open_wire.dimension))
    if len(sketch.outcomes) > 1:
        wire(end, end + 1.4, 0.03, "outcome", "")
        wire(end, end + 1.4, -0.03, "", ", ".join(map(str, sketch.outcomes)))
    ax.set(xlim=(-1.6, end + 1.6), ylim=(-0.6, height + 0.6), aspect="equal")
    ax.set_axis_off()
    return ax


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
    ax = _axes(ax, (min(1.5 * len(levels) + 1, 20), min(0.9 * tallest + 1.5, 14)))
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
    ax.add_collection(LineCollection(empty, color=_GREY, linewidth=0.5, linestyle=":"))
    ax.add_collection(LineCollection([e[:2] for e in used], color=_BLUE, lw=widths, alpha=0.55))
    for start, end, mass in used if labelled else ():
        x, y = np.average([start, end], axis=0, weights=[0.58, 0.42])
        frame: dict[str, Any] = {"facecolor": "white", "edgecolor": "none", "pad": 1, "alpha": 0.85}
        ax.text(x, y, f"{mass:.2g}", size=7, ha="center", va="center", bbox=frame)
    for shape, (x, y) in place.items() if labelled else ():
        frame = {"boxstyle": "round", "facecolor": "white", "edgecolor": _GREY}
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
