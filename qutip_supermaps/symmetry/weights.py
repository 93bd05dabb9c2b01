"""The irreps of U(dim) in U_λ ⊗ conj(C^dim): Young diagrams, and those whose last row is −1.

A *weight* is written without its empty rows, so that ``dim`` may be of any size. For U(4), (2, −1)
stands for the rows (2, 0, 0, −1).
"""

import math
from fractions import Fraction
from functools import lru_cache

from .unitary_group import staircase, staircase_dimension
from .young import Shape, children, content, parents, unitary_dimension, up


def is_diagram(weight: Shape) -> bool:
    """Whether no row is negative."""
    return not weight or weight[-1] > 0


def all_rows(weight: Shape, dim: int) -> Shape:
    """The weight as the Clebsch–Gordan transforms take it."""
    return weight if is_diagram(weight) else (*staircase(weight[:-1], dim)[:-1], -1)


def weight_dimension(weight: Shape, dim: int) -> int:
    """m: the dimension of the irrep."""
    if is_diagram(weight):
        return unitary_dimension(weight, dim)
    return staircase_dimension(all_rows(weight, dim))


def raised(weight: Shape, dim: int) -> list[Shape]:
    """The weights with one box more, by the row that grows."""
    if is_diagram(weight):
        return children(weight, dim)
    return [*((*child, -1) for child in children(weight[:-1], dim - 1)), weight[:-1]]


@lru_cache(maxsize=1 << 16)
def lowered(weight: Shape, dim: int) -> tuple[Shape, ...]:
    """The weights with one box less and no row below −1, by the row that shrinks."""
    if not is_diagram(weight):
        return tuple((*parent, -1) for parent in parents(weight[:-1]))
    return parents(weight) if len(weight) == dim else (*parents(weight), (*weight, -1))


def between(low: Shape, top: Shape, dim: int) -> list[Shape]:
    """The one or two weights between two that are two boxes apart. A diagram comes first."""
    return [middle for middle in lowered(top, dim) if low in lowered(middle, dim)]


def box_content(low: Shape, top: Shape, dim: int) -> int:
    """The column minus the row of the one box by which two weights differ."""
    return -dim if is_diagram(top) and not is_diagram(low) else content(*_diagrams(low, top))


def _diagrams(low: Shape, top: Shape) -> tuple[Shape, Shape]:
    return (low, top) if is_diagram(top) else (low[:-1], top[:-1])


def growth(low: Shape, top: Shape, dim: int) -> Fraction:
    """m_top/m_low, for a diagram ``top`` with one box more than ``low``."""
    if is_diagram(low):
        return (dim + content(low, top)) * up(low, top)
    return Fraction(
        math.prod(dim + content(parent, top) for parent in parents(top)),
        math.prod(dim + content(top, child) for child in children(top)),
    )
