"""The circuit of a walk, for any output dimension D."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from ..arguments import Array
from ..circuits.branches import BlockBranch, Term, View
from ..circuits.circuit import Circuit
from ..circuits.operation import Operation, outcome_operations
from ..circuits.stage import Stage
from ..limits import check_size
from ..supermaps.causal import Parallel
from ..supermaps.layout import Layout
from ..symmetry.schur import path_isometry
from ..symmetry.young import Shape, parents, row_by_row, up
from .last_step import LastStep
from .memory import Memory, absorb, emit, finish, reset
from .walk import Edge, Masses, Step, Walk


@dataclass(frozen=True)
class Round:
    """One call of a sequential circuit.

    ``exits[λ, ν][μ]`` are the amplitudes on the labels of the sector (μ, ν), which passes the
    slot. ``arrivals[μ, ν′][ν]`` is what those labels hold on the edge (μ, ν′) afterwards.
    """

    exits: Mapping[Edge, Mapping[Shape, Array]]
    arrivals: Mapping[Edge, Mapping[Shape, Array]]


def isometry_layout(d: int, D: int, n: int, last: LastStep) -> Layout:
    """The wires P, I1, O1, ..., and F if there is an output."""
    return Layout.standard(n, [d], [D], past=[D], future=[d] if last.has_output else None)


def check_circuit(d: int, D: int, n: int, sectors: int) -> None:
    """Refuse a circuit whose steps, or the exact dimensions of whose sectors, are too many."""
    check_size("steps", n, "The circuit has {} calls")
    # The time to divide long integers is quadratic in their digits.
    digits = math.sqrt(sectors) * min(n + 1, d * D) * math.log10(D + n)
    what = "The dimensions of the circuit's memory take as long to find as one of {} digits"
    check_size("digits", max(digits, n * math.log10(D)), what)


def circuit_of_walk(walk: Walk, D: int, last: LastStep) -> Circuit:
    """The explicit operations that realise a walk and end with this last step."""
    check_circuit(walk.d, D, walk.n, sum(map(len, walk.masses.values())))
    shares = last.shares(walk.masses[walk.n], walk.d)
    if walk.causal_class is Parallel:
        circuit = _parallel(walk, D, last, shares)
    else:
        rounds = [
            _round(step, walk.masses[t], walk.masses[t + 1], walk.d)
            for t, step in enumerate(walk.steps or ())
        ]
        circuit = sequential_circuit(walk.d, D, rounds, last, shares)
    circuit._is_covariant = True
    return circuit


def _round(step: Step, before: Masses, after: Masses, d: int) -> Round:
    exits: dict[Edge, dict[Shape, Array]] = {edge: {} for edge in before}
    for (lam, nu), y in before.items():
        if nu in step.factors:
            exits[lam, nu][nu] = step.factors[nu][:, parents(nu).index(lam)] / math.sqrt(y)
    for (lam, nu, mu), s in step.passes.items():
        exits[lam, nu][mu] = np.array([math.sqrt(s / before[lam, nu])])
    return Round(exits, {edge: c for edge, c in step.arrivals(d).items() if edge in after})


def sequential_circuit(
    d: int, D: int, rounds: Sequence[Round], last: LastStep, shares: Mapping[Edge, float]
) -> Circuit:
    """Each tooth absorbs and resets after one call, and branches and emits before the next."""
    edges = [Memory.of_edges(d, D, [((), (1,))], sink=False)]
    edges += [Memory.of_edges(d, D, r.arrivals) for r in rounds]
    passing = [
        Memory(
            d,
            D,
            {(mu, nu): len(a) for (_, nu), exits in r.exits.items() for mu, a in exits.items()},
        )
        for r in rounds
    ]

    def inputs(t: int) -> list[int]:
        return [passing[t - 1].size, D] if t else [D]

    def receive(t: int) -> list[Stage]:
        if t == 0:
            return []
        arrivals = rounds[t - 1].arrivals
        stage, labelled, offsets = absorb(passing[t - 1], arrivals.__contains__)
        known = {edge: np.zeros(count) for edge, count in labelled.labels.items()}
        for ((mu, nu), child), start in offsets.items():
            c = arrivals[mu, child][nu]
            known[mu, child][start : start + len(c)] = c
        return [stage, reset(labelled, known, edges[t])]

    def tooth(t: int) -> list[Stage]:
        return [*receive(t), emit(edges[t], rounds[t].exits, passing[t])]

    n = len(rounds)
    teeth = [Operation(inputs(t), [passing[t].size, d], partial(tooth, t)) for t in range(n)]
    endings = _endings(inputs(n), partial(receive, n), edges[n], last, shares)
    return Circuit(isometry_layout(d, D, n, last), teeth, endings)


def _endings(
    inputs: list[int],
    receive: Callable[[], list[Stage]],
    edges: Memory,
    last: LastStep,
    shares: Mapping[Edge, float],
) -> dict[Hashable, Operation]:
    def build() -> dict[Hashable, list[Stage]]:
        first = receive()
        return {outcome: first + rest for outcome, rest in finish(edges, last, shares).items()}

    return outcome_operations(inputs, last.output_size(edges.d), last.outcomes, build)


def _parallel(walk: Walk, D: int, last: LastStep, shares: Mapping[Edge, float]) -> Circuit:
    """Prepare the probe along one tableau for each λ; absorb the outputs, and then the input."""
    d, n, masses = walk.d, walk.n, walk.masses[walk.n]
    q = {lam: y / float(up(lam, nu)) for (lam, nu), y in masses.items()}
    copies = Memory(d, D, {(lam, ()): 1 for lam in q}, sink=False)
    edges = Memory.of_edges(d, D, masses)

    def prepare() -> list[Stage]:
        terms = []
        for lam, weight in q.items():
            rows = path_isometry(row_by_row(lam), d)
            probe = math.sqrt(weight / rows.shape[0]) * sparse.coo_array(rows).reshape(-1, 1)
            target = View(copies.start[lam, ()] * D * d**n, (rows.shape[0], D, d**n), (0, 2))
            terms.append(Term(probe.tocsr(), View(0, (1, D), (0,)), target))
        size = copies.size * D * d**n
        return [Stage(D, size, [BlockBranch(terms, range(size))])]

    def receive() -> list[Stage]:
        size, memory = copies.size * D ** (n + 1), copies
        source, target = (
            View(0, (copies.size, D, D**n), (1,)),
            View(0, (copies.size, D**n, D), (2,)),
        )
        reorder = BlockBranch(
            [Term(sparse.eye_array(D, format="csr"), source, target)], range(size)
        )
        stages = [Stage(size, size, [reorder])]
        # The labels are the tableaux, and `fixed` follows the one that each λ was prepared along.
        paths, fixed = {lam: row_by_row(lam) for lam in q}, dict.fromkeys(q, 0)
        for t in range(n):
            stage, memory, offsets = absorb(
                memory, lambda _: True, waiting=D ** (n - t), sink=False
            )
            stages.append(stage)
            for lam, path in paths.items():
                fixed[lam] += offsets[(lam, path[t]), path[t + 1]]
        stage, memory, offsets = absorb(memory, masses.__contains__)
        known = {
            (lam, nu): np.eye(1, count, fixed[lam] + offsets[(lam, lam), nu])[0]
            for (lam, nu), count in memory.labels.items()
        }
        return [*stages, stage, reset(memory, known, edges)]

    first = Operation([D], [copies.size * D, d**n], prepare)
    endings = _endings([copies.size * D, D**n], receive, edges, last, shares)
    return Circuit(
        isometry_layout(d, D, n, last), [first], endings, causal_class=Parallel, delayed=True
    )
