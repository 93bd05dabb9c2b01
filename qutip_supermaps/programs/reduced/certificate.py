"""Certificates: rational bounds on an optimum, with the data that prove them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from ...arguments import Array, integer
from ...supermaps.causal import CausalClass, Parallel, Sequential
from ...symmetry.young import Shape, children, parents, union, up, young_diagrams
from ...walks.catalogue import LAST_STEPS
from ...walks.goal import Goal
from ...walks.last_step import LastStep
from ...walks.walk import Step, Walk
from ..formulation import Arrays
from . import verification as exact
from .verification import Edge, Masses

#: All stored numbers are multiples of this, which keeps the denominators small.
GRID = 2**64
#: The decimal places that are printed.
PLACES = 12
#: What is first added to a block beyond its negative eigenvalue, to outweigh rounding.
FIRST_MARGIN = 1e-15


@dataclass(frozen=True)
class Certificate:
    """A proof that a task's optimum lies between two rational numbers.

    Attributes
    ----------
    lower, upper
        The bounds, as ``Fraction``.
    d, n, goal, causal_class
        The task and the class that they are for. They hold for every D that the task admits.
    strategy
        A walk that reaches one bound.
    theta, worth
        A solution of the dual, which shows that no strategy beats the other.

    Examples
    --------
    >>> certificate = qs.IsometryInversion(d=3, n=9).optimize(qs.Sequential).certify()
    >>> certificate.verify() and certificate.upper < 1
    True
    >>> qs.ErrorDetection(d=2, n=2).optimize(qs.Parallel).certify()  # doctest: +ELLIPSIS
    Certificate(Parallel error detection, d=2, n=2: 0.666... <= optimal detection error <= 0.666...)
    """

    lower: Fraction
    upper: Fraction
    d: int
    n: int
    goal: Goal
    causal_class: CausalClass
    strategy: Mapping[str, Any] = field(repr=False, hash=False)
    theta: Fraction = field(repr=False)
    worth: Mapping[Edge, Fraction] = field(repr=False, hash=False)

    def verify(self) -> bool:
        """``True``, once exact arithmetic alone has confirmed both bounds.

        Raises
        ------
        InvalidCertificate
            With the first inequality that fails.
        """
        try:
            lower, upper = self._proven()
        except exact.InvalidCertificate:
            raise
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise exact.InvalidCertificate(f"The certificate is malformed: {error!r}.") from error
        exact.require(exact.exact(self.lower) <= lower, f"the lower bound is only {float(lower)}")
        exact.require(exact.exact(self.upper) >= upper, f"the upper bound is only {float(upper)}")
        return True

    def _proven(self) -> tuple[Fraction, Fraction]:
        parallel = self.causal_class is Parallel
        exact.require(parallel or self.causal_class is Sequential, "its class has no walk")
        exact.require(self.goal in LAST_STEPS, "its goal is unknown")
        d, n = integer("d", self.d, 1), integer("n", self.n, 0)
        task = d, n, self.goal.decode, self.goal.detect, parallel
        # The bound comes first: it refuses a d or an n that is too large for the data.
        high = min(Fraction(1), exact.upper_bound(*task, self.theta, self.worth))
        low = max(Fraction(0), exact.lower_bound(*task, self.strategy))
        return (1 - high, 1 - low) if LAST_STEPS[self.goal].is_error else (low, high)

    def __str__(self) -> str:
        step = LAST_STEPS.get(self.goal)
        task, merit = (step.task, step.figure_of_merit) if step else ("unknown task", "value")
        lower = Decimal(f"{math.floor(Fraction(self.lower) * 10**PLACES)}e-{PLACES}")
        upper = Decimal(f"{math.ceil(Fraction(self.upper) * 10**PLACES)}e-{PLACES}")
        return (
            f"Certificate({self.causal_class} {task}, d={self.d}, n={self.n}: "
            f"{lower:f} <= optimal {merit} <= {upper:f})"
        )

    __repr__ = __str__


def certify(walk: Walk, step: LastStep, arrays: Arrays) -> Certificate:
    """Round a solution, and repair it until both of its halves are exactly feasible."""
    theta = min(max(_floor(arrays["theta"][0]), Fraction(0)), Fraction(1))
    worth = _bound(walk, step.goal, theta, arrays["worth"])
    data = walk.d, walk.n, step.goal, walk.causal_class, _strategy(walk, step.goal), theta, worth
    lower, upper = Certificate(Fraction(0), Fraction(1), *data)._proven()
    return Certificate(_floor(lower), -_floor(-upper), *data)


def _floor(value: Any) -> Fraction:
    return Fraction(math.floor(value * GRID), GRID)


def _root(value: Fraction) -> Fraction:
    """A lower bound on the square root."""
    return Fraction(math.isqrt(math.floor(value * GRID**2)), GRID)


def _strategy(walk: Walk, goal: Goal) -> dict[str, Any]:
    strategy: dict[str, Any]
    if walk.causal_class is Parallel:
        q = {lam: Fraction(y) / up(lam, nu) for (lam, nu), y in walk.masses[walk.n].items()}
        q = {lam: _floor(weight) for lam, weight in q.items()}
        total = sum(q.values())
        strategy = {"q": (q := {lam: _floor(weight / total) for lam, weight in q.items()})}
        y: Masses = {edge: q[edge[0]] * up(*edge) for edge in walk.masses[walk.n]}
    else:
        strategy, y = {"steps": []}, {((), (1,)): Fraction(1)}
        for step in walk.steps or ():
            factors, passes = _affordable(step, y)
            strategy["steps"].append((factors, passes))
            y = exact.spend(y, factors, passes, walk.d)[0]
    if exact.fidelity_terms(goal.decode, Fraction(1), (1,), walk.d):
        strategy["last"] = {edge: _root(mass / up(*edge)) for edge, mass in y.items()}
    return strategy


def _affordable(step: Step, y: Masses) -> tuple[dict[Shape, Any], dict[Any, Fraction]]:
    """The step, rounded and scaled down so that no edge spends more than its exact mass.

    A factor is rounded and not its square, which would lose positivity.
    """
    passes = {key: _floor(s) for key, s in step.passes.items() if key[:2] in y}
    spent = dict.fromkeys(y, Fraction(0))
    for (lam, nu, _), s in passes.items():
        spent[lam, nu] += s
    factors = {}
    for nu, A in step.factors.items():
        edges = [(lam, nu) for lam in parents(nu)]
        if any(edge in y for edge in edges):
            scale = [(edge in y) / math.sqrt(up(*edge)) for edge in edges]
            factors[nu] = [[_floor(g) for g in row] for row in A * scale]
            for edge, column in zip(edges, zip(*factors[nu], strict=True), strict=True):
                spent[edge] = spent.get(edge, 0) + up(*edge) * sum(g * g for g in column)
    ratio = {edge: y[edge] / mass if mass else Fraction(0) for edge, mass in spent.items()}
    for nu, G in factors.items():
        roots = [_root(ratio[lam, nu]) for lam in parents(nu)]
        factors[nu] = [
            [Fraction(int(g * root * GRID), GRID) for g, root in zip(row, roots, strict=True)]
            for row in G
        ]
    return factors, {key: _floor(s * ratio[key[:2]]) for key, s in passes.items()}


def _bound(walk: Walk, goal: Goal, theta: Fraction, rough: Array) -> Masses:
    """Round the worth, and raise it from the last level backward until every condition holds."""
    d, n = walk.d, walk.n
    times = [n] if walk.causal_class is Parallel else range(n + 1)
    edges = (
        (lam, nu) for t in times for lam in young_diagrams(t, depth=d) for nu in children(lam, d)
    )
    f = {edge: max(_floor(value), Fraction(0)) for edge, value in zip(edges, rough, strict=True)}
    for t in reversed(times):
        for nu in young_diagrams(t + 1, depth=d):
            terms: list[tuple[Fraction, Sequence[Any]]] = []
            if t < n:
                worths = {child: f.get((nu, child), 1 - theta) for child in children(nu)}
                terms = [(w * up(nu, child), exact.u(nu, child)) for child, w in worths.items()]
            elif rows := exact.exact_terms(goal.decode, nu, d):
                gain = sum(win - w * f[lam, nu] for lam, w, win in rows)
                _lift(f, nu, -_floor(-max(gain, 0) / sum(w for _, w, _ in rows)))
            else:
                terms += exact.fidelity_terms(goal.decode, theta, nu, d)
            for delta in _lifts(f, nu, terms):
                _lift(f, nu, delta)
            # The passes come second. A lift on top of them would let errors grow exponentially.
            for lam in parents(nu) if t < n else ():
                passing = (f[mu, union(mu, nu)] for mu in children(lam, d) if mu != nu)
                f[lam, nu] = max(f[lam, nu], *passing, Fraction(0))
    return f


def _lift(f: dict[Edge, Fraction], nu: Shape, delta: Fraction) -> None:
    for lam in parents(nu):
        f[lam, nu] += delta


def _lifts(
    f: Masses, nu: Shape, terms: Sequence[tuple[Fraction, Sequence[Any]]]
) -> Iterator[Fraction]:
    """Growing amounts to add to f(·, ν), for as long as its block is not positive."""
    ups, margin = [up(lam, nu) for lam in parents(nu)], FIRST_MARGIN
    while not exact.dominates(
        [f[lam, nu] * w for lam, w in zip(parents(nu), ups, strict=True)], terms
    ):
        block = np.diag([float(f[lam, nu]) for lam in parents(nu)])
        for weight, v in terms:
            scaled = np.array(v, float) / np.sqrt(np.array(ups, float))
            block -= float(weight) * np.outer(scaled, scaled)
        yield -_floor(min(np.linalg.eigvalsh(block)[0], 0) - margin)
        margin *= 8
