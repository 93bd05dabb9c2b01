"""An optimal walk on a small memory.

During a call the memory holds one sector for each junction that is used, as many times as its Γ has
rank. An interior-point solver uses every junction that it can. So junctions are forbidden one by
one, the largest first, and then ranks are lowered, for as long as the optimum holds.
"""

from collections.abc import Sequence

import numpy as np

from ...arguments import Array
from ...symmetry.weights import weight_dimension
from ...walks.walk import EMPTY_EDGE, Walk
from ..formulation import Arrays
from .network import Flow, Network, Place
from .restricted import Ranges, solve_within

#: How much merit the smaller walk may lose.
LOSS = 3e-8
#: A direction of Γ with less mass than this is not in use.
UNUSED = 1e-9
#: The toll on a direction that is to be emptied. It must outweigh the solver's error, and hardly
#: move the optimum.
TOLL = 1e-4
#: The search stops once its programs have had this many junctions in all. Each solve counts for
#: some more, whatever its size. Unlike a time limit, that gives the same walk on every machine.
EFFORT, EFFORT_OF_A_SOLVE = 200_000, 100


def least_walk(network: Network, arrays: Arrays) -> Walk:
    """The walk with the smallest memory that is found, among those as good as the stored one."""
    search = _Search(network, network.stored(arrays))
    search.run()
    return network.walk(search.flow, empty_edge=LOSS if search.has_changed else EMPTY_EDGE)


class _Search:
    """An optimal strategy, and the ranges that it has been confined to so far."""

    def __init__(self, network: Network, flow: Flow) -> None:
        self.network, self.flow, self.effort, self.has_changed = network, flow, 0, False
        self.ranges: Ranges = {place: np.eye(len(matrix)) for place, matrix in flow.items()}
        d, D = network.task.graph.d, network.task.D
        self.size = {
            place: weight_dimension(j.sector[0], d) * weight_dimension(j.sector[1], D)
            for place, j in network.junctions.items()
        }
        found = solve_within(network, self.ranges, {}) if flow else None
        self.least_merit = found[0] - LOSS if found else np.inf

    def run(self) -> None:
        self.forbid([place for place, matrix in self.flow.items() if np.trace(matrix) < UNUSED])
        for place in self.largest_first():
            self.forbid([place])
        for place in self.largest_first():
            while self.lower_rank(place):
                pass

    def largest_first(self) -> list[Place]:
        return sorted(self.ranges, key=lambda place: -self.size[place])

    def forbid(self, places: Sequence[Place]) -> bool:
        banned = set(places)
        return self.confine({place: N for place, N in self.ranges.items() if place not in banned})

    def lower_rank(self, place: Place) -> bool:
        N = self.ranges[place]
        if N.shape[1] == 1:
            return False
        flow = self.flow
        for _ in range(3):
            weakest = _directions(flow[place], N)[:, 0]
            if not (found := self.solve(self.ranges, {place: TOLL * np.outer(weakest, weakest)})):
                return False
            flow = found[1]
        return self.confine({**self.ranges, place: _directions(flow[place], N)[:, 1:]})

    def confine(self, ranges: Ranges) -> bool:
        """Take these ranges, if the optimum holds within them."""
        found = self.solve(ranges, {})
        if found is None or found[0] < self.least_merit:
            return False
        self.ranges, self.flow, self.has_changed = ranges, found[1], True
        return True

    def solve(self, ranges: Ranges, tolls: Flow) -> tuple[float, Flow] | None:
        self.effort += len(ranges) + EFFORT_OF_A_SOLVE
        return solve_within(self.network, ranges, tolls) if self.effort <= EFFORT else None


def _directions(matrix: Array, N: Array) -> Array:
    """The eigenvectors of Γ within its range, the weakest first."""
    return N @ np.linalg.eigh(N.T @ matrix @ N)[1]
