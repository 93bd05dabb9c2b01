"""The subspace that some calls reach, and maps that treat all the states outside it alike.

A *basis* is a matrix whose orthonormal columns span a subspace S. A map is *uniform* off S if

    Λ(X) = Λ(P X P) + Tr[(1 − P) X] σ,

where P projects on S. It is then known from S and one more level, which stands for all the rest.
Choi operators here are indexed [in, out, in, out].
"""

import numpy as np
from scipy import linalg

from ..arguments import Array
from ..limits import check_array

#: An amplitude outside a span that is less than this is rounding, and does not widen it.
OUTSIDE = 1e-12
#: A map is uniform if the uniform one is this near to it in the diamond norm.
UNIFORM = 1e-9
#: Eigenvalues this near are taken for one, when a uniform subspace is looked for.
DEGENERATE = 1e-11


def widened(basis: Array, vectors: Array) -> Array:
    """The basis, and then the directions that these columns add to its span."""
    rest = vectors - basis @ (basis.conj().T @ vectors)
    if np.linalg.norm(rest) <= OUTSIDE:
        return basis
    directions, amplitudes, _ = np.linalg.svd(rest, full_matrices=False)
    new = directions[:, amplitudes > OUTSIDE]
    # Normalising a small remainder magnifies what rounding left of the old directions in it.
    return np.hstack([basis, np.linalg.qr(new - basis @ (basis.conj().T @ new))[0]])


def coordinates(basis: Array, levels: int) -> Array:
    """The map that takes the basis to the first of so many levels."""
    rows = np.zeros((levels, len(basis)), complex)
    rows[: basis.shape[1]] = basis.conj().T
    return rows


def extended(choi: Array, basis: Array) -> Array:
    """The uniform map on the whole space, from that on the span and one last level."""
    size, outputs, U = len(basis), choi.shape[1], basis.conj()
    check_array(2 * (size * outputs) ** 2, "The Choi matrix")
    whole = np.einsum("ik,kalb,jl->iajb", U, choi[:-1, :, :-1], U.conj(), optimize=True)
    complement = np.eye(size) - U @ U.conj().T
    whole += complement[:, None, :, None] * choi[-1, :, -1][:, None, :]
    return whole


def condensed(choi: Array) -> Array:
    """A Hermitian map on as few levels as are found to stand for it. It has the same diamond norm.

    Off S, each block Λ†(∣a⟩⟨b∣) is a multiple of the identity. So the complement of S is the
    largest eigenspace of a generic mixture of them. That guess is then checked.
    """
    size, outputs = choi.shape[:2]
    real, imaginary = np.random.default_rng(0).normal(size=(2, outputs, outputs))
    mixture = np.einsum("iajb,ab->ij", choi, (real + 1j * imaginary) / outputs)
    values, vectors = linalg.eigh(mixture + mixture.conj().T)
    eigenspace = np.cumsum(np.r_[0, np.diff(values) > DEGENERATE])
    is_outside = eigenspace == np.bincount(eigenspace).argmax()
    if is_outside.sum() < 2:
        return choi
    U = np.column_stack([vectors[:, ~is_outside], vectors[:, is_outside.argmax()]])
    small = np.einsum("ik,iajb,jl->kalb", U.conj(), choi, U, optimize=True)
    # The diamond norm is at most the input's dimension times any Schatten norm of the Choi matrix.
    error = size * np.linalg.norm(extended(small, U[:, :-1].conj()) - choi)
    return small if error <= UNIFORM else choi
