"""The dense formulation: the Choi operators themselves are the variables."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import picos

from ..operators.choi import Choi
from ..operators.wires import size_of
from ..protocols.from_supermap import protocol_of_solution
from ..protocols.protocol import Protocol
from ..sdp.operator_expression import ChoiExpression
from ..sdp.variables import SupermapVariable
from ..supermaps.causal import CausalClass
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


@dataclass(frozen=True)
class Dense(Formulation):
    """It uses no symmetry, and so serves any task and any causal class."""

    statement: Callable[[], Statement]

    def supports(self, cls: CausalClass) -> bool:
        return True

    def program(self, cls: CausalClass) -> Program:
        task = self.statement()
        variable = SupermapVariable(cls, task.layout, task.outcomes, task.real, task.forbidden)
        problem = picos.Problem(f"{cls} strategy")
        problem.set_objective("max" if task.maximize else "min", _scalar(task.objective(variable)))
        extra = task.constraints(variable)
        extra = extra if isinstance(extra, list | tuple | Iterator) else [extra]
        for constraint in (*variable.constraints, *extra):
            if not isinstance(constraint, picos.constraints.Constraint):
                raise TypeError(
                    f"`constraints` must give PICOS constraints, but gave {constraint!r}. "
                    "Compare the `.expression` of a link product."
                )
            problem.add_constraint(constraint)

        def read(_: Any) -> Arrays:
            return {"chois": np.array([variable[a].value.full() for a in task.outcomes])}

        return Program(problem, read)

    def protocol(self, cls: CausalClass, arrays: Arrays) -> Protocol:
        task = self.statement()
        matrices = zip(task.outcomes, arrays["chois"], strict=True)
        chois = {outcome: Choi._of(task.layout._wires, matrix) for outcome, matrix in matrices}
        return protocol_of_solution(Superinstrument._of(chois, task.layout.slots), cls)


def _scalar(objective: Any) -> Any:
    if isinstance(objective, ChoiExpression):
        if size_of(objective._wires) > 1:
            raise ValueError(f"The objective must be a number, but has open wires: {objective!r}.")
        objective = objective.expression
    if not isinstance(objective, picos.expressions.Expression):
        raise TypeError(f"`objective` must give a PICOS expression, but gave {objective!r}.")
    if isinstance(objective, picos.expressions.ComplexAffineExpression) and not objective.isreal:
        raise ValueError("The objective must be real, so its operators must be Hermitian.")
    return objective
