"""The four tasks on an unknown isometry: their graph, and the last step of each.

The formulas are those of steps 2 to 4 of the manual's theory page. An edge is a Young diagram λ
with a child ν. x is the content of a box that is added, and y that of a box that is taken away.
"""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

import numpy as np

from ..arguments import Array
from ..symmetry.lattice import Level
from ..symmetry.young import content, down, parents
from .junctions import CAUGHT, Graph, Junctions, LastJunctions
from .last_step import Averages, CoherentReward, LastStep, ProportionalReward, Reward, T
from .walk import Edge, Masses


@dataclass(frozen=True)
class YoungGraph(Graph):
    """Young's lattice, down to d rows. An edge into a diagram of d + 1 rows is caught."""

    d: int
    n: int
    _levels: dict[int, Level] = field(default_factory=dict, repr=False, compare=False)
    kinds = "passes", "blocks"

    def level(self, boxes: int) -> Level:
        if boxes not in self._levels:
            self._levels[boxes] = Level(boxes, min(self.d, self.n + 1))
        return self._levels[boxes]

    def edges(self, t: int) -> Array:
        """The edges' numbers, indexed [λ, the row that grows]. The last row's edges are caught."""
        numbers = self.level(t).edge
        return np.column_stack([numbers, np.full(len(numbers), CAUGHT)])

    def edge_count(self, t: int) -> int:
        return self.level(t).edge_count

    def junctions(self, t: int) -> Iterator[Junctions]:
        yield self._passes(t)
        yield from self._diagrams(t)

    def _passes(self, t: int) -> Junctions:
        """(λ, ν) → (μ, μ ∪ ν) with the amplitude 1, where ν and μ grow different rows of λ."""
        now, later = self.level(t), self.level(t + 1)
        grows, different = now.edge >= 0, ~np.eye(now.depth, dtype=bool)
        lam, row_of_nu, row_of_mu = np.nonzero(grows[:, :, None] & grows[:, None, :] & different)
        mu = now.children_in(later)[lam, row_of_mu]
        old, new = now.edge[lam, row_of_nu], later.edge[mu, row_of_nu]
        ones = np.ones((len(old), 1, 1))
        return Junctions("passes", np.arange(len(old)), old[:, None], new[:, None], ones)

    def _diagrams(self, t: int) -> Iterator[Junctions]:
        """For each ν: (λ, ν) → (ν, ν′), with the amplitudes sqrt(up · down)/(x − y)."""
        later, new = self.level(t + 1), self.edges(t + 1)
        into = self.level(t).edges_into(later)
        for nu, rows in _by_parent_count(later):
            a = np.take_along_axis(later.a[nu], rows[:, None, :], axis=2)
            a *= later.can_grow[nu, :, None]
            yield Junctions("blocks", nu, into[nu[:, None], rows], new[nu], a)

    def last_junctions(self) -> Iterator[LastJunctions]:
        d, top = float(self.d), self.level(self.n + 1)
        into = self.level(self.n).edges_into(top)
        for mu, rows in _by_parent_count(top):
            of_parents = mu[:, None], rows
            down, y = top.down[of_parents], top.y[of_parents]
            # Exact inversion takes the masses s·w, and succeeds with the chance s·Σ w (d + y)/d.
            w = down / (d + y) ** 2
            chance = (w * (d + y) / d).sum(axis=1, keepdims=True)
            has_d_rows = top.can_shrink[mu, -1] & (top.depth == self.d)
            yield LastJunctions(into[of_parents], np.sqrt(down) / d, has_d_rows, w / chance)

    def probes(self) -> tuple[Array, Array]:
        """The probe of the irrep λ has the masses up(λ, ν)."""
        level = self.level(self.n)
        return self.edges(self.n), level.up * level.can_grow


def _by_parent_count(level: Level) -> Iterator[tuple[Array, Array]]:
    """The diagrams in batches with equally many parents, and the rows in which those differ."""
    counts = level.can_shrink.sum(axis=1)
    for count in np.unique(counts):
        shapes = np.flatnonzero(counts == count)
        yield shapes, np.nonzero(level.can_shrink[shapes])[1].reshape(len(shapes), count)


