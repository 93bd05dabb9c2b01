"""A comb or a protocol as a circuit diagram."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ...circuits.protocol import Protocol
from ...operators.wires import Wire
from ...supermaps.causal import Parallel
from ...supermaps.comb import Comb
from .style import BLUE, GREY, ORANGE, PLAIN, axes_or_new

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: A call takes ten artists, and more calls than this are less than a dot wide each.
_MOST_CALLS = 2000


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
    ax = axes_or_new(ax, (min(0.62 * (end + 4), 24), 0.62 * (height + 1.6)))
    from matplotlib.patches import Rectangle

    def wire(left: float, right: float, y: float, above: str, below: str, **style: Any) -> None:
        ax.plot([left, right], [y, y], **{"color": "black", "linewidth": 1, "zorder": 1, **style})
        for text, shift, align in (above, 0.06, "bottom"), (below, -0.08, "top"):
            colour = "black" if shift > 0 else GREY
            ax.text(
                (left + right) / 2,
                y + shift,
                text,
                ha="center",
                va=align,
                size=8,
                color=colour,
                **PLAIN,
            )

    def box(x: float, y: float, width: float, tall: float, text: str, **style: Any) -> None:
        ax.add_patch(Rectangle((x, y), width, tall, zorder=2, **style))
        ax.text(x + width / 2, y + tall / 2, text, ha="center", va="center", size=9, **PLAIN)

    for k in range(len(sketch.gaps) + 1):
        box(4 * k, -0.4, 0.8, height + 0.8, f"Λ{k + 1}", facecolor="#cfe6f5", edgecolor=BLUE)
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
                edgecolor=ORANGE,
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
