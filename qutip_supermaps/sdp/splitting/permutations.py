"""Smaller blocks for operators that do not change when the slots are permuted.

Parallel and general strategies know no order of the slots. If the calls are alike, the iterates
commute with the permutations, and by Schur's lemma hold one block for each Young diagram, repeated
for each of its tableaux. The bounds are never taken in these coordinates, so do not rest on them.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy import sparse

from ...arguments import Array
from ...supermaps.causal import Sequential
from .blocks import Blocks, Stacks
from .equalities import Site
from .program import ScaledProgram

#: Blocks below this order are diagonalised faster than they are split further.
LEAST_ORDER = 48
#: Operators are symmetric if a permutation changes them by less than this share of their norm.
ASYMMETRY = 1e-12


class Coordinates:
    """The blocks that the iteration works on. Here they are those of the program itself."""

    def __init__(self, blocks: Stacks) -> None:
        self.blocks = blocks

    def compress(self, operator: Array) -> Array:
        return operator

    def expand(self, compressed: Array) -> Array:
        return compressed


class SymmetricCoordinates(Coordinates):
    """One tableau's block for each diagram, weighted so that inner products are kept."""

    def __init__(self, whole: Blocks, sites: Sequence[Site], dtype: np.dtype) -> None:
        self._whole, swaps = whole, _swaps(sites)
        spaces = [_tableau_spaces(block, swaps) for same in whole.members() for block in same]
        orders = np.array([basis.shape[1] for bases in spaces for basis in bases])
        super().__init__(Stacks(orders))
        ascending = np.argsort(orders, kind="stable")
        ends = iter(np.cumsum(orders[ascending] ** 2)[np.argsort(ascending)])
        #: For each block of the program: the bases side by side, which entries between them are
        #: kept, and where.
        self._parts = []
        for bases in spaces:
            widths = [basis.shape[1] for basis in bases]
            owner = np.repeat(np.arange(len(bases)), widths)
            places = np.concatenate([np.arange(-(width**2), 0) + next(ends) for width in widths])
            self._parts.append((np.hstack(bases).astype(dtype), owner[:, None] == owner, places))
        self._orbits = _orbits(whole, sites).astype(dtype)

    def _matrices(self, operator: Array) -> list[Array]:
        return [matrix for stack in self._whole.stacks(operator) for matrix in stack]

    def compress(self, operator: Array) -> Array:
        compressed = np.empty(self.blocks.size, self._orbits.dtype)
        for (U, kept, places), matrix in zip(self._parts, self._matrices(operator), strict=True):
            compressed[places] = (U.T @ matrix @ U)[kept]
        return compressed

    def expand(self, compressed: Array) -> Array:
        operator = np.empty(self._whole.size, compressed.dtype)
        for (U, kept, places), matrix in zip(self._parts, self._matrices(operator), strict=True):
            small = np.zeros(kept.shape, compressed.dtype)
            small[kept] = compressed[places]
            np.matmul(U @ small, U.T, out=matrix)
        # The mean over the permutations fills in the other tableaux.
        return self._orbits @ (self._orbits.T @ operator)


def smallest_coordinates(program: ScaledProgram) -> Coordinates:
    """The symmetric ones, if the program has that symmetry and gains by it."""
    blocks, slots, omegas = program.blocks, program.sites[1:-1], program.omegas
    alike = len(slots) > 1 and len({(slot.into, slot.back) for slot in slots}) == 1
    if program.cls is Sequential or not alike or blocks.shapes[-1][0] < LEAST_ORDER:
        return Coordinates(blocks)
    for swap in _swaps(program.sites).values():
        if (blocks.labels[swap] != blocks.labels).any():
            return Coordinates(blocks)
        swapped = omegas[:, blocks.position(swap[blocks.kets], swap[blocks.bras])]
        if np.linalg.norm(swapped - omegas) > ASYMMETRY * np.linalg.norm(omegas):
            return Coordinates(blocks)
    return SymmetricCoordinates(blocks, program.sites, omegas.dtype)


def _swaps(sites: Sequence[Site]) -> dict[tuple[int, int], Array]:
    """For two slots i < k, counted from 1, the basis states with those two exchanged."""
    sizes = [site.size for site in sites]
    states = np.arange(np.prod(sizes)).reshape(sizes)
    return {
        pair: states.swapaxes(*pair).ravel() for pair in combinations(range(1, len(sites) - 1), 2)
    }


def _tableau_spaces(block: Array, swaps: dict[tuple[int, int], Array]) -> list[Array]:
    """For each diagram, a basis of one tableau's states in a block, times (tableaux) ** (1/4).

    A tableau is a joint eigenspace of the Jucys–Murphy elements Σ_{i<k} (i k). Their eigenvalues
    are the contents of its boxes, which in any order give its diagram.
    """
    spaces: dict[tuple[int, ...], tuple[Array, int]] = {(): (np.eye(len(block)), 1)}
    for k in sorted({k for _, k in swaps}):
        moves = [np.searchsorted(block, swaps[i, k][block]) for i in range(1, k)]
        smaller, spaces = spaces, {}
        for diagram, (basis, tableaux) in smaller.items():
            values, vectors = np.linalg.eigh(basis.T @ sum(basis[move] for move in moves))
            contents = np.rint(values).astype(int)
            for content in np.unique(contents):
                grown = tuple(sorted((*diagram, content)))
                _, counted = spaces.get(grown, (None, 0))
                spaces[grown] = basis @ vectors[:, contents == content], counted + tableaux
    return [basis * tableaux**0.25 for basis, tableaux in spaces.values()]


def _orbits(blocks: Blocks, sites: Sequence[Site]) -> sparse.csr_array:
    """A unit column for each set of entries that the permutations mix."""
    sizes = [site.size for site in sites]
    digits = np.array(np.unravel_index(np.arange(len(blocks.labels)), sizes), np.int32)
    pairs = digits[:, blocks.kets] * np.array(sizes, np.int32)[:, None] + digits[:, blocks.bras]
    pairs[1:-1].sort(axis=0)
    codes = np.ravel_multi_index(tuple(pairs), np.square(sizes))
    _, orbit, counts = np.unique(codes, return_inverse=True, return_counts=True)
    return sparse.csr_array((counts[orbit] ** -0.5, orbit, np.arange(blocks.size + 1)))
