"""Exact Haar averages, from permutation operators."""

import numpy as np
from scipy import sparse

from ..arguments import Array
from ..limits import bounded_power, check_array


def isometry_moment(d: int, D: int, copies: int) -> Array:
    """The average of ∣V⟩⟩⟨⟨V∣^⊗copies over isometries, on all the inputs and then all the outputs.

    It is Σ_σ P_σ ⊗ Wg P_σ. Both the sum over permutations and the Weingarten operator factor into
    Jucys–Murphy elements J_k = Σ_{i<k} (i k): they are Π (1 + J_k) and Π (D + J_k)⁻¹.
    """
    check_array(bounded_power(d * D, 2 * copies), "The Haar average")
    moment = np.eye((d * D) ** copies)
    for k in range(copies if D > 1 else 0):
        swaps = [(_swap(d, copies, i, k), _swap(D, copies, i, k)) for i in range(k)]
        moment = moment + sum(sparse.kron(left, right, "csr") @ moment for left, right in swaps)
        element = D * np.eye(D**copies) + sum(right.toarray() for _, right in swaps)
        moment = (moment.reshape(-1, D**copies) @ np.linalg.inv(element)).reshape(moment.shape)
    moment[np.abs(moment) < 1e-14 * np.abs(moment).max()] = 0
    return moment


def _swap(dim: int, copies: int, i: int, k: int) -> sparse.csr_array:
    index = np.arange(dim**copies).reshape(dim**i, dim, dim ** (k - i - 1), dim, -1)
    return sparse.eye_array(index.size, format="csr")[index.swapaxes(1, 3).ravel()]
