"""The strategies that the reduced program's multipliers stand for."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from ...arguments import Array
from ...circuits.protocol import IndefiniteProtocol, Protocol
from ...supermaps.causal import Parallel
from ...symmetry.young import Shape, children, parents, young_diagrams
from ...walks.circuit import circuit_of_walk
from ...walks.walk import Walk, solved_mass
from ..formulation import Strategy
from .certificate import Certificate, certify
from .description import WalkDescription
from .process import general_superinstrument

#: Solvers leave up to this much weight on probes that are really unused.
UNUSED_PROBE = 1e-12


@dataclass(frozen=True)
class WalkStrategy(Strategy):
    """A parallel or sequential strategy."""

    task: WalkDescription

    def protocol(self) -> Protocol:
        return circuit_of_walk(self.walk(), self.task.D, self.task.last_step)

    def unitary_protocol(self) -> Protocol:
        return circuit_of_walk(self.walk(), self.task.graph.d, self.task.last_step.for_unitaries)

    def certify(self) -> Certificate:
        return certify(self.walk(), self.task.last_step, self.arrays)

    def walk(self) -> Walk:
        d, n = self.task.graph.d, self.task.graph.n
        if self.causal_class is not Parallel:
            return Walk.sequential(d, self._steps(d, n))
        q = np.array([solved_mass(weight) for weight in self.arrays["q"]])
        q[q <= UNUSED_PROBE] = 0
        pairs = zip(young_diagrams(n, depth=d), q / q.sum(), strict=True)
        return Walk.parallel(d, n, {lam: float(x) for lam, x in pairs if x})

    def _steps(self, d: int, n: int) -> Iterator[tuple[dict[Shape, Array], dict[Any, float]]]:
        """Each call's matrices X and passes s, from the order in which they are stored."""
        passes, blocks = iter(self.arrays["passes"]), iter(self.arrays["blocks"])
        for t in range(n):
            s = {
                (lam, nu, mu): next(passes)
                for lam in young_diagrams(t, depth=d)
                for nu in children(lam, d)
                for mu in children(lam, d)
                if mu != nu
            }
            orders = {nu: len(parents(nu)) for nu in young_diagrams(t + 1, depth=d)}
            X = {nu: np.reshape(list(islice(blocks, k * k)), (k, k)) for nu, k in orders.items()}
            yield X, s


@dataclass(frozen=True)
class ProcessStrategy(Strategy):
    """A general strategy, known by the blocks of its process matrix."""

    task: WalkDescription

    def protocol(self) -> Protocol:
        return IndefiniteProtocol(general_superinstrument(self.arrays["process"], self.task))
