"""The reduced formulation: a task's last step, priced by a causal class."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from ...arguments import Array
from ...protocols.from_walk import circuit_of_walk
from ...protocols.goal import Goal
from ...protocols.protocol import IndefiniteProtocol, Protocol
from ...protocols.walk import EMPTY_EXIT, Walk, solved_mass
from ...supermaps.causal import CausalClass, General, Parallel, Sequential
from ...symmetry.young import Shape, children, parents, young_diagrams
from ..formulation import Arrays, Formulation, Program
from ..rows import Rows
from .general import check_general, general
from .last_step import last_step
from .pricing import check_parallel, check_sequential, parallel, sequential
from .process import general_superinstrument

_PRICING = {
    Parallel: (check_parallel, parallel),
    Sequential: (check_sequential, sequential),
    General: (check_general, general),
}


@dataclass(frozen=True)
class Reduced(Formulation):
    """The dual of the walk on Young's lattice, for n calls to an isometry from C^d to C^D."""

    d: int
    D: int
    n: int
    goal: Goal

    def supports(self, cls: CausalClass) -> bool:
        return cls in _PRICING

    def program(self, cls: CausalClass) -> Program:
        check, price = _PRICING[cls]
        check(self.d, self.D, self.n)
        if self.d > 1e150:
            raise ValueError("`d` must be at most 1e150, or 1/d² leaves floating point.")
        rows = Rows("f")
        last = last_step(rows, self.goal, self.d, self.n, per_diagram=cls is Parallel)
        cost = price(rows, last, self.d, self.D, self.n)
        problem = rows.problem(f"{cls} worth", "min", cost.index, cost.cost, self.goal.detect)

        def read(solution: Any) -> Arrays:
            theta = float(self.goal.decode is not None)
            if self.goal.decode and self.goal.detect:
                theta = solution.values(rows.variable)[last.theta]
            return {"theta": np.array([theta]), **cost.read(solution)}

        return Program(problem, read)

    def protocol(self, cls: CausalClass, arrays: Arrays) -> Protocol:
        if cls is General:
            Z = arrays["process"]
            return IndefiniteProtocol(general_superinstrument(Z, self.d, self.D, self.n, self.goal))
        return circuit_of_walk(self.walk(cls, arrays), self.D, self.goal)

    def walk(self, cls: CausalClass, arrays: Arrays) -> Walk:
        """The walk of a parallel or sequential solution."""
        if cls is Sequential:
            return Walk.sequential(self.d, self._steps(arrays))
        q = np.array([solved_mass(weight) for weight in arrays["q"]])
        q[q <= EMPTY_EXIT * 1e-2] = 0
        pairs = zip(young_diagrams(self.n, depth=self.d), q / q.sum(), strict=True)
        return Walk.parallel(self.d, self.n, {lam: float(x) for lam, x in pairs if x})

    def _steps(self, arrays: Arrays) -> Iterator[tuple[dict[Shape, Array], dict[Any, float]]]:
        d, passes, blocks = self.d, iter(arrays["passes"]), iter(arrays["blocks"])
        for t in range(self.n):
            s = {
                (lam, nu, mu): next(passes)
                for lam in young_diagrams(t, depth=d)
                for nu in children(lam, d)
                for mu in children(lam, d)
                if mu != nu
            }
            orders = {nu: len(parents(nu)) for nu in young_diagrams(t + 1, depth=d)}
            yield (
                {nu: np.reshape(list(islice(blocks, k * k)), (k, k)) for nu, k in orders.items()},
                s,
            )
