"""Supermap-valued PICOS variables."""

from collections.abc import Hashable, Mapping, Sequence
from itertools import count
from typing import Any

import numpy as np
import picos
from scipy import sparse

from ..arguments import of_outcome
from ..limits import check_size
from ..operators.choi import Choi
from ..operators.wires import Dimension, make_wires, names_of, size_of
from ..supermaps.causal import CausalClass, Condition, causal_class
from ..supermaps.layout import Layout, Slots
from ..supermaps.superchannel import Superchannel, Superinstrument, repaired
from .cones import unpacking
from .expressions import affine
from .operator_expression import ChoiExpression
from .rank import sparse_kernel

_serial = count()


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
        size = size_of(layout._wires)
        check_unknowns(size, len(outcomes), real)
        self._class, self._layout = cls, layout
        #: The PICOS constraints that make it a member of its class. Add them to the problem.
        self.constraints: list[Any] = []
        self._parts: dict[Hashable, ChoiExpression] = {}
        for outcome in outcomes:
            support = sparse.eye_array(size, format="csr")
            if outcome in forbidden:
                # As an equality, link(C, N) = 0 would leave no interior, and cost half the digits.
                matrix = forbidden[outcome].full(names_of(layout._wires)).T
                support = sparse_kernel(matrix.real if real else matrix)
            self._parts[outcome] = self._positive(support, real)
        total = sum(self._parts.values(), ChoiExpression(layout._wires, {}))
        super().__init__(layout._wires, total._terms)

        rows = [_rows(condition, layout) for condition in cls.conditions(layout)]
        trace = sparse.csr_array(np.eye(size).reshape(1, -1) / size_of(layout._side(True)))
        upper = sparse.vstack([trace, *(matrix for matrix, _ in rows)], "csr")
        off_diagonal = np.flatnonzero(np.concatenate([[False], *(off for _, off in rows)]))
        terms = {}
        for variable, matrix in self._terms.items():
            values = sparse.csr_array(upper @ matrix)
            terms[variable] = sparse.vstack(
                [values.real, *([] if real else [values[off_diagonal].imag])]
            )
        height = upper.shape[0] + (0 if real else len(off_diagonal))
        self.constraints.append(affine(f"{cls}(C)", terms, -np.eye(1, height)[0]) == 0)

    def _positive(self, support: Any, real: bool) -> ChoiExpression:
        """Q X Q†, for a new positive variable X."""
        order = support.shape[1]
        if order == 0:
            return ChoiExpression(self._layout._wires, {})
        kind = picos.SymmetricVariable if real else picos.HermitianVariable
        X = kind(f"C{next(_serial)}", order)
        self.constraints.append(X >> 0)
        embedding = sparse.kron(support, support.conj(), "csr") @ unpacking(order, not real)
        return ChoiExpression(self._layout._wires, {X: embedding})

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
        Whether the operators may be taken real. That is right only if all data are real.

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
    if not outcomes or len(set(outcomes)) != len(outcomes):
        raise ValueError(f"`outcomes` must be one or more distinct labels, but got {outcomes!r}.")
    layout = Layout(make_wires(inputs, outputs), slots)
    return SupermapVariable(causal_class(cls), layout, outcomes, real, {})


def check_unknowns(size: float, outcomes: int, real: bool) -> None:
    """Refuse a dense program with Choi operators of this dimension if it is too large."""
    count = outcomes * min(size, 1e100) ** 2 / (2 if real else 1)
    check_size("unknowns", count, "The dense program has {} unknowns")


def _rows(condition: Condition, layout: Layout) -> tuple[Any, Any]:
    """A condition's independent entries on and above the diagonal, and which are above it.

    In matrix units, "traceless" is tested by E_ij for i ≠ j and by E_ii − E_{i+1,i+1}.
    """
    index = layout._positions(*condition.groups, condition.rest(layout), condition.traced)
    *groups, rest, traced = index.shape
    matrix, ket, bra = sparse.eye_array(1), np.zeros(1, int), np.zeros(1, int)
    for size, is_group in [*((size, True) for size in groups), (rest, False)]:
        i, j = np.divmod(np.arange(size**2 - is_group), size)
        factor = sparse.eye_array(len(i), size**2)
        if is_group:
            same = np.flatnonzero(i == j)
            factor -= sparse.coo_array((np.ones(len(same)), (same, same + size + 1)), factor.shape)
        matrix = sparse.kron(matrix, factor, "csr")
        ket, bra = (np.add.outer(old * size, new).ravel() for old, new in ((ket, i), (bra, j)))
    entries = sparse.kron(matrix[np.flatnonzero(ket <= bra)], np.eye(traced).reshape(1, -1), "csr")
    entries.eliminate_zeros()
    # The columns run over (ket, bra) of each group of wires in turn.
    flat = np.add.outer(index * index.size, index)
    flat = flat.transpose([axis + half for axis in range(index.ndim) for half in (0, index.ndim)])
    moved = entries.data, flat.ravel()[entries.indices], entries.indptr
    return sparse.csr_array(moved, entries.shape), (ket < bra)[ket <= bra]
