"""The dense formulation: the Choi operators themselves are the variables."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import picos

from ...circuits.from_supermap import protocol_of_solution
from ...circuits.protocol import Protocol
from ...operators.choi import Choi
from ...sdp.variables import SupermapVariable
from ...supermaps.causal import CausalClass
from ...supermaps.superchannel import Superinstrument
from ..formulation import Arrays, Formulation, Program, Strategy
from .statement import DenseDescription, checked_constraints, checked_objective


class Dense(Formulation[DenseDescription]):
    """It uses no symmetry, and so serves any task and any causal class."""

    name, takes = "dense", DenseDescription

    def supports(self, task: DenseDescription, cls: CausalClass) -> bool:
        return True

    def program(self, description: DenseDescription, cls: CausalClass) -> Program:
        task = description.statement()
        variable = SupermapVariable(cls, task.layout, task.outcomes, task.real, task.forbidden)
        task.warn_of_loops(cls)
        problem = picos.Problem(f"{cls} strategy")
        objective = checked_objective(task.objective(variable))
        problem.set_objective("max" if task.maximize else "min", objective)
        for constraint in (*variable.constraints, *checked_constraints(task, variable)):
            problem.add_constraint(constraint)

        def read(_: Any) -> Arrays:
            return {"chois": np.array([variable[a].value.full() for a in task.outcomes])}

        return Program(problem, read)

    def strategy(self, task: DenseDescription, cls: CausalClass, arrays: Arrays) -> Strategy:
        return ChoiStrategy(self.name, cls, arrays, task)


@dataclass(frozen=True)
class ChoiStrategy(Strategy):
    """Each outcome's Choi matrix."""

    description: DenseDescription

    def protocol(self) -> Protocol:
        task = self.description.statement()
        matrices = zip(task.outcomes, self.arrays["chois"], strict=True)
        chois = {outcome: Choi._of(task.layout._wires, matrix) for outcome, matrix in matrices}
        return protocol_of_solution(
            Superinstrument._of(chois, task.layout.slots), self.causal_class
        )
