"""Factors and bases that keep the zeros of what they are made from.

A plain eigendecomposition mixes the blocks of a block diagonal matrix wherever their eigenvalues
agree. That would hide the sectors, and fill in the program.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.csgraph import connected_components

from ...arguments import Array
from ...operators.choi import Choi
from ...operators.qobjs import ROUNDING

#: An entry below this share of the largest is what rounding left of a zero.
ZERO = 2e-14
#: A singular value below this share of the whole is rounding too.
NO_DIRECTION = 1e-12
#: Up to this order, an eigendecomposition costs nothing worth saving.
SMALL_ORDER = 256
#: A basis with this many rows for each column costs far less than its projector.
TALL = 16


def cleaned(array: Array) -> Array:
    """The array without its rounding errors of zeros, and real if it then is."""
    if not np.iscomplexobj(array):
        return np.where(np.abs(array) > ZERO * np.abs(array).max(initial=0), array, 0)
    array = cleaned(np.ascontiguousarray(array).view(float)).view(complex)
    return array if array.imag.any() else array.real


def components(pattern: Array) -> list[Array]:
    """The indices of each block of a matrix that is block diagonal in some order."""
    count, label = connected_components(sparse.csr_array(pattern != 0), directed=False)
    return np.split(np.argsort(label, kind="stable"), np.cumsum(np.bincount(label))[: count - 1])


def signed_factor(hermitian: Array, cutoff: float = ROUNDING) -> tuple[Array, Array]:
    """W and signs with W diag(signs) W† = the matrix. Each column stays within one block."""
    matrix = cleaned(hermitian)
    if len(matrix) > SMALL_ORDER and (W := _cholesky(matrix, cutoff)) is not None:
        return W, np.ones(W.shape[1])
    parts = [(rows, *np.linalg.eigh(matrix[np.ix_(rows, rows)])) for rows in components(matrix)]
    least = cutoff * max(np.abs(values).max() for _, values, _ in parts)
    blocks, signs = [], []
    for rows, values, vectors in parts:
        kept = np.abs(values) > least
        blocks.append((rows, (vectors * np.sqrt(np.abs(values)))[:, kept]))
        signs.append(np.sign(values[kept]))
    return _side_by_side(blocks, len(matrix)), np.concatenate(signs)


def _cholesky(matrix: Array, cutoff: float) -> Array | None:
    """The factor of a positive matrix, at a cost that falls with its rank; else ``None``."""
    largest = np.abs(matrix).max()
    pivoted = lapack.zpstrf if np.iscomplexobj(matrix) else lapack.dpstrf
    factor, pivots, rank, _ = pivoted(matrix, tol=cutoff * largest, lower=True)
    W = np.tril(factor[:, :rank])[np.argsort(pivots)]
    # What is left of a positive matrix is nowhere larger than on its diagonal.
    return W if np.abs(matrix - W @ W.conj().T).max() <= 2 * cutoff * largest else None


def kraus_columns(choi: Choi) -> Array:
    """The fewest Kraus operators, as the columns of a factor of the Choi matrix."""
    if (factor := choi._factor) is None:
        W, signs = signed_factor((choi._dense() + choi._dense().conj().T) / 2)
        # The map was checked, so a negative eigenvalue is within the tolerance on inputs.
        return W[:, signs > 0] if (signs > 0).any() else np.zeros((len(W), 1))
    if factor.shape[1] == 1 or not factor.any():
        return cleaned(factor)
    # The factor itself is split, since a square root would turn rounding errors into 1e-8.
    blocks = []
    for rows in components(cleaned(choi._dense())):
        left, weights, _ = np.linalg.svd(cleaned(factor[rows]), full_matrices=False)
        blocks.append((rows, (left * weights)[:, weights > NO_DIRECTION * np.abs(factor).max()]))
    return _side_by_side(blocks, len(factor))


def sparse_basis(basis: Array) -> Array:
    """Orthonormal columns with the same span, each within one block of its projector.

    They are real if the projector is. A basis of a small part of a large space stays as it is.
    """
    if len(basis) > max(SMALL_ORDER, TALL * basis.shape[1]):
        return basis
    projector = cleaned(basis @ basis.conj().T)
    blocks = []
    for rows in components(projector):
        values, vectors = np.linalg.eigh(projector[np.ix_(rows, rows)])
        blocks.append((rows, vectors[:, values > 0.5]))
    return _side_by_side(blocks, len(basis))


def _side_by_side(blocks: list[tuple[Array, Array]], height: int) -> Array:
    ends = np.cumsum([block.shape[1] for _, block in blocks])
    matrix = np.zeros((height, ends[-1]), blocks[0][1].dtype)
    if any(np.iscomplexobj(block) for _, block in blocks):
        matrix = matrix.astype(complex)
    for (rows, block), end in zip(blocks, ends, strict=True):
        matrix[rows, end - block.shape[1] : end] = block
    return matrix


def adjoint(matrices: Array) -> Array:
    return matrices.conj().swapaxes(-1, -2)


def power(positive: Array, exponent: float) -> Array:
    """A power of each of a stack of positive matrices."""
    values, vectors = np.linalg.eigh(positive)
    return (vectors * np.maximum(values, 0)[..., None, :] ** exponent) @ adjoint(vectors)


def polar(matrices: Array) -> Array:
    """The nearest isometry or co-isometry to each of a stack of matrices."""
    left, _, right = np.linalg.svd(matrices, full_matrices=False)
    return left @ right
