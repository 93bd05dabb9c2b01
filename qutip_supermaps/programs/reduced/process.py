"""From the blocks of a general optimum to its superinstrument."""

import math
from collections.abc import Hashable

import numpy as np

from ...arguments import Array
from ...limits import bounded_power, check_array
from ...operators.choi import Choi
from ...protocols.from_walk import isometry_layout, last_shares
from ...protocols.goal import Goal
from ...protocols.operation import Operation
from ...protocols.sectors import Memory, finish
from ...protocols.walk import Edge, solved_mass
from ...supermaps.causal import General
from ...supermaps.superchannel import Superinstrument, repaired
from ...symmetry.isoscalar import coupling
from ...symmetry.schur import schur_transform
from ...symmetry.young import parents
from .general import block_orders, block_weight


def general_superinstrument(Z: Array, d: int, D: int, n: int, goal: Goal) -> Superinstrument:
    """Purify the process matrix T with √T, and apply a walk's last tooth to the purifying copy.

    For isometry calls the copy lies in the one-row sectors, which are the edges of a walk with the
    masses y_n(λ, ν) = Z[λ, ν, (n)]. All other sectors count as the sink.
    """
    check_array(4 * bounded_power(d * D, 2 * n + 2), "A general strategy's Choi operators")
    root, masses, sectors = _root(Z, d, D, n)
    edges = Memory.of_edges(d, D, masses)
    on_edges = root @ np.vstack([np.zeros((0, len(root))), *(sectors[e] for e in masses)]).T
    elsewhere = root @ root - on_edges @ on_edges.T
    layout, output = isometry_layout(d, D, n, goal), d if goal.decode else 1
    wires = layout.into + layout.back + layout.past + layout.future
    chois: dict[Hashable, Choi] = {}
    for outcome, stages in finish(edges, goal, last_shares(masses, d, goal)).items():
        J = Operation([edges.size], [output], stages.copy).to_choi()._dense().real
        embedding, cut = np.kron(on_edges, np.eye(output)), edges.sink * output
        matrix = embedding @ J[:cut, :cut] @ embedding.T + np.kron(elsewhere, J[cut:, cut:])
        chois[outcome] = Choi._of(wires, matrix.astype(complex))._reordered(layout._wires)
    return repaired(chois, layout.slots, General)


def _root(Z: Array, d: int, D: int, n: int) -> tuple[Array, dict[Edge, float], dict[Edge, Array]]:
    """√T on I₁…Iₙ O₁…Oₙ P, the uncaught edges' masses, and the basis of each edge's sector."""
    inputs, outputs = schur_transform(dim=d, n=n), schur_transform(dim=D, n=n + 1)
    root, masses, sectors, start = np.zeros((d**n * D ** (n + 1),) * 2), {}, {}, 0
    for block, order in block_orders(d, D, n).items():
        lam, nu, tau = block
        values, vectors = np.linalg.eigh(Z[start : (start := start + order**2)].reshape(order, -1))
        # Indexed [tableau of λ, of ν, of τ, row of the block]; those of ν are grouped by κ.
        parts = [coupling(lam, kappa, tau) for kappa in parents(nu)]
        table, i, m = (
            np.zeros((len(parts[0]), sum(p.shape[1] for p in parts), parts[0].shape[2], order)),
            0,
            0,
        )
        for part in parts:
            table[:, i : (i := i + part.shape[1]), :, m : (m := m + part.shape[3])] = part
        basis = np.einsum(
            "abtr,rs,aux,bvy->stuvxy",
            table,
            vectors,
            inputs.basis(lam),
            outputs.basis(nu),
            optimize=True,
        ).reshape(order, -1, len(root))
        for value, rows in zip(values, basis, strict=True):
            root += math.sqrt(solved_mass(value) / block_weight(block, d)) * rows.T @ rows
        if len(tau) <= 1 and len(nu) <= d and values[0] > 0:
            # The last tooth expects the sign of Σ_a ∣a⟩∣a⟩.
            masses[lam, nu] = float(values[0])
            sectors[lam, nu] = basis[0] * np.sign(table.sum() * vectors[0, 0])
    return root, masses, sectors
