"""The stages that act on a memory of irreps: absorb a qudit, reset a label, emit a qudit.

A memory is ⊕ label ⊗ U_μ^d ⊗ U_ν^D over some *sectors* (μ, ν), and then one *sink* state. U_μ
emits the qudits that go to the calls, and U_ν absorbs those that come back. Whatever leaves the
sectors that perfect calls reach goes to the sink, so that each stage is a channel.
"""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any

import numpy as np
from scipy import linalg, sparse

from ..arguments import Array
from ..circuits.branches import BlockBranch, Branch, SparseBranch, Term, View
from ..circuits.operation import summed
from ..circuits.stage import Stage
from ..symmetry.unitary_group import clebsch_gordan, dual_clebsch_gordan
from ..symmetry.weights import all_rows, lowered, raised, weight_dimension
from ..symmetry.young import Shape
from .catalogue import GRAPHS
from .junctions import Edge, Sector
from .last_step import LastStep


class Memory:
    """The sectors (μ, ν), each with a label of some dimension, and perhaps a sink."""

    def __init__(self, d: int, D: int, labels: Mapping[Sector, int], *, sink: bool = True) -> None:
        self.d, self.D, self.labels, self.has_sink = d, D, labels, sink
        self.start: dict[Sector, int] = {}
        #: The index of the sink, which is also the total dimension of the sectors.
        self.sink = 0
        for sector in labels:
            self.start[sector] = self.sink
            self.sink += math.prod(self.shape(sector))
        self.size = self.sink + sink

    @classmethod
    def of_edges(cls, d: int, D: int, edges: Iterable[Sector], *, sink: bool = True) -> "Memory":
        return cls(d, D, dict.fromkeys(edges, 1), sink=sink)

    def shape(self, sector: Sector) -> tuple[int, int, int]:
        mu, nu = sector
        return self.labels[sector], weight_dimension(mu, self.d), weight_dimension(nu, self.D)

    def to_sink(self, target: int, wire: int = 1) -> list[Branch]:
        """The branch that takes the sink to the state ``target``, and discards a wire."""
        index = np.arange(wire if self.has_sink else 0)
        return [
            SparseBranch(index, 0 * index + target, self.sink * wire + index, np.ones(len(index)))
        ]


def absorb(
    memory: Memory,
    keep: Callable[[Sector], bool],
    *,
    waiting: int = 1,
    sink: bool = True,
    dual: bool = False,
) -> tuple[Stage, Memory, dict[tuple[Sector, Shape], int]]:
    """Apply G(ν → ν′) to U_ν^D and a qudit, for all children ν′. More qudits may be ``waiting``.

    The labels of the sectors (μ, ν) that lead to (μ, ν′) are set side by side. The last result
    says where each starts. The ``dual`` transform takes a box away instead.
    """
    D, labels, offsets = memory.D, dict[Sector, int](), {}
    neighbours, transform = (lowered, dual_clebsch_gordan) if dual else (raised, clebsch_gordan)
    moves = [(sector, child) for sector in memory.labels for child in neighbours(sector[1], D)]
    for (mu, nu), child in moves:
        if keep((mu, child)):
            offsets[(mu, nu), child] = labels.get((mu, child), 0)
            labels[mu, child] = offsets[(mu, nu), child] + memory.labels[mu, nu]
    after = Memory(memory.d, D, labels, sink=sink)
    terms, lost = [], []
    for (mu, nu), child in moves:
        G = transform(all_rows(nu, D), all_rows(child, D), dim=D)
        count, m, M = memory.shape((mu, nu))
        source = View(memory.start[mu, nu] * D * waiting, (count * m, M * D, waiting), (1,))
        shape = count * m, G.shape[0], waiting
        if keep((mu, child)):
            start = after.start[mu, child] + offsets[(mu, nu), child] * m * G.shape[0]
            terms.append(Term(G, source, View(start * waiting, shape, (1,))))
        else:
            term = Term(G, source, View(0, shape, (1,)))
            lost.append(BlockBranch([term], range(after.sink, after.size), math.prod(shape)))
    branches = [
        BlockBranch(terms, range(after.sink * waiting)),
        *lost,
        *memory.to_sink(after.sink, D),
    ]
    return Stage(memory.size * D * waiting, after.size * waiting, branches), after, offsets


