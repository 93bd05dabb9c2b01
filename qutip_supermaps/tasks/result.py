"""The answer to a task."""

import html
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ..arguments import sequence
from ..programs.certificate import Certificate, certify
from ..programs.formulation import Arrays
from ..programs.reduced.formulation import Reduced
from ..protocols.from_walk import circuit_of_walk
from ..protocols.goal import Goal
from ..protocols.protocol import Protocol
from ..protocols.walk import Walk
from ..supermaps.causal import CausalClass

if TYPE_CHECKING:
    from .task import Task


@dataclass(frozen=True)
class Result:
    """An optimum.

    Attributes
    ----------
    value
        The figure of merit.
    lower, upper
        The solver's two objective values, each moved outward by what its residuals could be
        worth. They are estimates in floating point; :meth:`certify` gives proofs.
    seconds, solver_seconds
        The time to build and solve the program, and the solver's own part of it.
    """

    task: "Task"
    causal_class: CausalClass
    value: float
    lower: float
    upper: float
    formulation: str
    solver: str
    seconds: float
    solver_seconds: float
    _arrays: Arrays = field(repr=False, compare=False)

    def protocol(self) -> Protocol:
        """The optimal strategy: a circuit of explicit channels, unless its class is ``General``."""
        return self.task._formulations()[self.formulation].protocol(self.causal_class, self._arrays)

    def walk(self) -> Walk:
        """The optimal walk on Young's lattice, for a parallel or sequential reduced program."""
        return self._reduced("walk").walk(self.causal_class, self._arrays)

    def unitary_protocol(self) -> Protocol:
        """The same walk run with D = d: the unitary inversion whose conversion is optimal here."""
        reduced = self._reduced("unitary_protocol")
        goal = Goal(reduced.goal.decode or "approximately", detect=False)
        return circuit_of_walk(self.walk(), reduced.d, goal)

    def certify(self) -> Certificate:
        """Rational bounds on the optimum with their proof, for a parallel or sequential program."""
        goal = self._reduced("certify").goal
        return certify(self.walk(), goal, self.causal_class, self._arrays)

    def _reduced(self, method: str) -> Reduced:
        formulation = self.task._formulations()[self.formulation]
        if not isinstance(formulation, Reduced) or self.causal_class.circuit is None:
            raise ValueError(
                f"`{method}` needs a Parallel or Sequential result of the reduced formulation, "
                f"but this one is {self.causal_class} and {self.formulation}."
            )
        return formulation

    def to_dict(self) -> dict[str, Any]:
        """The summary as plain numbers and strings."""
        return {
            "task": self.task.name,
            **self.task._parameters(),
            "class": self.causal_class.name.lower(),
            **{
                key: getattr(self, key)
                for key in ("value", "lower", "upper", "formulation", "solver", "seconds")
            },
        }

    def __repr__(self) -> str:
        return (
            f"{self.task!r}, {self.causal_class}: {self.task.figure_of_merit} = {self.value:.6f}\n"
            f"  in [{self.lower:.9f}, {self.upper:.9f}]; {self.formulation} formulation, "
            f"{self.solver}, {self.seconds:.3g} s"
        )

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


def checked_results(results: Iterable[Result]) -> list[Result]:
    """The argument `results` as a list, without the gaps that a sweep's failed points leave."""
    given = [results] if isinstance(results, Result) else sequence("results", results, "results")
    results = [result for result in given if result is not None]
    for result in results:
        if not isinstance(result, Result):
            raise TypeError(f"`results` must hold instances of Result, but holds {result!r}.")
    return results
