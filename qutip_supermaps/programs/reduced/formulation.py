"""The reduced formulation: the dual of a walk, for a task's last step and a causal class."""

import numpy as np

from ...sdp.solving import Solution
from ...supermaps.causal import CausalClass, General, Parallel, Sequential
from ..formulation import Arrays, Formulation, Program, Strategy
from ..rows import Rows
from . import general, parallel, sequential
from .description import WalkDescription
from .strategies import ProcessStrategy, WalkStrategy
from .worth import last_worth, solved_theta

#: Each class's part of the dual: a module with ``check``, ``units`` and ``objective``.
DUALS = {Parallel: parallel, Sequential: sequential, General: general}
#: Beyond this, 1/d² leaves floating point.
LARGEST_DIMENSION = 1e150


class Reduced(Formulation[WalkDescription]):
    """For circuits its blocks are at most d × d, and their number is polynomial in n."""

    name, takes = "reduced", WalkDescription

    def supports(self, task: WalkDescription, cls: CausalClass) -> bool:
        return cls in DUALS

    def program(self, task: WalkDescription, cls: CausalClass) -> Program:
        dual = DUALS[cls]
        dual.check(task)
        if task.graph.d > LARGEST_DIMENSION:
            raise ValueError("`d` must be at most 1e150, or 1/d² leaves floating point.")
        rows = Rows("f")
        f = last_worth(rows, task.graph, task.last_step, dual.units(task))
        objective = dual.objective(rows, f, task)
        problem = rows.problem(
            f"{cls} worth", "min", objective.index, objective.cost, task.last_step.is_error
        )

        def read(solution: Solution) -> Arrays:
            theta = solved_theta(f, solution.values(rows.variable))
            return {"theta": np.array([theta]), **objective.read(solution)}

        return Program(problem, read)

    def strategy(self, task: WalkDescription, cls: CausalClass, arrays: Arrays) -> Strategy:
        kind = ProcessStrategy if cls is General else WalkStrategy
        return kind(self.name, cls, arrays, task)
