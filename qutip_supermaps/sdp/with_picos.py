"""Solving a conic form through PICOS's own interfaces to CVXOPT and MOSEK.

The form is restated with real, separate constraints and independent equalities, whose duals
PICOS returns with consistent signs.
"""

from functools import cache
from typing import Any

import numpy as np
import picos
from scipy.sparse import eye_array

from ..errors import SolverError
from .cones import realification, unpacking
from .conic import ConicForm, Point
from .expressions import affine
from .rank import independent_rows


@cache
def mosek_problem() -> str | None:
    """Why MOSEK cannot be used, or ``None`` if it can."""
    try:
        import mosek
    except ImportError:
        return "it is not installed; install the extra `mosek`"
    try:
        with mosek.Env() as environment:
            environment.checkoutlicense(mosek.feature.pts)
    except mosek.Error as error:
        return f"it has no valid licence ({error.errno})"
    return None


def memory(form: ConicForm) -> float:
    """The bytes that CVXOPT takes, for its dense copies of the constraints."""
    height = sum(run.count * run.order ** (1 + run.is_matrix) for run in form.cones)
    return 16.0 * form.size * (height + len(form.b))


def solve(solver: str, form: ConicForm, time_limit: float | None) -> Point:
    """The answer of one of PICOS's solvers."""
    x, problem = picos.RealVariable("x", form.size), picos.Problem()
    problem.minimize = affine("cost", {x: form.c[None]})
    kept = independent_rows(form.E)
    equalities = affine("equalities", {x: form.E[kept]}, -form.b[kept]) == 0 if len(kept) else None
    if equalities is not None:
        problem.add_constraint(equalities)
    readers = []
    for run, span in form.runs():
        step = run.count if run.kind == "nonnegative" else run.width
        for start in range(span.start, span.stop, step):
            G, h = form.G[start : start + step], form.h[start : start + step]
            constraint, change = _constraint(run.kind, run.order, x, G, h)
            readers.append((problem.add_constraint(constraint), change))
    options = {"timelimit": int(np.ceil(time_limit))} if time_limit else {}
    try:
        solution = problem.solve(
            solver=solver, primals=None, duals=None, apply_solution=False, **options
        )
    except (ArithmeticError, ValueError, picos.SolutionFailure) as error:
        raise SolverError(f"The solver {solver} failed: {error!r}.") from error

    def found(values: Any, size: int) -> Any:
        return np.full(size, np.nan) if values is None else np.array(values, float).ravel()

    y = np.zeros(len(form.b))
    if equalities is not None:
        y[kept] = found(solution.duals.get(equalities), len(kept))
    z = [change.T @ found(solution.duals.get(c), change.shape[0]) for c, change in readers]
    verdict = (
        solution.problemStatus if solution.problemStatus in ("infeasible", "unbounded") else None
    )
    primal = found(solution.primals.get(x), form.size)
    return Point(primal, y, np.concatenate(z), solution.claimedStatus, solution.searchTime, verdict)


def _constraint(kind: str, order: int, x: Any, G: Any, h: Any) -> tuple[Any, Any]:
    """A real PICOS constraint for one cone, and the map from our coordinates to its own."""
    if kind == "nonnegative":
        return affine("rows", {x: G}, h) >= 0, eye_array(len(h))
    if kind == "second-order":
        return affine("rows", {x: G}, h) << picos.soc(), eye_array(len(h))
    change = unpacking(order)
    if kind == "hermitian":
        change, order = unpacking(2 * order) @ realification(order), 2 * order
    return affine("block", {x: change @ G}, change @ h, (order, order)) >> 0, change
