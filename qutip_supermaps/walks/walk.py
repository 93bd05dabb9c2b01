"""A strategy as a walk on Young's lattice: the masses on its edges, and how they move."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from ..arguments import Array, integer, within_range
from ..supermaps.causal import CausalClass, Parallel, Sequential
from ..symmetry.young import Shape, children, content, down, parents, union, up

#: A diagram λ, and one of its children ν.
Edge: TypeAlias = tuple[Shape, Shape]
Masses: TypeAlias = Mapping[Edge, float]

#: Solvers leave up to this much mass on exits that are really empty.
EMPTY_EXIT = 1e-10
#: An edge with less mass than this is given up, which breaks one-sidedness by as much.
EMPTY_EDGE = 1e-14
#: The largest residual that an accepted solve can have, and so the most that a mass is negative.
SOLVER_SLACK = 1e-3
#: An edge whose exits take less than this share of its mass is given an exit of its own.
STUCK = 1e-6


@dataclass(frozen=True, eq=False)
class Step:
    """How the masses move in one call.

    Attributes
    ----------
    factors
        For each ν, the matrix A with X^ν = AᵀA. Its columns are the parents of ν.
    passes
        The mass s(λ, ν, μ) that passes from the edge (λ, ν) to the edge (μ, μ ∪ ν).
    """

    factors: Mapping[Shape, Array]
    passes: Mapping[tuple[Shape, Shape, Shape], float]

    def arrivals(self, d: int) -> dict[Edge, dict[Shape, Array]]:
        """For each uncaught edge (μ, ν′), the amplitudes that reach it from each parent ν of ν′."""
        labels: dict[Edge, dict[Shape, Array]] = defaultdict(dict)
        for mu, A in self.factors.items():
            for child in children(mu, d):
                labels[mu, child][mu] = A @ a_vector(mu, child)
        for (_, nu, mu), s in self.passes.items():
            labels[mu, union(mu, nu)][nu] = np.array([math.sqrt(s)])
        return labels


def a_vector(mu: Shape, nu: Shape) -> Array:
    """a(μ, ν)[λ] = sqrt(up(μ, ν) · down(μ, λ)) / (x − y), over the parents λ of μ."""
    x, weight = content(mu, nu), up(mu, nu)
    return np.array(
        [math.sqrt(weight * down(mu, lam)) / (x - content(lam, mu)) for lam in parents(mu)]
    )


@dataclass(frozen=True, eq=False)
class Walk:
    """A parallel or sequential strategy for an unknown isometry, in a form that is free of D.

    Attributes
    ----------
    masses
        After each number t of calls, the mass y_t(λ, ν) on each uncaught edge: its probability for
        an input orthogonal to the image. A parallel walk has only the last of these.
    steps
        How the masses move in each call. A parallel walk has ``None``.
    """

    d: int
    n: int
    masses: Mapping[int, Masses] = field(repr=False)
    steps: Sequence[Step] | None = field(repr=False)

    @classmethod
    def parallel(cls, d: int, n: int, q: Mapping[Shape, float]) -> "Walk":
        """y_n(λ, ν) = q_λ · up(λ, ν)."""
        d, n = integer("d", d, 1), integer("n", n, 0)
        if wrong := [lam for lam in q if sum(lam) != n or len(lam) > d]:
            raise ValueError(
                f"The diagrams in `q` must have n={n} boxes and at most d={d} rows, "
                f"but one is {wrong[0]}."
            )
        if n > 1e150:
            raise ValueError("`n` must be at most 1e150, or the masses leave floating point.")
        last = {(lam, nu): q[lam] * float(up(lam, nu)) for lam in q for nu in children(lam, d)}
        return cls(d, n, {n: last}, None)

    @classmethod
    def sequential(
        cls,
        d: int,
        rough: Iterable[tuple[Mapping[Shape, Array], Mapping[tuple[Shape, ...], float]]],
    ) -> "Walk":
        """The walk with nearly these X and s in each step, mended so that mass is conserved."""
        masses: dict[int, Masses] = {0: {((), (1,)): 1.0}}
        steps: list[Step] = []
        for t, (blocks, passes) in enumerate(rough):
            steps.append(_conserving(masses[t], blocks, passes))
            arriving = {
                edge: sum(float(c @ c) for c in parts.values())
                for edge, parts in steps[-1].arrivals(d).items()
            }
            masses[t + 1] = {edge: y for edge, y in arriving.items() if y > EMPTY_EDGE}
        return cls(d, len(steps), masses, steps)

    @property
    def causal_class(self) -> CausalClass:
        """``Parallel`` or ``Sequential``."""
        return Parallel if self.steps is None else Sequential

    @property
    def false_acceptance(self) -> float:
        """α: the mass that is never caught."""
        return math.fsum(self.masses[self.n].values())

    @property
    def fidelity(self) -> float:
        """F = Σ_μ (Σ_λ sqrt(down(μ, λ) · y_n(λ, μ)))² / d²."""
        sums: dict[Shape, float] = defaultdict(float)
        for (lam, mu), y in self.masses[self.n].items():
            sums[mu] += math.sqrt(y * down(mu, lam))
        return math.fsum(total**2 for total in sums.values()) * (1 / self.d**2)


def solved_mass(value: float) -> float:
    """A mass from a solver, or 0 if the solver's residuals made it negative."""
    return within_range("A mass of the strategy", value, 0, math.inf, SOLVER_SLACK)


def _conserving(
    masses: Masses, blocks: Mapping[Shape, Array], passes: Mapping[tuple[Shape, ...], float]
) -> Step:
    """Clip what is negative or empty, and scale each edge's exits to the mass that it has."""
    kept = {
        (lam, nu, mu): s
        for (lam, nu, mu), s in passes.items()
        if solved_mass(s) > EMPTY_EXIT and (lam, nu) in masses
    }
    leaving: dict[Edge, float] = defaultdict(float)
    for (lam, nu, _), s in kept.items():
        leaving[lam, nu] += s
    factors, scale = {}, dict[Edge, float]()
    for nu in dict.fromkeys(nu for _, nu in masses):
        edges = [(lam, nu) for lam in parents(nu)]
        y = np.array([masses.get(edge, 0.0) for edge in edges])
        values, vectors = np.linalg.eigh(blocks[nu] * np.outer(y > 0, y > 0))
        A = (vectors * np.sqrt([solved_mass(value) for value in values])).T[values > EMPTY_EXIT]
        passing = np.array([leaving[edge] for edge in edges])
        stuck = passing + np.sum(A**2, axis=0) <= STUCK * y
        A = np.vstack([A, np.diag(np.sqrt(y))[stuck & (y > 0)]])
        if len(A) > len(edges):
            A = np.linalg.qr(A, mode="r")
        ratio = np.divide(y, passing + np.sum(A**2, axis=0), out=np.zeros(len(y)), where=y > 0)
        scale |= dict(zip(edges, ratio, strict=True))
        if len(A):
            factors[nu] = A * np.sqrt(ratio)
    return Step(factors, {key: float(s * scale[key[:2]]) for key, s in kept.items()})
