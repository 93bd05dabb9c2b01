"""Isoscalar factors of the symmetric group: how S_λ ⊗ S_κ splits into irreps S_τ.

The recursion works on multiplicity spaces alone, and never builds S_λ ⊗ S_κ. For a diagram ρ
with one box less, the space M_ρ has rows (α, β, m′): α a parent of λ, β a parent of κ, and m′
below the Kronecker coefficient g(α, β, ρ).
"""

from functools import cache
from itertools import pairwise, product

import numpy as np

from ..arguments import Array
from .symmetric_group import swap
from .young import Shape, children, content, intersection, parents, standard_tableaux

#: A row of a projector is a pivot if its diagonal entry exceeds this over the number of rows. It is
#: below 1, so a pivot always exists, and no simple fraction, so rounding never decides a tie.
#: It fixes the basis in which stored general results are written, and so must never change.
PIVOT_THRESHOLD = 0.1234


def kronecker(first: Shape, second: Shape, total: Shape) -> int:
    """g(λ, κ, τ): how often S_τ occurs in S_λ ⊗ S_κ."""
    return multiplicities(first, second).get(total, 0)


@cache
def multiplicities(first: Shape, second: Shape) -> dict[Shape, int]:
    """The Kronecker coefficients g(λ, κ, τ) that are not zero, by τ."""
    if not first:
        return {(): 1}
    below = {rho for pair in _pairs(first, second) for rho in multiplicities(*pair)}
    candidates = sorted({tau for rho in below for tau in children(rho)}, reverse=True)
    # S_τ occurs only if all of its restriction does.
    possible = [tau for tau in candidates if below.issuperset(parents(tau))]
    counts = {tau: isoscalar(first, second, tau, parents(tau)[0]).shape[1] for tau in possible}
    return {tau: count for tau, count in counts.items() if count}


@cache
def sectors(first: Shape, second: Shape, rho: Shape) -> dict[tuple[Shape, Shape], slice]:
    """The rows of M_ρ that belong to each pair of parents (α, β)."""
    slices, start = {}, 0
    for pair in _pairs(first, second):
        slices[pair] = slice(start, start := start + kronecker(*pair, rho))
    return slices


@cache
def isoscalar(first: Shape, second: Shape, tau: Shape, rho: Shape) -> Array:
    """U(λ, κ; τ, ρ): g(λ, κ, τ) orthonormal columns in M_ρ, for a parent ρ of τ."""
    if not rho:
        return np.ones((1, 1))
    lead = parents(tau)[0]
    if rho != lead:
        sigma = intersection(lead, rho)
        lowered = _lowering(first, second, lead, sigma) @ isoscalar(first, second, tau, lead)
        swapped = _exchange(first, second, sigma) @ lowered
        return _lowering(first, second, rho, sigma).T @ swapped / swap(sigma, lead, rho, tau)
    # The columns span an eigenspace of the Jucys–Murphy element S J S + S.
    sigma = parents(rho)[0]
    lowering = _lowering(first, second, rho, sigma)
    swapped = _exchange(first, second, sigma) @ lowering
    element = lowering.T @ swapped
    for sibling in children(sigma):
        if _height(first, second, sibling):
            overlap = _lowering(first, second, sibling, sigma).T @ swapped
            element += content(sigma, sibling) * overlap.T @ overlap
    values, vectors = np.linalg.eigh(element)
    return _canonical(vectors[:, np.abs(values - content(rho, tau)) < 0.5])


def coupling(first: Shape, second: Shape, tau: Shape) -> Array:
    """The Clebsch–Gordan coefficients, indexed [tableau of λ, of κ, of τ, multiplicity]."""
    tableaux = [standard_tableaux(shape) for shape in (first, second, tau)]
    table = np.zeros((*map(len, tableaux), kronecker(first, second, tau)))
    for index in np.ndindex(table.shape[:3]):
        chains = [((), *options[i]) for options, i in zip(tableaux, index, strict=True)]
        steps = list(zip(*chains, strict=True))
        row = np.ones(1)
        for (alpha, beta, rho), (lam, kappa, top) in pairwise(steps):
            if not kronecker(lam, kappa, top):
                break
            row = row @ isoscalar(lam, kappa, top, rho)[sectors(lam, kappa, rho)[alpha, beta]]
        else:
            table[index] = row
    return table


def _canonical(basis: Array) -> Array:
    """The basis of the same space in echelon form, which no choice made by LAPACK can change."""
    remainder, columns = basis @ basis.T, list[Array]()
    for i in range(len(remainder)):
        if len(columns) < basis.shape[1] and remainder[i, i] > PIVOT_THRESHOLD / len(remainder):
            columns.append(remainder[i] / np.sqrt(remainder[i, i]))
            remainder = remainder - np.outer(columns[-1], columns[-1])
    return np.array(columns).reshape(basis.shape[::-1]).T


@cache
def _pairs(first: Shape, second: Shape) -> tuple[tuple[Shape, Shape], ...]:
    return tuple(product(parents(first), parents(second)))


@cache
def _lowering(first: Shape, second: Shape, rho: Shape, sigma: Shape) -> Array:
    """E_ρσ, from M_ρ to the space N_σ two boxes down."""
    spans = sectors(first, second, rho)
    heights = [_height(*pair, sigma) for pair in spans]
    matrix, start = np.zeros((sum(heights), _height(first, second, rho))), 0
    for (pair, span), height in zip(spans.items(), heights, strict=True):
        if span.stop > span.start:
            matrix[start : start + height, span] = isoscalar(*pair, rho, sigma)
        start += height
    return matrix


@cache
def _height(first: Shape, second: Shape, rho: Shape) -> int:
    """The dimension of M_ρ."""
    return next(reversed(sectors(first, second, rho).values())).stop


@cache
def _exchange(first: Shape, second: Shape, sigma: Shape) -> Array:
    """S: the exchange of the last two boxes, on N_σ."""
    alike: dict[tuple[Shape, Shape, int], list[tuple[int, Shape, Shape]]] = {}
    size = 0
    for alpha, beta in _pairs(first, second):
        for low in _pairs(alpha, beta):
            for m in range(kronecker(*low, sigma)):
                alike.setdefault((*low, m), []).append((size, alpha, beta))
                size += 1
    matrix = np.zeros((size, size))
    for (left, right, _), rows in alike.items():
        for (i, alpha, beta), (j, alpha2, beta2) in product(rows, repeat=2):
            matrix[j, i] = swap(left, alpha, alpha2, first) * swap(right, beta, beta2, second)
    return matrix
