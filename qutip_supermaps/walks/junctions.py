"""The graph that a strategy walks on, as junctions between numbered edges.

After t calls a strategy is a *mass* on each edge. One more call moves it through *junctions*. At
each, the strategy picks a matrix Γ ⪰ 0 over the old edges. That takes the mass Γ[e, e] from the old
edge e, and gives aᵀΓa to the new edge whose amplitudes are a.

Programs have many thousands of junctions, so those of one shape come as a batch, in arrays whose
first index is the junction.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from ..arguments import Array

#: Stands for every edge that has proven the input to be off the image. Mass never leaves those.
CAUGHT = -1


@dataclass(frozen=True)
class Junctions:
    """A batch of junctions. One with fewer new edges is padded with vanishing amplitudes."""

    #: The array of a result that stores their Γ, and each junction's rank in it for this call.
    kind: str
    rank: Array
    #: The numbers of the old edges, and those of the new ones or ``CAUGHT``.
    old: Array
    new: Array
    #: The vectors a, indexed [junction, new edge, old edge].
    amplitudes: Array


@dataclass(frozen=True)
class LastJunctions:
    """A batch of the sets of edges that the last tooth joins to make the output."""

    edges: Array
    #: The junction adds bᵀΓb to the fidelity.
    b: Array
    #: Whether it can give the exact output, and the masses that a unit of that probability takes.
    can_be_exact: Array
    exact_masses: Array


class Graph(ABC):
    """The edges and junctions of one task's walk, over ``n`` calls."""

    d: int
    n: int
    #: The kinds of its junctions.
    kinds: ClassVar[tuple[str, ...]]

    @abstractmethod
    def edge_count(self, t: int) -> int:
        """The number of uncaught edges after t calls. At first there is one."""

    @abstractmethod
    def junctions(self, t: int) -> Iterator[Junctions]:
        """The junctions from the edges after t calls to those after t + 1."""

    @abstractmethod
    def last_junctions(self) -> Iterator[LastJunctions]:
        """The junctions of the last tooth. Each last edge is in one."""

    @abstractmethod
    def probes(self) -> tuple[Array, Array]:
        """The last edges that each parallel probe reaches, and its masses on them.

        A parallel strategy is a mixture of these. Both arrays are indexed [probe, edge].
        """
