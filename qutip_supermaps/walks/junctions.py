"""The graph that a strategy walks on: edges, and the junctions between them.

After t calls a strategy is a *mass* on each edge. One more call moves it through *junctions*. At
each, the strategy picks a matrix Γ ⪰ 0 over the old edges. That takes the mass Γ[e, e] from the old
edge e, and gives aᵀΓa to the new edge whose amplitudes are a.

Walks and circuits know edges and junctions by name. Programs have many thousands, so they get them
by number, in batches of one shape: arrays whose first index is the junction.
"""

import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, ClassVar, TypeAlias

import numpy as np

from ..arguments import Array
from ..symmetry.unitary_group import dual_clebsch_gordan
from ..symmetry.young import Shape
from .goal import OperationName

#: Two irreps (λ, ν), one box apart. λ is a diagram with a box for each call that has been made.
Edge: TypeAlias = tuple[Shape, Shape]
Masses: TypeAlias = Mapping[Edge, float]
#: The irreps that a part of the memory holds: the one that emits qudits, and the one that absorbs.
Sector: TypeAlias = tuple[Shape, Shape]
#: The name of a junction or a probe: one irrep, or a few.
Name: TypeAlias = tuple[Any, ...]

#: Stands for every edge that has proven the input to be off the image. Mass never leaves those.
CAUGHT = -1


@dataclass(frozen=True)
class Junction:
    """One junction."""

    #: The array of a result that stores its Γ.
    kind: str
    #: What the memory holds during the call, beside a label with as many states as Γ has rank.
    sector: Sector
    old: Sequence[Edge]
    #: The new edges, caught ones included, and their vectors a as rows.
    new: Sequence[Edge]
    amplitudes: Array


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


@dataclass(frozen=True)
class Graph(ABC):
    """The edges and junctions of one operation's walk, over ``n`` calls."""

    d: int
    n: int
    _numbers: dict[int, dict[Edge, int]] = field(default_factory=dict, repr=False, compare=False)

    operation: ClassVar[OperationName]
    #: The edge that has all the mass before the first call.
    start: ClassVar[Edge] = (), (1,)
    #: The kinds of its junctions.
    kinds: ClassVar[tuple[str, ...]] = ("blocks",)

    @abstractmethod
    def edges_after(self, t: int) -> list[Edge]:
        """The uncaught edges after t calls, in the order of their numbers."""

    @abstractmethod
    def exits(self, edge: Edge) -> list[Name]:
        """The junctions that take mass from an edge."""

    @abstractmethod
    def junction(self, name: Name) -> Junction:
        """The junction of this name."""

    @abstractmethod
    def last_edges(self, nu: Shape) -> list[Edge]:
        """The edges (λ, ν) that the last tooth joins to make the output."""

    @abstractmethod
    def fidelity_weight(self, edge: Edge) -> Fraction:
        """b², in F = Σ_ν (Σ_λ b sqrt(mass))²."""

    @abstractmethod
    def can_be_exact(self, nu: Shape) -> bool:
        """Whether the last edges into ν can give the exact output."""

    def exact_mass(self, edge: Edge) -> Fraction:
        """The mass that a unit of exact success takes from one of those edges."""
        return self.fidelity_weight(edge)

    @abstractmethod
    def probe_names(self) -> Sequence[Name]:
        """The probes that a parallel strategy mixes, in the order of their numbers."""

    @abstractmethod
    def probe(self, name: Name) -> Mapping[Edge, Fraction]:
        """A probe's masses on the last edges, caught ones included."""

    def probability(self, edge: Edge) -> Fraction:
        """The probability that a unit of the edge's mass stands for, for an input in the image."""
        return Fraction(1)

    def is_caught(self, edge: Edge) -> bool:
        """Whether the edge proves that the input was off the image."""
        return len(edge[1]) > self.d

    def sector(self, edge: Edge) -> Sector:
        """How the memory holds an edge."""
        return edge

    def opening(self) -> Any:
        """The matrix that takes the input into U_ν of the first edge, unless that is 1."""
        return None

    def release(self, edge: Edge) -> Any:
        """The last tooth's isometry U_λ → U_ν ⊗ C^d, whose qudit is the output."""
        lam, nu = edge
        return dual_clebsch_gordan(nu, lam, dim=self.d).T.tocsr()

    def names(self, t: int) -> Mapping[str, Sequence[Name]]:
        """The junctions of the call after t calls, by kind and in the order of their ranks."""
        exits = (name for edge in self.edges_after(t) for name in self.exits(edge))
        return {"blocks": list(dict.fromkeys(exits))}

    def numbers(self, t: int) -> Mapping[Edge, int]:
        """The number of each uncaught edge after t calls."""
        if t not in self._numbers:
            self._numbers[t] = {edge: k for k, edge in enumerate(self.edges_after(t))}
        return self._numbers[t]

    def edge_count(self, t: int) -> int:
        """The number of uncaught edges after t calls. At first there is one."""
        return len(self.numbers(t))

    def junctions(self, t: int) -> Iterator[Junctions]:
        """The junctions from the edges after t calls to those after t + 1."""
        now, later = self.numbers(t), self.numbers(t + 1)
        for kind, names in self.names(t).items():
            every = [self.junction(name) for name in names]
            for ranks in _batches(junction.amplitudes.shape for junction in every):
                batch = [every[rank] for rank in ranks]
                old = np.array([[now[edge] for edge in junction.old] for junction in batch])
                new = np.array([[later.get(edge, CAUGHT) for edge in j.new] for j in batch])
                amplitudes = np.array([junction.amplitudes for junction in batch])
                yield Junctions(kind, np.array(ranks), old, new, amplitudes)

    def last_junctions(self) -> Iterator[LastJunctions]:
        """The junctions of the last tooth. Each last edge is in one."""
        numbers = self.numbers(self.n)
        tops = list(dict.fromkeys(nu for _, nu in numbers))
        every = [self.last_edges(nu) for nu in tops]
        for ranks in _batches(map(len, every)):
            batch = [every[rank] for rank in ranks]
            yield LastJunctions(
                np.array([[numbers[edge] for edge in edges] for edges in batch]),
                np.array([[math.sqrt(self.fidelity_weight(e)) for e in edges] for edges in batch]),
                np.array([self.can_be_exact(tops[rank]) for rank in ranks]),
                np.array([[float(self.exact_mass(edge)) for edge in edges] for edges in batch]),
            )

    def probes(self) -> tuple[Array, Array]:
        """The last edges that each parallel probe reaches, and its masses on them.

        Both arrays are indexed [probe, edge], and padded with caught edges of no mass.
        """
        numbers, every = self.numbers(self.n), [self.probe(name) for name in self.probe_names()]
        shape = len(every), max(map(len, every))
        edges, masses = np.full(shape, CAUGHT), np.zeros(shape)
        for k, probe in enumerate(every):
            edges[k, : len(probe)] = [numbers.get(edge, CAUGHT) for edge in probe]
            masses[k, : len(probe)] = [float(mass) for mass in probe.values()]
        return edges, masses


def _batches(shapes: Iterable[Any]) -> Iterable[list[int]]:
    """The places of equal shapes."""
    places = defaultdict(list)
    for place, shape in enumerate(shapes):
        places[shape].append(place)
    return places.values()
