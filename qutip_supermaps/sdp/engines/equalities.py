"""Solving with a basis of the equalities, for solvers that fail on dependent ones."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import linalg

from ...arguments import Array
from ..conic import Point
from ..rank import independent_rows
from ..scaling import ORDINARY

#: A dropped equality may be missed by this much, or by ``SLOPPINESS`` times the miss of a kept one.
MISS = 1e-8
SLOPPINESS = 100
#: The distance from the span of the other rows below which a row lies in it.
IN_SPAN = 1e-10


def solve_with_basis(solve: Callable[[Any, Array], Point], A: Any, b: Array) -> Point:
    """The answer under A x = b, from that of ``solve`` under independent rows of A and of b."""
    kept = independent_rows(A)
    point = solve(A[kept], b[kept])
    y = np.zeros(len(b))
    y[kept] = point.y
    point = replace(point, y=y)
    if len(kept) == len(b) or point.verdict or not np.isfinite(point.x).all():
        return point

    lengths = np.maximum(linalg.norm(A, axis=1), 1 / ORDINARY)
    misses = np.abs(A @ point.x - b) / lengths / np.abs(point.x).max(initial=1)
    worst = int(np.argmax(misses))
    if misses[worst] <= max(MISS, SLOPPINESS * misses[kept].max(initial=0)):
        return point

    row = A[[worst]].toarray().ravel()
    weights = linalg.lsqr(A[kept].T, row, atol=0, btol=0, conlim=0)[0] if len(kept) else b[:0]
    if np.linalg.norm(row - A[kept].T @ weights) > IN_SPAN * lengths[worst]:
        doubt = (
            "dropped an equality that nearly follows from the others, and misses it by "
            f"{misses[worst]:.1e}. If the difference is meant, the value may be far off: state "
            "the difference as an equality of its own"
        )
        return replace(point, doubt=doubt)
    if abs(b[worst] - weights @ b[kept]) > MISS * max(lengths[worst], abs(b[worst])):
        return replace(point, verdict="infeasible")
    return point
