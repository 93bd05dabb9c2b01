"""The choice of a solver, the solve, and the refusal of an answer that is not accurate."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import picos

from ..arguments import Array, choice, real
from ..errors import AccuracyWarning, SolverError
from ..limits import check_size, size_limits
from . import with_clarabel, with_picos, with_qics
from .backend import ClarabelSolver
from .conic import TOLERANCE, Bounds, ConicForm, Point, best_attempt

#: The inaccuracy past which an answer is an error and not just a warning.
WORST_TOLERATED = 1e-4


@dataclass(frozen=True)
class _Engine:
    name: str
    solve: Callable[[ConicForm, float | None], Point]
    memory: Callable[[ConicForm], float]

    def run(self, form: ConicForm, time_limit: float | None) -> Point:
        check_size("solver_bytes", self.memory(form), self.name + " would take {} bytes")
        return replace(self.solve(form, time_limit), solver=self.name)


_ENGINES = {
    engine.name: engine
    for engine in (
        _Engine("clarabel", with_clarabel.solve, with_clarabel.memory),
        _Engine("qics", with_qics.solve, with_qics.memory),
        _Engine("cvxopt", partial(with_picos.solve, "cvxopt"), with_picos.memory),
        _Engine("mosek", partial(with_picos.solve, "mosek"), with_qics.memory),
    )
}


@dataclass(frozen=True)
class Solution:
    """An accurate solve of a PICOS problem, whose variables now hold their values."""

    value: float
    lower: float
    upper: float
    solver: str
    solver_seconds: float
    _form: ConicForm
    _point: Point

    def values(self, variable: Any) -> Array:
        """A variable's real coordinates."""
        start = self._form.offsets[variable]
        return self._point.x[start : start + variable.dim]

    def multiplier(self, constraint: Any) -> Array:
        """A constraint's multiplier, packed."""
        return self._form.multiplier(constraint, self._point)


def check_options(solver: str | None, time_limit: float | None) -> None:
    """Refuse a solver that cannot run, or that would ignore the time limit."""
    name = None if solver is None else choice("solver", solver, _ENGINES).name
    if time_limit is not None:
        if time_limit == math.inf or real("time_limit", time_limit) <= 0:
            raise ValueError(
                "`time_limit` must be positive and finite, or None for no limit, "
                f"but got time_limit={time_limit}."
            )
        if name == "cvxopt":
            raise ValueError("`time_limit` cannot be used with solver='cvxopt', which ignores it.")
    if name == "mosek" and (reason := with_picos.mosek_problem()):
        raise SolverError(f"solver='mosek' cannot be used: {reason}.")


def solve(problem: Any, *, solver: str | None = None, time_limit: float | None = None) -> Solution:
    """Solve a PICOS problem, check the answer, and give its variables their values.

    Parameters
    ----------
    solver
        ``"clarabel"``, ``"qics"``, ``"cvxopt"`` or ``"mosek"``. By default, the one that suits
        the sizes of the blocks.
    time_limit
        Seconds for the solver, which looks at the clock between its iterations.

    Returns
    -------
    Solution
        With ``value``, its bounds ``lower`` and ``upper``, and the name of the ``solver``.

    Raises
    ------
    SolverError
        If the problem has no optimum, or the bounds are more than 1e-4 apart. From 1e-6 on there
        is an :class:`AccuracyWarning`.
    """
    check_options(solver, time_limit)
    if not isinstance(problem, picos.Problem):
        raise TypeError(f"`problem` must be a picos.Problem, but got {type(problem).__name__}.")

    class Backend(ClarabelSolver):
        def _find_point(self, form: ConicForm) -> Point:
            names = [solver.lower()] if solver else _suitable(form)
            attempts = [partial(_ENGINES[name].run, form) for name in names]
            return best_attempt(form, attempts, None if time_limit is None else float(time_limit))

    try:
        # PICOS's own check of an applied solution costs several times the solve.
        answer = problem.solve(
            ad_hoc_solver=Backend, apply_solution=False, primals=None, duals=None
        )
    except picos.SolutionFailure as error:
        raise SolverError(f"The problem is no semidefinite program: {error.__cause__}") from error
    form, point = answer.info["form"], answer.info["point"]
    bounds = _accepted(point, time_limit)
    answer.apply()
    return Solution(
        bounds.value, bounds.lower, bounds.upper, point.solver, point.seconds, form, point
    )


def _suitable(form: ConicForm) -> list[str]:
    """The solver to use, and perhaps another for an answer that is not accurate."""
    steps = {"clarabel": with_clarabel.work(form), "qics": with_qics.work(form)}
    fits = {name: _ENGINES[name].memory(form) <= size_limits.solver_bytes for name in steps}
    if all(run.width <= 100 for run in form.cones if run.is_matrix):
        order = ["clarabel", "qics"]
    elif with_picos.mosek_problem() is None:
        return ["mosek"]
    else:
        # On large blocks QICS is the more accurate, so Clarabel must be much the faster.
        order = sorted(
            steps,
            key=lambda name: (not fits[name], steps[name] * (10 if name == "clarabel" else 1)),
        )
    return order if fits[order[1]] and steps[order[1]] < 1 else order[:1]


def _accepted(point: Point, time_limit: float | None) -> Bounds:
    solver, bounds = point.solver, point.bounds
    if point.verdict:
        raise SolverError(f"The solver {solver} found the problem {point.verdict}.")
    if bounds and bounds.error <= TOLERANCE:
        return bounds
    timed_out = time_limit is not None and point.seconds >= time_limit
    cause = f"reached time_limit={time_limit}" if timed_out else f"stopped ({point.status})"
    if bounds is None:
        raise SolverError(f"The solver {solver} {cause} without an answer.")
    message = (
        f"The solver {solver} {cause} with the value known to {bounds.error:.1e} only: "
        f"between {bounds.lower:.8g} and {bounds.upper:.8g}."
    )
    if timed_out or not bounds.error <= WORST_TOLERATED:
        raise SolverError(message)
    warnings.warn(message, AccuracyWarning, stacklevel=4)
    return bounds