@dataclass(frozen=True)
class Goal:
    """The name of a task in a certificate: how it decodes, and whether it detects."""

    decode: Literal["approximately", "exactly"] | None
    detect: bool

    @property
    def outcomes(self) -> tuple[str, str]:
        """The outcome that accepts, and the one that rejects. Inversion has only one."""
        return LAST_STEPS[self].accept, LAST_STEPS[self].reject


class IsometryStep(LastStep):
    """A last step that certificates know."""

    goal: ClassVar[Goal]


class Inversion(IsometryStep):
    """F = Σ_μ bᵀ X^μ b, with b = sqrt(down)/d."""

    task, figure_of_merit = "inversion", "fidelity"
    goal = Goal("approximately", detect=False)
    accept = reject = "S"

    def merits(self, averages: Averages[T]) -> dict[Hashable, T]:
        return {self.accept: averages.omega()}

    def rewards(self, junctions: LastJunctions) -> Iterator[Reward]:
        yield CoherentReward(junctions.edges, junctions.b)


class ExactInversion(IsometryStep):
    """Success must be exact: its chance Ξ is all fidelity Ω. That takes masses in proportion."""

    task, figure_of_merit = "probabilistic inversion", "success probability"
    goal = Goal("exactly", detect=False)
    accept, reject = "S", "F"

    def merits(self, averages: Averages[T]) -> dict[Hashable, T]:
        return {self.accept: averages.omega()}

    def forbidden(self, averages: Averages[Any]) -> dict[Hashable, Any]:
        return {self.accept: averages.xi() - averages.omega()}

    def rewards(self, junctions: LastJunctions) -> Iterator[Reward]:
        exact = junctions.can_be_exact
        yield ProportionalReward(junctions.edges[exact], junctions.exact_masses[exact])

    def shares(self, masses: Masses, d: int) -> Mapping[Edge, float]:
        """s_μ w[λ] out of each mass, where s_μ is the least mass/w among the parents of μ."""
        shares: dict[Edge, float] = {}
        for mu in dict.fromkeys(mu for _, mu in masses if len(mu) == d):
            w = {
                (lam, mu): float(down(mu, lam)) / (d + content(lam, mu)) ** 2 for lam in parents(mu)
            }
            affordable = {edge: masses.get(edge, 0) / w[edge] for edge in w}
            if (s := min(affordable.values())) > 0:
                shares |= {edge: s / most for edge, most in affordable.items()}
        return shares


class Detection(IsometryStep):
    """1 − α is the caught mass. The image must never be rejected."""

    task, figure_of_merit = "error detection", "detection error"
    goal = Goal(None, detect=True)
    accept, reject = "I", "O"
    is_error, has_output = True, False
    theta: ClassVar[float | None] = 0.0

    def merits(self, averages: Averages[T]) -> dict[Hashable, T]:
        return {self.reject: averages.sigma()}

    def forbidden(self, averages: Averages[T]) -> dict[Hashable, T]:
        return {self.reject: averages.xi()}

    def rewards(self, junctions: LastJunctions) -> Iterator[Reward]:
        yield from ()

    @property
    def for_unitaries(self) -> LastStep:
        return INVERSION


class Adjointation(Detection):
    """1 − ε = min(F, 1 − α)."""

    task, figure_of_merit = "adjointation", "diamond error"
    goal = Goal("approximately", detect=True)
    has_output, theta = True, None

    def merits(self, averages: Averages[T]) -> dict[Hashable, T]:
        return {self.accept: averages.omega(), self.reject: averages.sigma()}

    def rewards(self, junctions: LastJunctions) -> Iterator[Reward]:
        return INVERSION.rewards(junctions)


INVERSION, EXACT_INVERSION = Inversion(), ExactInversion()
DETECTION, ADJOINTATION = Detection(), Adjointation()
LAST_STEPS = {step.goal: step for step in (INVERSION, EXACT_INVERSION, DETECTION, ADJOINTATION)}
