"""From the Choi operator of a comb to isometries that realise it."""

import math
from collections.abc import Sequence

import numpy as np

from ..arguments import Array

#: Below this share of the largest eigenvalue, what a solver leaves is not worth any memory.
SOLVER_CUTOFF = 1e-9


def noise_floor(eigenvalues: Array) -> float:
    """The share of the largest eigenvalue below which a comb's others are taken for errors.

    Errors that made one eigenvalue negative have made others positive, by about as much.
    """
    return max(SOLVER_CUTOFF, float(-3 * eigenvalues.min() / eigenvalues.max()))


def isometries(purification: Array, steps: Sequence[tuple[int, int]], cutoff: float) -> list[Array]:
    """The teeth of the comb R R†, each indexed [memory in, input, memory out, output].

    The rows of R are in time order, and ``steps`` has each tooth's two dimensions. The last
    memory is R's columns. Every other memory is the rank of a marginal, without its eigenvalues
    below ``cutoff`` times the largest.

    Each tooth is the polar part of the overlap of successive purifications. That is an exact
    isometry, and the nearest one if the comb's conditions hold only to a tolerance.
    """
    factors = [purification]
    for inputs, outputs in reversed(steps):
        marginal = factors[0].reshape(len(factors[0]) // (inputs * outputs), -1)
        left, weights, _ = np.linalg.svd(marginal / math.sqrt(inputs), full_matrices=False)
        rank = int(np.sum(weights**2 > cutoff * weights[0] ** 2))
        # A tooth cannot have more dimensions coming in than going out.
        rank = max(1, min(rank, outputs * factors[0].shape[1] // inputs))
        factors.insert(0, (left * weights)[:, :rank])
    teeth = []
    for (inputs, outputs), before, after in zip(steps, factors, factors[1:], strict=False):
        overlap = before.conj().T @ after.reshape(len(before), -1)
        left, _, right = np.linalg.svd(overlap.reshape(before.shape[1] * inputs, -1), False)
        teeth.append((left @ right).reshape(-1, inputs, outputs, after.shape[1]).swapaxes(2, 3))
    return teeth