def reset(memory: Memory, known: Mapping[Sector, Array], edges: Memory) -> Stage:
    """Rotate each edge's known label vector to the first basis state, and discard the label.

    Kraus operator j is ⊕ ⟨j∣R, so all edges stay coherent. Only noise reaches j > 0.
    """
    terms: list[list[Term]] = [[] for _ in range(max(memory.labels.values(), default=0))]
    for edge, c in known.items():
        R = np.vstack([c / np.linalg.norm(c), linalg.null_space(c[None]).T])
        count, m, M = memory.shape(edge)
        source, target = (
            View(memory.start[edge], (count, m * M), (0,)),
            View(edges.start[edge], (1, m * M), (0,)),
        )
        for j in range(count):
            terms[j].append(Term(sparse.csr_array(R[j : j + 1]), source, target))
    branches = [BlockBranch(group, range(edges.sink)) for group in terms]
    return Stage(memory.size, edges.size, [*branches, *memory.to_sink(edges.sink)])


def emit(edges: Memory, exits: Mapping[Sector, Mapping[Shape, Array]], memory: Memory) -> Stage:
    """Branch from each edge (λ, ν) to labels of the sectors (μ, ν), and apply emit(λ → μ).

    The qudit that this frees goes to the slot. The sink sends a maximally mixed one. If the new
    memory has no sink, the old one becomes the maximally mixed state of the smallest sector.
    """
    d, terms = edges.d, []
    for (lam, nu), amplitudes in exits.items():
        for mu, amplitude in amplitudes.items():
            matrix = sparse.kron(amplitude[:, None], dual_clebsch_gordan(mu, lam, dim=d).T, "csr")
            target = View(memory.start[mu, nu] * d, (*memory.shape((mu, nu)), d), (0, 1, 3))
            terms.append(Term(sparse.csr_array(matrix), _irrep(edges, (lam, nu)), target))
    refuge = range(memory.sink, memory.size)
    if not memory.has_sink:
        smallest = min(memory.labels, key=lambda sector: math.prod(memory.shape(sector)))
        refuge = range(start := memory.start[smallest], start + math.prod(memory.shape(smallest)))
    index = np.arange(len(refuge) * d if edges.has_sink else 0)
    value = np.full(len(index), (len(refuge) * d) ** -0.5)
    idle = SparseBranch(index, refuge.start * d + index, 0 * index + edges.sink, value)
    return Stage(edges.size, memory.size * d, [BlockBranch(terms, range(memory.sink * d)), idle])


def finish(
    edges: Memory, step: LastStep, shares: Mapping[Edge, float]
) -> dict[Hashable, list[Stage]]:
    """The last tooth: emit the output from this share of each edge, and discard all else."""
    d, graph = step.output_size(edges.d), GRAPHS[step.goal.operation](edges.d, 0)
    branches, emitting = edges.to_sink(d), dict[Shape, list[Term]]()
    for sector in edges.labels:
        # A graph may hold its edges back to front, and then U_λ is the second factor.
        edge, (_, m, M) = graph.sector(sector), edges.shape(sector)
        share, axis = shares.get(edge, 0), int(edge != sector)
        if step.has_output and share:
            matrix = math.sqrt(share) * graph.release(edge)
            source = View(edges.start[sector], (m, M), (axis,))
            target = View(0, (d, matrix.shape[0] // d, (M, m)[axis]), (1, 0))
            emitting.setdefault(edge[1], []).append(Term(matrix, source, target))
        dropped, row = (1 - share, d) if step.has_output else (1, 0)
        if dropped > 0:
            matrix = math.sqrt(dropped) * sparse.eye_array(m, format="csr")
            term = Term(matrix, _irrep(edges, sector), View(0, (m, M), (0,)))
            branches.append(BlockBranch([term], range(row, row + 1), m * M))
    branches += [
        BlockBranch(terms, range(d), terms[0].target.stop // d) for terms in emitting.values()
    ]
    last, (accept, reject) = Stage(edges.size, d + 1, branches), readout(d)
    if step.accept == step.reject:
        return {step.accept: [last, *summed([[accept], [reject]])]}
    return {step.accept: [last, accept], step.reject: [last, reject]}


def readout(size: int) -> tuple[Stage, Stage]:
    """On (output ⊕ sink): keep the output, or replace the sink by the maximally mixed state."""
    sink: Any = sparse.eye_array(1, size + 1, k=size)
    return Stage.of([sparse.eye_array(size, size + 1)]), Stage.mixed_state(size).after(
        Stage.of([sink])
    )


def _irrep(edges: Memory, sector: Sector) -> View:
    return View(edges.start[sector], edges.shape(sector)[1:], (0,))
