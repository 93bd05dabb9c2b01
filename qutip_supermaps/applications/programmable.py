"""A fixed measurement that a program state turns into any two-outcome measurement."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import qutip
from scipy import linalg, sparse

from ..arguments import integer
from ..limits import HUGE, check_array, check_size
from ..operators.qobjs import INPUT_TOLERANCE, read_operator
from ..symmetry.integers import Runs, weyl_digits, weyl_dimension
from ..symmetry.unitary_group import clebsch_gordan, irrep_action
from ..symmetry.young import Shape, children, unitary_dimension


@dataclass(frozen=True, kw_only=True)
class ProgrammableMeasurement:
    """Programs of n calls for the measurements {M, 1 − M} on C^D.

    A projector of rank d is programmed by optimal parallel error detection: the program is the
    calls' output, compressed to the irrep U_λ^D of the most even diagram λ. Any other effect is a
    mixture of its nested spectral projectors.

    Parameters
    ----------
    D : int
        The dimension of the system that is measured.
    n : int
        The number of calls that a program is made of. More calls give a smaller :attr:`error` at a
        greater :attr:`cost`.
    rank : int, optional
        If given, only projectors of this rank can be programmed, with a smaller program.

    Raises
    ------
    ValueError
        If ``D`` is below 1, ``n`` is negative, or ``rank`` is not between 0 and ``D``.

    Examples
    --------
    >>> device = qs.ProgrammableMeasurement(D=2, n=9, rank=1)
    >>> round(device.error, 6), device.program_dimension
    (0.1, 10)
    """

    D: int
    n: int
    rank: int | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "D", integer("D", self.D, 1))
        object.__setattr__(self, "n", integer("n", self.n, 0))
        if self.rank is not None:
            object.__setattr__(self, "rank", integer("rank", self.rank, 0))
            if self.rank > self.D:
                raise ValueError(f"`rank` must be at most D={self.D}, but got rank={self.rank}.")

    @property
    def _ranks(self) -> range:
        if self.rank is not None:
            return range(self.rank, self.rank + 1)
        check_size("diagrams", self.D + 1, "The device has {} Young diagrams, one for each rank")
        return range(self.D + 1)

    def _runs(self, d: int) -> Runs:
        """The most even diagram with d rows. The projectors 0 and 1 need no calls."""
        if d in (0, self.D):
            return []
        length, longer = divmod(self.n, d)
        return [(length + 1, longer), (length, d - longer), (0, self.D - d)]

    @cached_property
    def _shapes(self) -> dict[int, Shape]:
        """The diagram for each rank."""
        return {
            d: tuple(row for row, count in self._runs(d) if row for _ in range(count))
            for d in self._ranks
        }

    @property
    def error(self) -> float:
        """The greatest operational distance from the measurement that was programmed."""
        return max(
            (_false_acceptance(d, self.n) for d in self._ranks if 0 < d < self.D), default=0.0
        )

    @cached_property
    def _dimension(self) -> int:
        irreps = [self._runs(d) for d in self._ranks]
        # The time to divide long integers is quadratic in their digits.
        digits = min(math.hypot(*map(weyl_digits, irreps)), HUGE)
        check_size("digits", digits, "The program's dimension takes as long as one of {} digits")
        return sum(map(weyl_dimension, irreps))

    @property
    def program_dimension(self) -> int:
        """The dimension that the program states span."""
        return self._dimension

    @property
    def cost(self) -> float:
        """The program cost in qubits: log₂ of :attr:`program_dimension`."""
        return math.log2(self.program_dimension)

    def program(self, effect: Any) -> qutip.Qobj:
        """The program state for the measurement whose outcome ``"I"`` has this effect.

        Parameters
        ----------
        effect : Qobj or array_like
            A D × D matrix M with 0 ≤ M ≤ 1, or a ket that stands for its projector.

        Returns
        -------
        Qobj
            A density matrix of dimension :attr:`program_dimension`.

        Raises
        ------
        ValueError
            If ``effect`` is no such matrix, or no projector of the device's ``rank``.
        SizeLimitError
            If the state would be too large.
        """
        check_array(self.program_dimension**2, "The program state")
        matrix = read_operator(effect, "effect")[0]
        if len(matrix) != self.D or np.abs(matrix - matrix.conj().T).max() > INPUT_TOLERANCE:
            raise ValueError(f"`effect` must be Hermitian and of dimension D={self.D}.")
        values, vectors = np.linalg.eigh(-matrix)
        # With eigenvalues a₁ ≥ a₂ ≥ ..., the top d eigenvectors have the weight a_d − a_{d+1}.
        weights = -np.diff(np.r_[1, -values, 0])
        if weights.min() < -INPUT_TOLERANCE:
            raise ValueError(
                f"`effect` must lie between 0 and 1, but has the eigenvalues {-values}."
            )
        if self.rank is not None and weights[self.rank] < 1 - INPUT_TOLERANCE:
            raise ValueError(
                f"`effect` must be a projector of rank {self.rank}, but has spectrum {-values}."
            )
        blocks = []
        for d, lam in self._shapes.items():
            V = irrep_action(lam, vectors[:, :d]) if lam else np.ones((1, 1))
            blocks.append(max(weights[d], 0) * V @ V.conj().T / V.shape[1])
        state = linalg.block_diag(*blocks)
        return qutip.Qobj(state / np.trace(state))

    def measurement(self) -> dict[str, qutip.Qobj]:
        """The fixed projectors on (program ⊗ input): does λ plus the input's box fit in d rows?

        Returns
        -------
        dict of Qobj
            Sparse projectors for the outcomes ``"I"`` (it fits) and ``"O"`` (it does not).

        Raises
        ------
        SizeLimitError
            If they would be too large.
        """
        check_array(self.program_dimension * self.D**2, "The fixed measurement")
        blocks = []
        for d, lam in self._shapes.items():
            block = sparse.csr_array((unitary_dimension(lam, self.D) * self.D,) * 2)
            for nu in children(lam, d):
                G = clebsch_gordan(lam, nu, dim=self.D)
                block += G.T @ G
            blocks.append(block)
        dims = [[self.program_dimension, self.D]] * 2
        inside = qutip.Qobj(sparse.csr_matrix(sparse.block_diag(blocks)), dims=dims)
        return {"I": inside, "O": qutip.qeye_like(inside) - inside}

    def povm(self, effect: Any) -> dict[str, qutip.Qobj]:
        """The effects on the input that the fixed measurement has with this effect's program.

        Parameters
        ----------
        effect : Qobj or array_like
            The effect M to program, as for :meth:`program`.

        Returns
        -------
        dict of Qobj
            The effects of ``"I"`` and ``"O"``, within :attr:`error` of M and 1 − M.

        Raises
        ------
        ValueError
            If :meth:`program` refuses the effect.
        SizeLimitError
            If the program or the measurement would be too large.

        Examples
        --------
        >>> device = qs.ProgrammableMeasurement(D=2, n=9, rank=1)
        >>> device.povm(qt.basis(2, 0))["I"].diag().real.round(6)
        array([1. , 0.1])
        """
        program, dims = self.program(effect).full(), read_operator(effect, "effect")[1]
        effects = {}
        for outcome, projector in self.measurement().items():
            entries = projector.to("csr").data_as("csr_matrix").tocoo()
            (p, i), (q, j) = np.divmod(entries.row, self.D), np.divmod(entries.col, self.D)
            matrix = sparse.coo_array((entries.data * program[q, p], (i, j)), (self.D, self.D))
            effects[outcome] = qutip.Qobj(matrix.toarray(), dims=[dims, dims])
        return effects


def _false_acceptance(d: int, n: int) -> float:
    """α = 1 − Π_i h_i/(h_i + 1), over the first column's hooks in the most even diagram."""
    length, longer = divmod(n, d)
    whole = (length + d + 1) * (length + d - longer)
    return (whole - length * (length + d + 1 - longer)) / whole
