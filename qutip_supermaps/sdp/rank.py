"""Linear dependence: equalities that can be dropped, and kernels that stay sparse."""

from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components

from ..arguments import Array
from ..limits import check_size

#: Eigenvalues below this share of the largest count as zero.
KERNEL_CUTOFF = 1e-10


def independent_rows(matrix: Any) -> Array:
    """The indices of a basis among the rows, by pivoted Cholesky of the Gram matrix.

    Interior-point solvers fail on dependent equalities, and a null-space basis would be dense.
    """
    norms = np.sqrt(np.asarray(matrix.multiply(matrix).sum(axis=1)).ravel())
    nonzero = np.flatnonzero(norms > 1e-12)
    if not len(nonzero):
        return nonzero
    rows = sparse.csr_array(matrix[nonzero])
    # Pivoting takes the longest row first. The sparse rows are made the longer ones.
    counts = np.diff(rows.indptr)
    preference = np.maximum(np.sqrt(counts.min() / counts), 0.1)
    rows = sparse.diags_array(preference / norms[nonzero]) @ rows
    graph = sparse.block_array([[None, rows], [sparse.csr_array(rows.shape[::-1]), None]])
    component = connected_components(graph, directed=False)[1][: len(nonzero)]
    sizes = np.bincount(component)
    check_size("solver_bytes", 24.0 * sizes.max() ** 2, "Sifting the equalities takes {} bytes")
    order = np.argsort(component, kind="stable")
    rows = rows[order]
    kept = [np.flatnonzero(sizes[component] == 1)]
    for size, end in zip(sizes[sizes > 1], np.cumsum(sizes)[sizes > 1], strict=True):
        group = slice(end - size, end)
        block = (rows[group] @ rows[group].T).toarray().T
        _, pivots, rank, _ = linalg.lapack.dpstrf(block, tol=1e-11, lower=True, overwrite_a=True)
        kept.append(order[group][pivots[:rank] - 1])
    return nonzero[np.sort(np.concatenate(kept))]


def sparse_kernel(positive: Array) -> sparse.csr_array:
    """Columns that span the kernel of a positive operator, in echelon form and of unit length."""
    values, vectors = np.linalg.eigh(positive)
    support = vectors[:, values > max(KERNEL_CUTOFF * values[-1], 1e-14)].conj().T
    rank, size = support.shape
    if rank == 0:
        return sparse.eye_array(size, format="csr")
    _, triangular, pivots = linalg.qr(support, pivoting=True)
    kernel = np.zeros((size, size - rank), support.dtype)
    kernel[pivots[:rank]] = -linalg.solve_triangular(triangular[:, :rank], triangular[:, rank:])
    kernel[pivots[rank:]] = np.eye(size - rank)
    kernel[np.abs(kernel) < 1e-12] = 0
    return sparse.csr_array(kernel / np.linalg.norm(kernel, axis=0))
