"""The standard form of a conic program, whose variables are the entries of its cones."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import sparse

from ..arguments import Array
from .cones import Cones


class StandardForm:
    """With s = G x + h, the variables are x = from_s · s, apart from the ``free`` ones.

    The other rows of G are ``slack``. With the equalities they read rows · x − slack_of · s = rhs.
    """

    def __init__(
        self, E: Any, b: Array, G: Any, h: Array, runs: Iterable[tuple[Cones, slice]]
    ) -> None:
        height, size = G.shape
        own = _own_rows(G, h, runs)
        columns, values = G.indices[G.indptr[own]], G.data[G.indptr[own]]
        self.from_s = sparse.csr_array((1 / values, (columns, own)), shape=(size, height))
        self.free = np.setdiff1d(np.arange(size), columns)
        self.slack = np.setdiff1d(np.arange(height), own)
        self.rows, self.rhs = sparse.vstack([E, G[self.slack]], "csr"), np.r_[b, -h[self.slack]]
        places = len(b) + np.arange(len(self.slack)), self.slack
        self.slack_of = sparse.csr_array(
            (np.ones(len(self.slack)), places), (len(self.rhs), height)
        )


def _own_rows(G: Any, h: Array, runs: Iterable[tuple[Cones, slice]]) -> Array:
    """The rows of G in cones whose entries are just variables, each variable taken once."""
    plain = (np.diff(G.indptr) == 1) & (h == 0)
    taken, own = np.zeros(G.shape[1], bool), [np.zeros(0, int)]
    for run, span in sorted(runs, key=lambda item: -item[0].width):
        cones = np.arange(span.start, span.stop).reshape(run.count, run.width)
        for rows in cones[plain[cones].all(axis=1)]:
            columns = G.indices[G.indptr[rows]]
            if not taken[columns].any() and len(np.unique(columns)) == len(columns):
                taken[columns] = True
                own.append(rows)
    return np.concatenate(own)
