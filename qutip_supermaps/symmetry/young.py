"""Young diagrams, as tuples of row lengths, and their tableaux."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cache, lru_cache
from itertools import groupby, pairwise, zip_longest
from typing import TypeAlias

import numpy as np

from ..arguments import integer
from ..limits import HUGE, check_array, check_size, size_limits
from .integers import balanced_product, weyl_dimension

Shape: TypeAlias = tuple[int, ...]
Tableau: TypeAlias = tuple[Shape, ...]


def as_shape(shape: Sequence[int], name: str = "shape") -> Shape:
    """A checked Young diagram, without its empty rows."""
    if not isinstance(shape, tuple | list | np.ndarray):
        raise TypeError(f"`{name}` must be a tuple of row lengths, but got {shape!r}.")
    rows = [integer(name, row, 0) for row in shape]
    if any(upper < lower for upper, lower in pairwise(rows)):
        raise ValueError(f"The rows of `{name}` must not grow, but got {tuple(rows)}.")
    return tuple(row for row in rows if row)


def count_diagrams(boxes: int, depth: int, *, cumulative: bool = False) -> float:
    """How many diagrams have ``boxes`` boxes (or up to that many) and at most ``depth`` rows.

    Nothing is listed. Far past the size limit, the answer is only a lower bound.
    """
    depth = min(depth, boxes)
    boxes = min(boxes, 10**150)
    if depth <= 1:
        return boxes + 1 if cumulative else 1
    enough = 1e6 * size_limits.diagrams
    if boxes // 2 >= size_limits.diagrams:
        return (boxes // 2 + 1) ** (2 if cumulative else 1)
    counts = np.ones(boxes + 1)
    for column in range(2, depth + 1):
        for start in range(column):
            counts[start::column] = np.cumsum(counts[start::column])
        if counts[-1] > enough:
            break
    return float(counts.sum() if cumulative else counts[-1])


def young_diagrams(boxes: int, *, depth: int | None = None) -> list[Shape]:
    """The diagrams with this many boxes and at most ``depth`` rows, the widest first.

    Parameters
    ----------
    boxes : int
        The number of boxes.
    depth : int, optional
        The most rows. By default there is no bound.

    Returns
    -------
    list of tuple of int
        Each diagram as its row lengths, without empty rows.

    Raises
    ------
    ValueError
        If ``boxes`` or ``depth`` is negative.
    SizeLimitError
        If there are too many diagrams.

    Examples
    --------
    >>> qs.symmetry.young_diagrams(4, depth=2)
    [(4,), (3, 1), (2, 2)]
    """
    boxes = integer("boxes", boxes, 0)
    depth = boxes if depth is None else integer("depth", depth, 0)
    check_size("diagrams", count_diagrams(boxes, depth), "The list has at least {} diagrams")
    return list(_partitions(boxes, depth, boxes))


def _partitions(boxes: int, depth: int, width: int) -> Iterator[Shape]:
    if boxes == 0:
        yield ()
    elif depth:
        for first in range(min(boxes, width), -(-boxes // depth) - 1, -1):
            for rest in _partitions(boxes - first, depth - 1, first):
                yield (first, *rest)


def children(shape: Shape, depth: int | None = None) -> list[Shape]:
    """The diagrams with one box more and at most ``depth`` rows, by the row that grows."""
    rows = (*shape, 0)[:depth]
    return [
        (*shape[:i], row + 1, *shape[i + 1 :])
        for i, row in enumerate(rows)
        if i == 0 or rows[i - 1] > row
    ]


@lru_cache(maxsize=1 << 16)
def parents(shape: Shape) -> tuple[Shape, ...]:
    """The diagrams with one box less, by the row that shrinks."""
    return tuple(
        (*shape[:i], row - 1, *shape[i + 1 :]) if row > 1 else shape[:i]
        for i, (row, below) in enumerate(pairwise((*shape, 0)))
        if row > below
    )


def row_by_row(shape: Shape) -> list[Shape]:
    """The chain of diagrams, from the empty one, that fills the shape row by row."""
    chain = [shape]
    while chain[-1]:
        chain.append(parents(chain[-1])[-1])
    return chain[::-1]


def union(first: Shape, second: Shape) -> Shape:
    """The smallest diagram that contains both."""
    return tuple(map(max, zip_longest(first, second, fillvalue=0)))


def intersection(first: Shape, second: Shape) -> Shape:
    """The largest diagram that both contain."""
    return tuple(map(min, first, second))


def added_row(parent: Shape, child: Shape) -> int:
    """The row, counted from 0, of the box that ``child`` adds to ``parent``."""
    return next(i for i, (a, b) in enumerate(zip_longest(parent, child, fillvalue=0)) if a != b)


@lru_cache(maxsize=1 << 16)
def content(parent: Shape, child: Shape) -> int:
    """The column minus the row of the box that ``child`` adds to ``parent``."""
    row = added_row(parent, child)
    return child[row] - 1 - row


@lru_cache(maxsize=1 << 16)
def up(shape: Shape, child: Shape) -> Fraction:
    """h(shape)/h(child) for the hook products h. It sums to 1 over the children."""
    x = content(shape, child)
    return Fraction(
        math.prod(x - content(parent, shape) for parent in parents(shape)),
        math.prod(x - content(shape, other) for other in children(shape) if other != child),
    )


def down(shape: Shape, parent: Shape) -> Fraction:
    """h(shape)/h(parent). It sums to the number of boxes over the parents."""
    return 1 / up(parent, shape)


def hook_product(shape: Shape) -> int:
    """The product of the hook lengths.

    Parameters
    ----------
    shape : tuple of int
        A Young diagram, as its row lengths.

    Returns
    -------
    int
        The exact product, which is n!/d_μ for n boxes.

    Raises
    ------
    ValueError
        If ``shape`` is no Young diagram.
    SizeLimitError
        If the product has too many digits.
    """
    shape = as_shape(shape)
    digits = math.lgamma(min(sum(shape), HUGE) + 1) / math.log(10)
    check_size("digits", digits, "The product of the hook lengths has up to {} digits")
    columns: list[int] = []
    for height in range(len(shape), 0, -1):
        columns += [height] * (shape[height - 1] - len(columns))
    return balanced_product(
        row - j + columns[j] - i - 1 for i, row in enumerate(shape) for j in range(row)
    )


def symmetric_dimension(shape: Shape) -> int:
    """d_μ: the dimension of the symmetric group's irrep, and the number of standard tableaux.

    Parameters
    ----------
    shape : tuple of int
        The Young diagram μ, as its row lengths.

    Returns
    -------
    int
        The exact dimension.

    Raises
    ------
    ValueError
        If ``shape`` is no Young diagram.
    SizeLimitError
        If n! has too many digits, for n boxes.

    Examples
    --------
    >>> qs.symmetry.symmetric_dimension((3, 2))
    5
    """
    hooks = hook_product(shape)
    return math.factorial(sum(as_shape(shape))) // hooks


def unitary_dimension(shape: Shape, dim: int) -> int:
    """m_μ: the dimension of the irrep of U(dim), which is 0 for more than ``dim`` rows.

    Parameters
    ----------
    shape : tuple of int
        The Young diagram μ, as its row lengths.
    dim : int
        The dimension of the unitaries.

    Returns
    -------
    int
        The exact dimension.

    Raises
    ------
    ValueError
        If ``shape`` is no Young diagram, or ``dim`` is below 1.

    Examples
    --------
    >>> qs.symmetry.unitary_dimension((2, 1), 3)
    8
    """
    return _unitary_dimension(as_shape(shape), integer("dim", dim, 1))


@cache
def _unitary_dimension(shape: Shape, dim: int) -> int:
    if len(shape) > dim:
        return 0
    runs = [(row, len(list(equal))) for row, equal in groupby(shape)]
    return weyl_dimension([*runs, (0, dim - len(shape))])


def standard_tableaux(shape: Shape) -> list[Tableau]:
    """The standard tableaux, each as its chain of diagrams from one box to ``shape``.

    They are grouped by their last parent, in the order of :func:`parents`. This is the order of
    the basis in Young's orthogonal form and in the Schur transform.

    Parameters
    ----------
    shape : tuple of int
        A Young diagram, as its row lengths.

    Returns
    -------
    list of tuple
        The :func:`symmetric_dimension` tableaux.

    Raises
    ------
    ValueError
        If ``shape`` is no Young diagram.
    SizeLimitError
        If the list would be too large.

    Examples
    --------
    >>> qs.symmetry.standard_tableaux((2, 1))
    [((1,), (1, 1), (2, 1)), ((1,), (2,), (2, 1))]
    """
    shape = as_shape(shape)
    check_size("steps", sum(shape), "A tableau is a chain of {} diagrams")
    check_array(symmetric_dimension(shape) * sum(shape), "The list of tableaux")
    tableaux: list[Tableau] = []
    chain, waiting = [shape] * sum(shape), [(shape, sum(shape))]
    while waiting:
        diagram, boxes = waiting.pop()
        if boxes:
            chain[boxes - 1] = diagram
            waiting += [(parent, boxes - 1) for parent in reversed(parents(diagram))]
        else:
            tableaux.append(tuple(chain))
    return tableaux
