"""One level of Young's lattice as arrays, for programs with many thousands of diagrams."""

from functools import cached_property

import numpy as np

from ..arguments import Array
from .young import Shape, young_diagrams


class Level:
    """The diagrams with ``boxes`` boxes and at most ``depth`` rows, or the given ones of them.

    Each array has a line for each diagram, and a column for each row that gains or loses a box.
    An *edge* is a diagram with a row that can grow. Growth in the last column, ``depth``, leaves
    the level: such an edge is *caught*.
    """

    def __init__(self, boxes: int, depth: int, shapes: list[Shape] | None = None) -> None:
        self.depth = depth
        self.shapes = young_diagrams(boxes, depth=depth) if shapes is None else shapes
        rows = np.array([shape + (0,) * (depth + 1 - len(shape)) for shape in self.shapes])
        #: The content of the box that each row would gain, and of the one that it would lose.
        self.x: Array = (rows - np.arange(depth + 1)).astype(float)
        self.y: Array = self.x[:, :-1] - 1
        self.can_shrink: Array = rows[:, :-1] > rows[:, 1:]
        self.can_grow: Array = np.column_stack([np.ones(len(rows), bool), self.can_shrink])
        self.edge_count = int(self.can_grow[:, :-1].sum())
        #: The number of each uncaught edge, or -1.
        self.edge: Array = np.full((len(rows), depth), -1)
        self.edge[self.can_grow[:, :-1]] = np.arange(self.edge_count)

    @cached_property
    def up(self) -> Array:
        """up(μ, ν) = Π_y (x − y) / Π_{x′≠x} (x − x′), and 0 where the row cannot grow."""
        return _residues(self.x, self.y)

    @cached_property
    def down(self) -> Array:
        """down(μ, λ) = −Π_x (y − x) / Π_{y′≠y} (y − y′), and 0 where the row cannot shrink."""
        return -_residues(self.y, self.x)

    @cached_property
    def a(self) -> Array:
        """a(μ, ν)[λ] = sqrt(up · down) / (x − y), indexed [μ, row of ν, row of λ]."""
        distance = self.x[:, :, None] - self.y[:, None, :]
        size = np.sqrt(np.abs(self.up[:, :, None] * self.down[:, None, :]))
        return size / np.where(distance == 0, 1, distance)

    def children_in(self, following: "Level") -> Array:
        """For each uncaught edge, the number of its larger diagram in the next level, or -1."""
        # Adding a box to a fixed row keeps the lexicographic order, so the diagrams that can
        # grow in that row match, one by one, those of the next level that can shrink in it.
        child = np.full_like(self.edge, -1)
        for row in range(self.depth):
            child[self.can_grow[:, row], row] = np.flatnonzero(following.can_shrink[:, row])
        return child

    def edges_into(self, following: "Level") -> Array:
        """For each diagram of the next level and row that shrinks, the edge's number, or -1."""
        edge = np.full_like(following.edge, -1)
        for row in range(self.depth):
            edge[following.can_shrink[:, row], row] = self.edge[self.can_grow[:, row], row]
        return edge


def _residues(poles: Array, zeros: Array) -> Array:
    """The residues of Π (z − zero) / Π (z − pole), line by line.

    A row that cannot change gives a zero and a pole that cancel, so all rows can take part.
    """
    if len(poles) > 1 and poles.size * poles.shape[1] > 10**7:
        # Each line takes a square array, so many deep diagrams go in parts.
        halves = np.array_split(poles, 2), np.array_split(zeros, 2)
        return np.vstack(list(map(_residues, *halves)))
    gaps = poles[:, :, None] - poles[:, None, :] + np.eye(poles.shape[1])
    factors = poles[:, :, None] - zeros[:, None, :]
    # Poles and zeros interlace, so their ratios stay small where either product would overflow.
    paired = min(poles.shape[1], zeros.shape[1])
    ratios = factors[:, :, :paired] / gaps[:, :, :paired]
    return (
        ratios.prod(axis=2) * factors[:, :, paired:].prod(axis=2) / gaps[:, :, paired:].prod(axis=2)
    )
