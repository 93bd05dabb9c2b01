"""Irreducible representations of the symmetric group, in Young's orthogonal form."""

import math
from collections import Counter
from collections.abc import Sequence
from functools import cache

import numpy as np

from ..arguments import Array
from ..limits import bounded_length, check_array, check_size
from .young import Shape, as_shape, content, standard_tableaux, symmetric_dimension


@cache
def swap(bottom: Shape, old: Shape, new: Shape, top: Shape) -> float:
    """The amplitude with which exchanging the last two boxes of a tableau takes ``old`` to ``new``.

    With r = content(top/old) − content(old/bottom), it is 1/r if they are equal, and else
    sqrt(1 − 1/r²).
    """
    r = content(old, top) - content(bottom, old)
    return 1 / r if old == new else math.sqrt(1 - 1 / r**2)


def adjacent_swap(chains: Sequence[Sequence[Shape]], position: int) -> Array:
    """The exchange of the steps into and out of ``chain[position]``, on a basis of chains."""
    alike: dict[tuple[Shape, ...], list[int]] = {}
    for i, chain in enumerate(chains):
        alike.setdefault((*chain[:position], *chain[position + 1 :]), []).append(i)
    matrix = np.zeros((len(chains), len(chains)))
    for group in alike.values():
        for j in group:
            bottom, old, top = chains[j][position - 1 : position + 2]
            for i in group:
                matrix[i, j] = swap(bottom, old, chains[i][position], top)
    return matrix


def young_orthogonal_form(shape: Shape, permutation: Sequence[int]) -> Array:
    """The real orthogonal matrix of a permutation in the irrep ``shape``.

    Parameters
    ----------
    shape : tuple of int
        A Young diagram, as its row lengths.
    permutation : list of int
        It sends ``i`` to ``permutation[i]``, counting from 0, and has one item for each box.

    Returns
    -------
    numpy.ndarray
        The matrix in the basis of :func:`standard_tableaux`.

    Raises
    ------
    ValueError
        If ``shape`` is no Young diagram, or ``permutation`` is no permutation of its boxes.
    SizeLimitError
        If the matrix would be too large.

    Examples
    --------
    >>> qs.symmetry.young_orthogonal_form((2, 1), [1, 0, 2])
    array([[-1.,  0.],
           [ 0.,  1.]])
    """
    shape = as_shape(shape)
    boxes = max(sum(shape), bounded_length(permutation))
    check_size("steps", boxes, "The permutation acts on {} boxes")
    images = list(permutation)
    if sorted(images) != list(range(sum(shape))):
        raise ValueError(
            f"`permutation` must hold each of 0 to {sum(shape) - 1} once, but got {images}."
        )
    size, order = symmetric_dimension(shape), np.array(images)
    check_array(size**2, "The representation matrix")
    exchanges = sum(int(np.count_nonzero(order[:k] > image)) for k, image in enumerate(order))
    if size == 1:
        return np.full((1, 1), (-1.0) ** exchanges if len(shape) > 1 else 1.0)
    check_array(exchanges * size**2 / 2, f"The matrices of the permutation's {exchanges} exchanges")
    chains = [((), *tableau) for tableau in standard_tableaux(shape)]
    matrix = np.eye(len(chains))
    for end in range(len(images) - 1, 0, -1):
        for i in range(end):
            if images[i] > images[i + 1]:
                images[i], images[i + 1] = images[i + 1], images[i]
                matrix = adjacent_swap(chains, i + 1) @ matrix
    return matrix


@cache
def character(shape: Shape, cycles: Shape) -> int:
    """The character on permutations with these cycle lengths, by the Murnaghan–Nakayama rule."""
    if not cycles:
        return 1
    beads = [row + len(shape) - 1 - i for i, row in enumerate(shape)]
    total = 0
    for bead in beads:
        moved = bead - cycles[0]
        if moved >= 0 and moved not in beads:
            rest = sorted({*beads, moved} - {bead})
            smaller = tuple(b - i for i, b in enumerate(rest) if b > i)[::-1]
            total += (-1) ** sum(moved < b < bead for b in beads) * character(smaller, cycles[1:])
    return total


def centraliser_order(cycles: Shape) -> int:
    """n! over the number of permutations with these cycle lengths."""
    return math.prod(k**count * math.factorial(count) for k, count in Counter(cycles).items())
