"""A PICOS problem as sparse conic data, and the judgement of a solver's answer on that data."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np
from picos import constraints, expressions
from scipy import sparse

from ..arguments import Array
from .cones import Cones, unpacking
from .expressions import coefficients
from .splitting import Split

#: The inaccuracy up to which an answer counts as optimal.
TOLERANCE = 1e-6


@dataclass(frozen=True)
class Point:
    """A solver's answer: variables ``x``, and multipliers with c = Eᵀy + Gᵀz."""

    x: Array
    y: Array
    z: Array
    status: str
    seconds: float
    #: "infeasible" or "unbounded", if the solver found so.
    verdict: str | None = None
    solver: str = ""
    #: Set by :func:`best_attempt`, unless there is no usable answer.
    bounds: "Bounds | None" = None


@dataclass(frozen=True)
class Bounds:
    """The two objective values, each moved outward by what its residuals could be worth."""

    value: float
    lower: float
    upper: float
    residual: float

    @property
    def error(self) -> float:
        """One measure of the inaccuracy, relative to values above 1."""
        return max(self.upper - self.lower, self.residual / 10) / max(1, abs(self.value))


class ConicForm:
    """Minimise c·x + offset under E x = b and G x + h ∈ cones.

    ``sign`` is −1 if the PICOS problem maximises, and its objective was negated.
    """

    def __init__(self, problem: Any) -> None:
        self.offsets: dict[Any, int] = {}
        self.size = 0
        for variable in problem.variables.values():
            self.offsets[variable] = self.size
            self.size += variable.dim
        direction, objective = problem.objective.normalized
        self.sign = -1 if direction == "max" else 1
        cost, offset = coefficients(objective, self.offsets, self.size)
        self.c: Array = self.sign * cost.toarray().ravel()
        self.offset = self.sign * float(offset[0])

        self.cones: list[Cones] = []
        #: For each constraint, whether it is an equality, and its rows of E or of G.
        self.rows: dict[Any, tuple[bool, slice]] = {}
        empty = sparse.csr_array((0, self.size)), np.zeros(0)
        stacks, heights = {True: [empty], False: [empty]}, {True: 0, False: 0}
        bounds = [variable.bound_constraint for variable in self.offsets]
        for constraint in (*problem.constraints.values(), *filter(None, bounds)):
            if not isinstance(constraint, constraints.DummyConstraint):
                matrix, constant, cones = self._read(constraint)
                equality, start = not cones, heights[not cones]
                heights[equality] += len(constant)
                stacks[equality].append((matrix, constant))
                self.rows[constraint] = equality, slice(start, heights[equality])
                self.cones += cones
        self.E, self.G = (sparse.vstack([m for m, _ in stacks[k]], "csr") for k in (True, False))
        self.b: Array = -np.concatenate([constant for _, constant in stacks[True]])
        self.h: Array = np.concatenate([constant for _, constant in stacks[False]])

    def _read(self, constraint: Any) -> tuple[Any, Array, list[Cones]]:
        if isinstance(constraint, constraints.LMIConstraint):
            order = constraint.psd.shape[0]
            hermitian = isinstance(constraint, constraints.ComplexLMIConstraint)
            matrix, constant = coefficients(constraint.psd, self.offsets, self.size)
            # PICOS flattens by columns, which conjugates a Hermitian matrix.
            pack = unpacking(order, hermitian).T
            packed = sparse.csr_array((pack @ matrix).real.copy())
            packed.eliminate_zeros()
            kind = Cones("hermitian" if hermitian else "symmetric", order, 1)
            return packed, (pack @ constant).real, [kind]
        if isinstance(constraint, constraints.AffineConstraint):
            cones = [] if constraint.is_equality() else [Cones("nonnegative", 1, len(constraint))]
            return *coefficients(constraint.ge0, self.offsets, self.size), cones
        element, cone = constraint.conic_membership_form
        parts = cone.cones if isinstance(cone, expressions.ProductCone) else [cone]
        runs = [_run(part, len(list(same))) for part, same in groupby(parts)]
        return *coefficients(element, self.offsets, self.size), runs

    def runs(self) -> Iterator[tuple[Cones, slice]]:
        """Each run of cones, with its rows of G."""
        start = 0
        for cones in self.cones:
            yield cones, slice(start, start := start + cones.width * cones.count)

    @cached_property
    def split(self) -> Split:
        return Split(self.E, self.b, self.G, self.h, self.runs())

    def multiplier(self, constraint: Any, point: Point) -> Array:
        """A constraint's multiplier, packed."""
        equality, rows = self.rows[constraint]
        return (point.y if equality else point.z)[rows]

    def bounds(self, point: Point) -> Bounds | None:
        """What the point shows about the PICOS problem's optimum, whatever the solver claims."""
        x, y, z = point.x, point.y, point.z
        if point.verdict or not np.abs(np.r_[x, y, z]).max() < 1e100:
            return None
        slack = self.G @ x + self.h
        outside, dual_outside = self._shortfall(slack), self._shortfall(z)
        unequal, unbalanced = self.E @ x - self.b, self.c - self.E.T @ y - self.G.T @ z
        primal = self.c @ x + self.offset
        dual = self.b @ y - self.h @ z + self.offset
        high = primal + abs(z @ outside) + np.abs(y * unequal).sum()
        low = dual - abs(slack @ dual_outside) - np.abs(x * unbalanced).sum()
        ends = [float(self.sign * end) for end in (low, high, primal, dual)]
        residuals = np.r_[
            outside, dual_outside, unequal, unbalanced / np.abs(self.c).max(initial=1)
        ]
        return Bounds((ends[2] + ends[3]) / 2, min(ends), max(ends), np.abs(residuals).max())

    def _shortfall(self, packed: Array) -> Array:
        return np.concatenate([[], *(run.shortfall(packed[rows]) for run, rows in self.runs())])


def best_attempt(
    form: ConicForm, attempts: Sequence[Callable[[float | None], Point]], time_limit: float | None
) -> Point:
    """The first answer well within tolerance, or else the best. They share the time limit."""
    points, spent = [], 0.0
    for attempt in attempts:
        point = attempt(None if time_limit is None else time_limit - spent)
        points.append(replace(point, bounds=point.bounds or form.bounds(point)))
        spent += point.seconds
        good = _error(points[-1]) <= TOLERANCE / 5
        if good or point.verdict or spent >= (time_limit or math.inf):
            break
    return replace(min(reversed(points), key=_error), seconds=spent)


def _error(point: Point) -> float:
    return point.bounds.error if point.bounds else math.inf


def _run(cone: Any, count: int) -> Cones:
    if isinstance(cone, expressions.PositiveSemidefiniteCone):
        return Cones("symmetric", int(np.sqrt(2 * cone.dim)), count)
    if isinstance(cone, expressions.SecondOrderCone):
        return Cones("second-order", cone.dim, count)
    if isinstance(cone, expressions.NonnegativeOrthant):
        return Cones("nonnegative", 1, cone.dim * count)
    raise TypeError(f"A product of cones must be of semidefinite or second-order ones: {cone}.")
