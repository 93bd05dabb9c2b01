"""Solving a PICOS problem, and refusing an answer that is not accurate."""

import math
import warnings
from dataclasses import dataclass, replace
from typing import Any

import picos

from ..arguments import Array, choice, real
from ..errors import AccuracyWarning, SolverError
from .backend import Answer, answer
from .conic import Bounds, ConicForm, Point
from .engines import ENGINES, run_suitable
from .engines.attempts import remaining
from .engines.engine import Engine

#: An answer this many times less accurate than its solver's tolerance is an error, not a warning.
WORST_TOLERATED = 100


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
        return self._form.values(variable, self._point)

    def multiplier(self, constraint: Any) -> Array:
        """A constraint's multiplier, packed."""
        return self._form.multiplier(constraint, self._point)


def check_options(solver: str | None, time_limit: float | None) -> None:
    """Refuse a solver that cannot run, or that would ignore the time limit."""
    engine = _named(solver)
    if time_limit is not None:
        if time_limit == math.inf or real("time_limit", time_limit) <= 0:
            raise ValueError(
                "`time_limit` must be positive and finite, or None for no limit, "
                f"but got time_limit={time_limit}."
            )
        if engine and not engine.honours_time_limit:
            raise ValueError(
                f"`time_limit` cannot be used with solver={engine.name!r}, which ignores it."
            )
    if engine and (reason := engine.why_unavailable()):
        raise SolverError(f"solver={engine.name!r} cannot be used: {reason}.")


def _named(solver: str | None) -> Engine | None:
    return None if solver is None else choice("solver", solver, ENGINES)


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
        If the problem is no semidefinite program, has no optimum, or the bounds are more than
        1e-4 apart. From 1e-6 on there is an :class:`AccuracyWarning`.
    """
    check_options(solver, time_limit)
    if not isinstance(problem, picos.Problem):
        raise TypeError(f"`problem` must be a picos.Problem, but got {type(problem).__name__}.")
    found = attempt(problem, _named(solver), None if time_limit is None else float(time_limit))
    form, point = found.form, found.point
    bounds = accepted(point, time_limit)
    # PICOS's own check of an applied solution would cost several times the solve.
    found.apply()
    return Solution(
        bounds.value, bounds.lower, bounds.upper, point.solver, point.seconds, form, point
    )


def attempt(problem: Any, engine: Engine | None, time_limit: float | None) -> Answer:
    """The answer of an engine, or of the suitable ones, however inaccurate it is."""
    run, spent = engine.run if engine else run_suitable, 0.0

    def find_point(form: ConicForm) -> Point:
        # The check of convexity may solve further programs, within the same time limit.
        nonlocal spent
        if spent >= (time_limit or math.inf):
            raise SolverError(f"The check of convexity reached time_limit={time_limit}.")
        point = run(form, remaining(time_limit, spent))
        spent += point.seconds
        return replace(point, seconds=spent)

    return answer(problem, find_point)


def accepted(point: Point, time_limit: float | None) -> Bounds:
    """The bounds of an answer, with a warning or an error if they are too far apart."""
    solver, bounds = point.solver, point.bounds
    if point.verdict:
        raise SolverError(f"The solver {solver} found the problem {point.verdict}.")
    if point.doubt:
        warnings.warn(f"The solver {solver} {point.doubt}.", AccuracyWarning, stacklevel=4)
    if bounds and bounds.error <= point.tolerance:
        return bounds
    timed_out = time_limit is not None and point.seconds >= time_limit
    cause = f"reached time_limit={time_limit}" if timed_out else f"stopped ({point.status})"
    if bounds is None:
        raise SolverError(f"The solver {solver} {cause} without an answer.")
    message = (
        f"The solver {solver} {cause} with the value known to {bounds.error:.1e} only: "
        f"between {bounds.lower:.8g} and {bounds.upper:.8g}."
    )
    if timed_out or not bounds.error <= WORST_TOLERATED * point.tolerance:
        raise SolverError(message)
    warnings.warn(message, AccuracyWarning, stacklevel=4)
    return bounds
