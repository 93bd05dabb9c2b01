"""The task's part of the dual: what the edges are worth after the last call."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...arguments import Array
from ...protocols.goal import Goal
from ...symmetry.lattice import Level
from ..rows import ONE, Rows


@dataclass(frozen=True)
class Worth:
    """The unknowns f(λ, ν) of one level's uncaught edges, and the weight θ of decoding.

    An edge is worth unit · unknown[f]. A caught edge is worth 0, 1 or 1 − θ, which is
    Σ caught_weight · unknown[caught_index].
    """

    level: Level
    f: Array
    unit: Array
    theta: int
    caught_index: Array
    caught_weight: Array

    def spread(self, weights: Array) -> tuple[Array, Array, Array]:
        """Weights on each diagram's children, as unknowns, their weights and the grown rows."""
        level, caught = self.level, self.level.depth
        index = np.column_stack([self.f[level.edge], np.tile(self.caught_index, (len(weights), 1))])
        rows = np.r_[np.arange(caught), [caught] * len(self.caught_index)].astype(int)
        factors = np.r_[np.ones(caught), self.caught_weight]
        units = np.column_stack([self.unit[level.edge], np.ones(len(weights))])
        return index, (weights * level.can_grow * units)[:, rows] * factors, rows


def by_parent_count(level: Level) -> Iterator[tuple[Array, Array]]:
    """The diagrams in batches with equally many parents, and the rows that those lack."""
    counts = level.can_shrink.sum(axis=1)
    for count in np.unique(counts):
        shapes = np.flatnonzero(counts == count)
        yield shapes, np.nonzero(level.can_shrink[shapes])[1].reshape(len(shapes), count)


def last_step(rows: Rows, goal: Goal, d: int, n: int, *, per_diagram: bool) -> Worth:
    """Add the unknowns f_n, and the constraints that the goal puts on them.

    With ``per_diagram`` the unknowns are up · f_n. Where f_n grows like n, these stay near 1.
    """
    depth = min(d, n + 1)
    level, top = Level(n, depth), Level(n + 1, depth)
    f = rows.unknowns(level.edge_count)
    unit = 1 / level.up[:, :-1][level.edge >= 0] if per_diagram else np.ones(len(f))
    into, units = f[level.edges_into(top)], unit[level.edges_into(top)]
    theta = ONE
    caught = {ONE: 1.0} if goal.detect else {}
    if goal.detect and goal.decode:
        theta = int(rows.unknowns(1)[0])
        rows.add(1, np.array([[theta, ONE]] * 2), np.array([[1.0, 0], [-1, 1]]))
        caught[theta] = -1.0

    if goal.decode == "approximately":
        # diag f_n(·, μ) ⪰ θ b bᵀ/d², with b = sqrt(down).
        for shapes, lacking in by_parent_count(top):
            b = np.sqrt((top.down / units)[shapes[:, None], lacking])
            ones = np.ones((len(shapes), 1), int)
            rows.dominate(into[shapes[:, None], lacking], theta * ones, ones / d**2, b[:, None])
    else:
        rows.add(1, f[:, None], np.ones(1))
    if goal.decode == "exactly" and depth == d:
        # Σ w f_n(·, μ) ≥ Σ w (d + y)/d for μ of depth d, with w = down/(d + y)².
        full = top.can_shrink[:, -1]
        y = top.y[full]
        w = top.down[full] * top.can_shrink[full] / (d + y) ** 2
        w /= (w * units[full]).sum(axis=1, keepdims=True)
        index = np.column_stack([into[full], np.full(len(w), ONE)])
        rows.add(1, index, np.column_stack([w * units[full], -(w * (d + y) / d).sum(axis=1)]))
    return Worth(
        level, f, unit, theta, np.array(list(caught), int), np.array(list(caught.values()))
    )
