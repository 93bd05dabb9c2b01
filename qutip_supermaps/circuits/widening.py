"""Trajectories of a covariant circuit, which pay only for the span that they meet.

A trajectory starts with the span of its input. Where a call's Kraus operator leaves that, the new
directions become further levels, and the circuit for that many levels takes over. In the
Gelfand–Tsetlin basis, an irrep of U(k) is the leading block of the same irrep of U(k + 1). So the
state only has to be padded with zeros.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from ..arguments import Array
from ..errors import SizeLimitError
from ..supermaps.causal import Parallel
from .branches import BlockBranch, Piece
from .circuit import Circuit
from .spans import coordinates, widened
from .states import Place, called
from .trajectories import Trajectories, drawn_input, ending


@dataclass(frozen=True)
class WideningRun(Trajectories):
    """The input's purification, each call's Kraus operators, and the circuit for each dimension."""

    start: Array
    kraus: Sequence[Array]
    circuits: Callable[[int], Circuit]
    fewest_levels: int

    def _trajectory(self, rng: np.random.Generator) -> tuple[Hashable, Array | None]:
        if (given := drawn_input(self.start, rng)) is None:
            return None, None
        basis, levels = given.data[:, 0], self.fewest_levels
        circuit = self._circuit(levels)
        piece: Piece | None = Piece(np.arange(levels), np.eye(levels, 1, dtype=complex)[:, None])
        for k, kraus in enumerate(self.kraus):
            # A parallel circuit has no operation between its calls.
            for operation in circuit._operations[k : k + 1]:
                for stage in operation._stages:
                    piece = piece and stage.jump(piece, rng)
            K = _drawn_operator(piece, kraus, circuit._place(k), rng) if piece else None
            if piece is None or K is None:
                return None, None
            basis = widened(basis, np.moveaxis(K, 3, 0).reshape(len(basis), -1))
            if basis.shape[1] > levels:
                levels = basis.shape[1]
                narrow, circuit = circuit, self._circuit(levels)
                piece = _padded(piece, _summands(narrow, k), _summands(circuit, k))
            piece = called(piece, coordinates(basis, levels) @ K, circuit._place(k))
        shared, rests = circuit._ending_stages()
        for stage in shared:
            piece = piece and stage.jump(piece, rng)
        return ending(piece, rests, rng)

    def _circuit(self, levels: int) -> Circuit:
        try:
            (circuit := self.circuits(levels))._check_vectors(1)
        except SizeLimitError as error:
            raise SizeLimitError(f"A trajectory spans {levels} dimensions. {error}") from None
        return circuit


def _drawn_operator(
    piece: Piece, kraus: Array, place: Place, rng: np.random.Generator
) -> Array | None:
    """One of a call's Kraus operators, scaled to keep the norm; ``None`` if the state is lost."""
    (bath, d, *_, count), right = kraus.shape, place[1]
    blocks = np.unique(piece.rows // (d * right))
    rows = (blocks[:, None] * d * right + np.arange(d * right)).ravel()
    ket = piece.padded(rows).reshape(-1, d, right, bath).transpose(3, 1, 0, 2).reshape(bath * d, -1)
    # The chances depend only on the state of the bath and of the wire into the call.
    rho, operators = ket @ ket.conj().T, kraus.reshape(bath * d, -1, count)
    chances = np.einsum("iok,iok->k", np.tensordot(rho, operators, (0, 0)), operators.conj()).real
    chances = np.maximum(chances, 0)
    drawn = int(np.searchsorted(np.cumsum(chances), rng.random(), side="right"))
    return kraus[..., drawn : drawn + 1] / math.sqrt(chances[drawn]) if drawn < count else None


def _summands(circuit: Circuit, k: int) -> list[tuple[int, ...]]:
    """The memory and the wires just before call k, as a direct sum of tensors of these shapes."""
    if circuit.causal_class is Parallel:
        (D,), (memory, _) = circuit._operations[0]._dims
        into = [wire.size for wire in circuit._layout.into[k:]]
        return [(memory // D, D, *[D] * k, math.prod(into))]
    # The sectors are what the tooth's last stage writes to, and the sink follows them.
    last = circuit._operations[k]._stages[-1]
    blocks = [branch for branch in last.branches if isinstance(branch, BlockBranch)]
    sectors = {term.target.start: term.target.shape for b in blocks for term in b.terms}
    shapes = [sectors[start] for start in sorted(sectors)]
    return [*shapes, (last.outputs - sum(map(math.prod, shapes)),)]


def _padded(
    piece: Piece, narrow: Sequence[tuple[int, ...]], wide: Sequence[tuple[int, ...]]
) -> Piece:
    """The same state, with each tensor as the leading corner of a larger one."""
    parts, start = [], 0
    for shape, larger in zip(narrow, wide, strict=True):
        size, corner = math.prod(larger), tuple(map(slice, shape))
        parts.append(np.arange(start, start + size).reshape(larger)[corner].ravel())
        start += size
    return Piece(np.concatenate(parts)[piece.rows], piece.data)
