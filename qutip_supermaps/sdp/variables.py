"""Supermap-valued PICOS variables."""

import math
from collections.abc import Hashable, Mapping, Sequence, Sized
from itertools import count
from typing import Any

import numpy as np
import picos
from scipy import sparse

from ..arguments import boolean, of_outcome
from ..limits import check_size
from ..operators.choi import Choi
from ..operators.wires import Dimension, make_wires, names_of, size_of
from ..supermaps.causal import CausalClass, causal_class
from ..supermaps.layout import Layout, Slots
from ..supermaps.superchannel import Superchannel, Superinstrument, repaired
from .causal_equalities import condition_rows
from .cones import unpacking
from .expressions import affine
from .operator_expression import ChoiExpression
from .picos_internals import mark_well_scaled
from .rank import sparse_kernel

_serial = count()
#: Sizes are cut off here for a size check, so that their products stay within floats.
HUGE = 1e100


class SupermapVariable(ChoiExpression):
    """An unknown superinstrument of a causal class; see :func:`supermap_variable`.

    As an operator it is the sum over the outcomes, and ``variable[outcome]`` is one of them.
    """

    def __init__(
        self,
        cls: CausalClass,
        layout: Layout,
        outcomes: Sequence[Hashable],
        real: bool,
        forbidden: Mapping[Hashable, Choi],
    ) -> None:
        check_unknowns(size_of(layout._wires), len(outcomes), real)
        self._class, self._layout, self._real = cls, layout, real
        #: The PICOS constraints that make it a member of its class. Add them to the problem.
        self.constraints: list[Any] = []
        # Each outcome's operator C_a is positive, ...
        self._parts = {a: self._positive(self._support(forbidden.get(a))) for a in outcomes}
        # ... and their sum C, in which each variable occurs once, is a supermap of the class.
        terms = {X: matrix for part in self._parts.values() for X, matrix in part._terms.items()}
        super().__init__(layout._wires, terms)
        self.constraints.append(mark_well_scaled(self._membership()))

    def _support(self, forbidden: Choi | None) -> Any:
        """Columns Q that span the states on which an outcome's operator may act.

        For positive operators, link(C_a, N) = Tr[C_a Nᵀ] = 0 says that C_a lies in the kernel of
        Nᵀ. As an equality it would leave the program no interior, and cost half the digits.
        """
        wires = self._layout._wires
        if forbidden is None:
            return sparse.eye_array(size_of(wires), format="csr")
        transposed = forbidden.full(names_of(wires)).T
        return sparse_kernel(transposed.real if self._real else transposed)

    def _positive(self, Q: Any) -> ChoiExpression:
        """Q X Q†, for a new variable X ⪰ 0."""
        wires, order = self._layout._wires, Q.shape[1]
        if order == 0:
            return ChoiExpression(wires, {})
        kind = picos.SymmetricVariable if self._real else picos.HermitianVariable
        X = kind(f"C{next(_serial)}", order)
        self.constraints.append(mark_well_scaled(X >> 0))
        # Flattened row by row, Q X Q† is (Q ⊗ Q*) X.
        sandwich = sparse.kron(Q, Q.conj(), "csr")
        return ChoiExpression(wires, {X: sandwich @ unpacking(order, hermitian=not self._real)})

    def _membership(self) -> Any:
        """The real equations that Tr C is the dimension of the inputs, and each test of C is 0."""
        layout = self._layout
        identity = np.eye(size_of(layout._wires)).reshape(1, -1)
        rows = [sparse.csr_array(identity / size_of(layout._side(True)))]
        off_diagonal = [np.array([False])]
        for condition in self._class.conditions(layout):
            tests, is_off_diagonal = condition_rows(condition, layout)
            rows.append(tests)
            off_diagonal.append(is_off_diagonal)
        equations = sparse.vstack(rows, "csr")
        # Only a complex C, tested off the diagonal, gives a number with an imaginary part.
        complex_rows = np.flatnonzero(np.concatenate(off_diagonal) & (not self._real))

        left = {}
        for X, flattened in self._terms.items():
            values = sparse.csr_array(equations @ flattened)
            left[X] = sparse.vstack([values.real, values[complex_rows].imag])
        right = np.zeros(equations.shape[0] + len(complex_rows))
        right[0] = 1
        return affine(f"{self._class}(C)", left, -right) == 0

    def __getitem__(self, outcome: Hashable) -> ChoiExpression:
        return of_outcome(self._parts, outcome)

    def superinstrument(self) -> Superinstrument:
        """The solved value, repaired so that it is valid to rounding."""
        chois = {outcome: part.value for outcome, part in self._parts.items()}
        return repaired(chois, self._layout.slots, self._class)

    def superchannel(self) -> Superchannel:
        """The solved value's sum over the outcomes."""
        return self.superinstrument().superchannel()


def supermap_variable(
    cls: CausalClass | str,
    *,
    inputs: Mapping[str, Dimension] | None = None,
    outputs: Mapping[str, Dimension] | None = None,
    slots: Slots = (),
    outcomes: Sequence[Hashable] = (0,),
    real: bool = False,
) -> SupermapVariable:
    """A PICOS variable for a supermap of a causal class, which :func:`link` accepts.

    Parameters
    ----------
    inputs, outputs, slots
        The wires, as for a :class:`Choi`, and the slots among them.
    outcomes
        The outcomes, for a superinstrument.
    real
        Whether the operators may be taken real. That is right only if all data are real, so
        linking or adding a complex operator gives an :class:`AccuracyWarning`.

    Examples
    --------
    The channel that best turns ∣0⟩ into an eigenstate of Y:

    >>> import picos
    >>> C = qs.supermap_variable(qs.Sequential, inputs={"A": 2}, outputs={"B": 2})
    >>> zero, Y = qs.Choi.from_state(qt.basis(2, 0), "A"), qs.Choi.from_effect(qt.sigmay(), "B")
    >>> problem = picos.Problem()
    >>> problem.maximize = qs.link(zero, C, Y).expression
    >>> problem += C.constraints
    >>> round(qs.solve(problem).value, 6)
    1.0
    """
    real, layout = boolean("real", real), Layout(make_wires(inputs, outputs), slots)
    number = _number_of(outcomes)
    check_unknowns(size_of(layout._wires), number, real)
    if number == 0 or len(set(outcomes)) != number:
        raise ValueError(f"`outcomes` must be one or more distinct labels, but got {outcomes!r}.")
    return SupermapVariable(causal_class(cls), layout, outcomes, real, {})


def check_unknowns(size: float, outcomes: float, real: bool, what: str = "dense program") -> None:
    """Refuse a dense program with Choi operators of this dimension if it is too large."""
    count = min(outcomes, HUGE) * min(size, HUGE) ** 2 / (2 if real else 1)
    check_size("unknowns", count, f"The {what} has {{}} unknowns")


def _number_of(outcomes: Any) -> float:
    if not isinstance(outcomes, Sized):
        raise TypeError(f"`outcomes` must be a list of labels, but got {outcomes!r}.")
    try:
        return len(outcomes)
    except OverflowError:
        return math.inf
