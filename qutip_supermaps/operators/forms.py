"""The ways in which a map is written as one matrix, each converted to the Choi matrix.

A map takes d dimensions to D. Its Choi matrix is indexed [in, out, in′, out′].
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..arguments import Array

#: I, X, Y and Z. A string of them is numbered with its first qubit as the most significant.
PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


@dataclass(frozen=True)
class Form:
    """A convention for the matrix of a map."""

    description: str
    to_choi: Callable[[Array, int, int], Array]
    #: Whether the matrix is dD × dD, or D² × d².
    kind: Literal["choi", "transfer"]
    on_qubits: bool = False

    def shape(self, d: int, D: int) -> tuple[int, int]:
        return (d * D, d * D) if self.kind == "choi" else (D * D, d * d)

    def admits(self, d: int, D: int) -> bool:
        """Whether a map between these dimensions can be written in this form."""
        are_qubits = d.bit_count() == D.bit_count() == 1
        return not self.on_qubits or (are_qubits and (self.kind == "transfer" or d == D))

    def dimensions(self, shape: tuple[int, ...]) -> list[tuple[int, int]]:
        """The pairs (d, D) of the maps whose matrix in this form has that shape."""
        rows, columns = shape
        pairs = [(math.isqrt(columns), math.isqrt(rows))]
        if self.kind == "choi":
            pairs = [(d, rows // d) for d in range(1, rows + 1) if rows % d == 0]
        return [pair for pair in pairs if self.shape(*pair) == shape and self.admits(*pair)]


def _output_first(matrix: Array, d: int, D: int) -> Array:
    return matrix.reshape(D, d, D, d).transpose(1, 0, 3, 2).reshape(d * D, -1)


def _columns_stacked(matrix: Array, d: int, D: int) -> Array:
    """Σ K* ⊗ K is indexed [out′, out, in′, in]."""
    return matrix.reshape(D, D, d, d).transpose(3, 1, 2, 0).reshape(d * D, -1)


def _rows_stacked(matrix: Array, d: int, D: int) -> Array:
    """Σ K ⊗ K* is indexed [out, out′, in, in′]."""
    return matrix.reshape(D, D, d, d).transpose(2, 0, 3, 1).reshape(d * D, -1)


def _pauli_transfer(R: Array, d: int, D: int) -> Array:
    """R_mn = Tr(P_m Λ(P_n))/√(dD), so that Λ = Σ R_mn ∣P_m⟩⟩⟨⟨P_n∣/√(dD)."""
    return _rows_stacked(_between_paulis(R) / math.sqrt(d * D), d, D)


def _process_matrix(chi: Array, d: int, D: int) -> Array:
    """Λ(ρ) = Σ χ_mn P_m ρ P_n, so that Σ χ_mn ∣P_m⟩⟩⟨⟨P_n∣ has the output first."""
    return _output_first(_between_paulis(chi), d, D)


def _between_paulis(matrix: Array) -> Array:
    """Σ M_mn ∣P_m⟩⟩⟨⟨P_n∣, where ∣P⟩⟩ lists the entries of P row by row."""
    return _pauli_sum(_pauli_sum(matrix).conj().T).conj().T


def _pauli_sum(weights: Array) -> Array:
    """Σ_m weights[m] ∣P_m⟩⟩ for each column, one qubit at a time."""
    total = weights.reshape(1, 1, -1)
    for _ in range(len(weights).bit_length() // 2):
        size = len(total)
        total = np.einsum("rcmx,mij->ricjx", total.reshape(size, size, 4, -1), PAULIS)
        total = total.reshape(2 * size, 2 * size, -1)
    return total.reshape(weights.shape)


FORMS = {
    "choi": Form("a Choi matrix", lambda matrix, d, D: matrix, "choi"),
    "choi-output-first": Form("a Choi matrix with the output first", _output_first, "choi"),
    "choi-state": Form("a Choi state, of trace 1", lambda matrix, d, D: d * matrix, "choi"),
    "superoperator": Form("a superoperator on stacked columns", _columns_stacked, "transfer"),
    "superoperator-rows": Form("a superoperator on stacked rows", _rows_stacked, "transfer"),
    "ptm": Form("a Pauli transfer matrix", _pauli_transfer, "transfer", on_qubits=True),
    "chi": Form("a textbook chi matrix, of trace 1", _process_matrix, "choi", on_qubits=True),
}
