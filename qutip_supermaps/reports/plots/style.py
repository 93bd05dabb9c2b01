"""What all the pictures share."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Users' names must never be read as mathematics or as LaTeX.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
BLUE, ORANGE, GREEN, GREY = "#0072b2", "#d55e00", "#009e73", "#555555"
#: The width of a journal's column, in inches.
COLUMN = 3.4
#: The size of labels in such a figure, and the least that is legible in print, in points.
SMALL_FONT, SMALLEST_FONT = 8, 6


def axes_or_new(ax: "Axes | None", size: tuple[float, float]) -> "Axes":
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
