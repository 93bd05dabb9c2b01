"""The PICOS back ends that hand a problem to a solver as a conic form."""

from typing import Any

import cvxopt
from picos import constraints, expressions
from picos.modeling import solution as status
from picos.modeling.footprint import Specification
from picos.solvers import Solver

from . import with_clarabel
from .cones import unpacking
from .conic import TOLERANCE, ConicForm, Point


class ClarabelSolver(Solver):
    """A Clarabel back end for PICOS: linear, second-order and semidefinite programs.

    It honours PICOS's options ``timelimit``, ``max_iterations`` and ``verbosity``. An answer is
    called optimal by its gap and residuals, and not by Clarabel's own status.

    Examples
    --------
    >>> problem = qs.IsometryInversion(d=2, n=2).problem(qs.Sequential)
    >>> _ = problem.solve(ad_hoc_solver=qs.ClarabelSolver)
    >>> round(problem.value, 6)
    0.75
    """

    SUPPORTED = Specification(
        objectives=[expressions.AffineExpression],
        variables=expressions.CONTINUOUS_VARTYPES,
        constraints=[
            constraints.DummyConstraint,
            constraints.AffineConstraint,
            constraints.SOCConstraint,
            constraints.LMIConstraint,
            constraints.ComplexLMIConstraint,
            constraints.ProductConeConstraint,
        ],
    )

    @classmethod
    def supports(cls, footprint: Any, explain: bool = False) -> Any:
        supported, reason = Solver.supports(footprint, True)
        if supported and footprint not in cls.SUPPORTED:
            supported, reason = False, cls.SUPPORTED.mismatch_reason(footprint)
        return (supported, reason) if explain else supported

    @classmethod
    def default_penalty(cls) -> float:
        return 0.0

    @classmethod
    def penalty(cls, options: Any) -> float:
        # PICOS keeps an option for the penalty of its own solvers only.
        return cls.default_penalty()

    @classmethod
    def test_availability(cls) -> None:
        cls.check_import("clarabel")

    @classmethod
    def names(cls) -> tuple[str, str, str, None]:
        return "clarabel", "Clarabel", "Clarabel interior-point solver", None

    @classmethod
    def is_free(cls) -> bool:
        return True

    def reset_problem(self) -> None:
        self.int: Any = None

    def _import_problem(self) -> None:
        self.int = ConicForm(self.ext)

    def _update_problem(self) -> None:
        raise NotImplementedError

    def _find_point(self, form: ConicForm) -> Point:
        options = self.ext.options
        settings = {"verbose": options.verbosity > 0}
        if options.max_iterations is not None:
            settings["max_iter"] = options.max_iterations
        return with_clarabel.solve(form, options.timelimit, settings)

    def _solve(self) -> Any:
        form = self.int
        point = self._find_point(form)
        bounds = point.bounds
        claim, problem_status = status.SS_UNKNOWN, point.verdict or status.PS_UNKNOWN
        if bounds and bounds.error <= TOLERANCE:
            claim, problem_status = status.SS_OPTIMAL, status.PS_FEASIBLE
        primals = {
            variable: cvxopt.matrix(point.x[start : start + variable.dim])
            for variable, start in form.offsets.items()
        }
        duals = {c: _dual(form, c, point) for c in self.ext.constraints.values()}
        return status.Solution(
            primals=primals if bounds else None,
            duals=duals if bounds else None,
            problem=self.ext,
            solver=self.name,
            primalStatus=claim,
            dualStatus=claim,
            problemStatus=problem_status,
            searchTime=float(point.seconds),
            info={"form": form, "point": point},
            vectorizedPrimals=True,
            reportedValue=bounds.value if bounds else None,
        )


def _dual(form: ConicForm, constraint: Any, point: Point) -> Any:
    """A multiplier in the shape, and with the sign, that PICOS's own back ends give it."""
    if constraint not in form.rows:
        return cvxopt.spmatrix([], [], [], constraint.size)
    packed = form.multiplier(constraint, point)
    if isinstance(constraint, constraints.LMIConstraint):
        hermitian = isinstance(constraint, constraints.ComplexLMIConstraint)
        flat = unpacking(constraint.size[0], hermitian) @ packed
        return cvxopt.matrix(flat.reshape(constraint.size))
    return cvxopt.matrix(packed)
