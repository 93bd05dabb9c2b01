"""Labels on a graph that never overlap. This file needs Matplotlib, so import it only to draw."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.collections import LineCollection
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from ...arguments import Array

#: The sizes of type that are tried, in points. Journals accept none below the last.
SIZES = 9, 8, 7, 6
#: How much smaller an edge's label is than a node's, down to the least size.
SMALLER = 2
#: The room around a label, with its frame, as a share of the size of its type.
PADDING = 0.25
#: Where along its edge a label may go, the best place first. Edges often cross at their middles.
STOPS = 0.42, 0.5, 0.58, 0.34, 0.66, 0.27, 0.73, 0.2, 0.8
#: Lines keep their full width if neighbouring nodes are this many points apart.
ROOMY = 45
#: However dense the graph, lines keep this share of their width.
THINNEST = 0.2
#: Labels may hide no more than this share of the axes, or the graph would be lost behind them.
MOST_HIDDEN = 0.25
#: Where not every node can have its label, the rest keep this many points apart, for that reason.
SPARSE = 9


@dataclass(frozen=True)
class Label:
    """A text, and the one or two points in data coordinates that it belongs to."""

    text: Text
    ends: Array


class Fitting(Artist):
    """Sizes, moves and hides labels just before they are drawn.

    Only then is the size of the axes known, since a layout or the user may still change it. Each
    list has its most important label first. Nodes are at least a unit apart. No label covers the
    end of one of the ``lines``, but its own, and none lies where it could be taken for another's.
    """

    zorder = 0

    def __init__(
        self,
        nodes: Sequence[Label],
        edges: Sequence[Label],
        idle: Sequence[Label],
        lines: LineCollection,
        title: Text,
    ) -> None:
        super().__init__()
        self.set_in_layout(False)
        self._nodes, self._edges, self._idle = nodes, edges, idle
        self._lines, self._widths = lines, np.array(lines.get_linewidth())
        self._title, self._heading, self._title_size = title, title.get_text(), title.get_fontsize()

    def draw(self, renderer: Any) -> None:
        axes: Any = self.axes
        point = renderer.points_to_pixels(1)
        cell = np.abs(np.subtract(*axes.transData.transform([(1, 1), (0, 0)]))) / point
        spacing = np.sqrt(cell.prod())
        self._lines.set_linewidth(self._widths * np.clip(spacing / ROOMY, THINNEST, 1))
        self._fit_labels(renderer)
        # A title that the user has replaced is theirs.
        if self._title.get_text() == self._heading:
            self._title.set_fontsize(self._title_size)
            ratio = axes.bbox.width / self._title.get_window_extent(renderer).width
            self._title.set_fontsize(max(float(self._title_size) * min(0.95 * ratio, 1), SIZES[-1]))

    def _fit_labels(self, renderer: Any) -> None:
        for size in SIZES:
            room = _Room(self.axes, renderer, self._lines, gap=0)
            has_nodes = room.place(self._nodes, size, must_fit=True)
            is_last = size == SIZES[-1]
            if has_nodes and room.place(self._edges, max(size - SMALLER, SIZES[-1]), not is_last):
                break
        if not has_nodes:
            room = _Room(self.axes, renderer, self._lines, gap=SPARSE)
            room.place(self._nodes, size, must_fit=False)
            for label in (*self._edges, *self._idle):
                label.text.set_visible(False)
        else:
            room.place(self._idle, size, must_fit=False)


class _Room:
    """What is still free within the axes."""

    def __init__(self, axes: Any, renderer: Any, lines: LineCollection, gap: float) -> None:
        self.axes, self.renderer, self.taken = axes, renderer, list[Bbox]()
        self.gap = renderer.points_to_pixels(gap)
        self.points = axes.transData.transform(np.reshape(lines.get_segments(), (-1, 2)))
        self.free_area = MOST_HIDDEN * axes.bbox.size.prod()

    def place(self, labels: Iterable[Label], size: float, must_fit: bool) -> bool:
        """Show the labels that have room. With ``must_fit``, give up at the first that has none."""
        for label in labels:
            label.text.set(fontsize=size, visible=True)
            if not self._find_room(label, size):
                label.text.set_visible(False)
                if must_fit:
                    return False
        return True

    def _find_room(self, label: Label, size: float) -> bool:
        start, end = label.ends[0], label.ends[-1]
        padding = PADDING * self.renderer.points_to_pixels(size)
        half = np.array(label.text.get_window_extent(self.renderer).size) / 2 + padding
        if (area := 4 * half.prod()) > self.free_area:
            return False
        is_node = len(label.ends) == 1
        for stop in STOPS[:1] if is_node else STOPS:
            position = start + stop * (end - start)
            centre = self.axes.transData.transform(position)
            box = Bbox([centre - half, centre + half])
            offsets = np.abs(self.points - centre)
            covered = (offsets < half).all(axis=1) & (offsets > padding / 100).any(axis=1)
            is_inside = self.axes.bbox.padded(padding).count_contains(box.get_points()) == 2
            if not is_inside or covered.any() or box.count_overlaps(self.taken):
                continue
            if is_node or self._lines_near(centre, half[1]) <= 1:
                label.text.set_position(position)
                self.taken.append(box.padded(self.gap))
                self.free_area -= area
                return True
        return False

    def _lines_near(self, centre: Array, distance: float) -> int:
        start, along = self.points[::2], self.points[1::2] - self.points[::2]
        share = ((centre - start) * along).sum(axis=1) / (along**2).sum(axis=1)
        nearest = start + np.clip(share, 0, 1)[:, None] * along
        return int((np.linalg.norm(nearest - centre, axis=1) < distance).sum())
