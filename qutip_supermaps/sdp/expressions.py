"""PICOS expressions from and to sparse matrices, without PICOS's slow operator arithmetic."""

from collections.abc import Mapping
from typing import Any

import cvxopt
import numpy as np
import picos
from picos.constraints import ProductConeConstraint
from picos.expressions import AffineExpression, ComplexAffineExpression
from scipy import sparse

from ..arguments import Array
from .cones import Cones


def affine(
    name: str,
    terms: Mapping[Any, Any],
    constant: Any = 0.0,
    shape: tuple[int, int] | None = None,
) -> Any:
    """The PICOS expression Σ matrix · variable + constant, flattened column by column."""
    parts = {variable: sparse.coo_array(matrix) for variable, matrix in terms.items()}
    length = next(iter(parts.values())).shape[0] if parts else np.size(constant)
    constant = np.zeros(length) + constant
    is_complex = any(np.any(np.imag(x)) for x in (constant, *(m.data for m in parts.values())))

    def numbers(values: Array) -> Any:
        return cvxopt.matrix(values.astype(complex) if is_complex else values.real.astype(float))

    coefficients = {(): numbers(constant)}
    for variable, matrix in parts.items():
        if matrix.nnz:
            # CVXOPT takes a time quadratic in the length of a column, so long ones go in as rows.
            by_row, by_column = (np.sum(np.bincount(index) ** 2.0) for index in matrix.coords)
            flip = slice(None, None, -1 if by_row < by_column else 1)
            rows, columns = (cvxopt.matrix(index.astype(np.int64)) for index in matrix.coords[flip])
            size = tuple(map(int, matrix.shape[flip]))
            built = cvxopt.spmatrix(numbers(matrix.data), rows, columns, size)
            coefficients[variable] = built.T if by_row < by_column else built
    kind = ComplexAffineExpression if is_complex else AffineExpression
    return kind(name, shape or (int(length), 1), coefficients)


def coefficients(expression: Any, offsets: Mapping[Any, int], size: int) -> tuple[Any, Array]:
    """The sparse matrix and constant of a PICOS expression, over the stacked variables."""
    parts = [(np.zeros(0), np.zeros(0, int), np.zeros(0, int))]
    for variable, matrix in expression._linear_coefs.items():
        entries = matrix if isinstance(matrix, cvxopt.spmatrix) else cvxopt.sparse(matrix)
        parts.append((_flat(entries.V), _flat(entries.I), _flat(entries.J) + offsets[variable]))
    values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
    matrix = sparse.csr_array((values, (rows, columns)), shape=(len(expression), size))
    return matrix, _flat(cvxopt.matrix(expression._constant_coef))


def _flat(matrix: Any) -> Array:
    return np.asarray(matrix).ravel(order="F")


class BlockConstraint(ProductConeConstraint):
    """Many symmetric matrices of one order are positive semidefinite.

    One PICOS constraint for each small block costs up to ten times the solve. PICOS's own
    product cone cannot store the duals that its solvers return, a stack of matrices; this can.
    """

    def __init__(self, packed: Any, order: int) -> None:
        width = order * (order + 1) // 2
        self.cones = Cones("symmetric", order, len(packed) // width)
        cone = picos.PositiveSemidefiniteCone(width)
        super().__init__(packed, picos.ProductCone(*[cone] * self.cones.count))

    @property
    def type(self) -> Any:
        # PICOS finds its reformulations by the exact type.
        return ProductConeConstraint.make_type(*self._subtype())

    def _store_dual(self, value: Any) -> None:
        if value is not None and np.shape(value)[1:] == (self.cones.order,) != (1,):
            stack = np.array(value).reshape(self.cones.count, -1)
            value = (stack @ self.cones.unpacking).ravel()
        self._set_dual(value)

    dual = property(ProductConeConstraint.dual.fget, _store_dual)


def positive_blocks(packed: Any, order: int) -> Any:
    """The constraint that each packed matrix in this vector is positive semidefinite."""
    return packed >= 0 if order == 1 else BlockConstraint(packed, order)
