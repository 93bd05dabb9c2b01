"""The dense formulation: the Choi operators themselves are the variables."""

import warnings
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import picos

from ..errors import AccuracyWarning, outside_package
from ..operators.choi import Choi
from ..operators.qobjs import INPUT_TOLERANCE
from ..operators.wires import size_of
from ..protocols.from_supermap import protocol_of_solution
from ..protocols.protocol import Protocol
from ..sdp.operator_expression import ChoiExpression
from ..sdp.variables import SupermapVariable
from ..supermaps.causal import CausalClass
from ..supermaps.joining import loop_with
from ..supermaps.layout import Layout
from ..supermaps.superchannel import Superinstrument
from .formulation import Arrays, Formulation, Program


@dataclass(frozen=True)
class Statement:
    """A task as the dense formulation needs it."""

    layout: Layout
    outcomes: Sequence[Hashable]
    real: bool
    forbidden: Mapping[Hashable, Choi]
    maximize: bool
    objective: Callable[[SupermapVariable], Any]
    constraints: Callable[[SupermapVariable], Any]
    #: The operators that the strategy is linked with, as far as the task names them.
    operators: Sequence[Choi] = ()

    def warn_of_loops(self, cls: CausalClass) -> None:
        """Warn if one of the operators is a process that the class cannot be joined with."""
        loop = max((loop_with(omega, self.layout, cls) for omega in self.operators), default=0)
        if loop > INPUT_TOLERANCE:
            warnings.warn(
                f"The task's operators are a process that signals from slot to slot, by {loop:.3g} "
                f"of its norm, against the causal order of {cls} strategies. Joining the two "
                "closes a loop in time, so the value is no probability. Use `Sequential`, with the "
                "slots in the order of the process.",
                AccuracyWarning,
                stacklevel=outside_package(),
            )


@dataclass(frozen=True)
class Dense(Formulation):
    """It uses no symmetry, and so serves any task and any causal class."""

    statement: Callable[[], Statement]

    def supports(self, cls: CausalClass) -> bool:
        return True

    def program(self, cls: CausalClass) -> Program:
        task = self.statement()
        variable = SupermapVariable(cls, task.layout, task.outcomes, task.real, task.forbidden)
        task.warn_of_loops(cls)
        problem = picos.Problem(f"{cls} strategy")
        objective = checked_objective(task.objective(variable))
        problem.set_objective("max" if task.maximize else "min", objective)
        for constraint in (*variable.constraints, *checked_constraints(task.constraints(variable))):
            problem.add_constraint(constraint)

        def read(_: Any) -> Arrays:
            return {"chois": np.array([variable[a].value.full() for a in task.outcomes])}

        return Program(problem, read)

    def protocol(self, cls: CausalClass, arrays: Arrays) -> Protocol:
        task = self.statement()
        matrices = zip(task.outcomes, arrays["chois"], strict=True)
        chois = {outcome: Choi._of(task.layout._wires, matrix) for outcome, matrix in matrices}
        return protocol_of_solution(Superinstrument._of(chois, task.layout.slots), cls)


def checked_constraints(given: Any) -> list[Any]:
    """What a task's ``constraints`` gave, as a list of PICOS constraints."""
    constraints = list(given) if isinstance(given, list | tuple | Iterator) else [given]
    for constraint in constraints:
        if not isinstance(constraint, picos.constraints.Constraint):
            raise TypeError(
                f"`constraints` must give PICOS constraints, but gave {constraint!r}. "
                "Compare the `.expression` of a link product."
            )
    return constraints


def checked_objective(objective: Any) -> Any:
    """What a task's ``objective`` gave, as a real PICOS expression."""
    if isinstance(objective, ChoiExpression):
        if size_of(objective._wires) > 1:
            raise ValueError(f"The objective must be a number, but has open wires: {objective!r}.")
        objective = objective.expression
    if not isinstance(objective, picos.expressions.Expression):
        raise TypeError(f"`objective` must give a PICOS expression, but gave {objective!r}.")
    if isinstance(objective, picos.expressions.ComplexAffineExpression) and not objective.isreal:
        raise ValueError("The objective must be real, so its operators must be Hermitian.")
    return objective
