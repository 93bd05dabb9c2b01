"""The Schur transform, its mixed form, and the operators that commute with U^⊗n."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import qutip
from scipy import sparse

from ..arguments import Array, boolean, integer
from ..limits import bounded_length, bounded_power, check_array, check_size
from .unitary_group import clebsch_gordan, dual_clebsch_gordan, staircase, staircase_dimension
from .young import Shape, Tableau, as_shape, standard_tableaux, symmetric_dimension


def staircase_steps(shape: Shape, lowers: bool) -> dict[int, Shape]:
    """The staircases with one box more, or one less, by the row that changes."""
    steps = {
        i: (*shape[:i], row + (-1 if lowers else 1), *shape[i + 1 :]) for i, row in enumerate(shape)
    }
    return {i: new for i, new in steps.items() if list(new) == sorted(new, reverse=True)}


def staircase_paths(rows: int, conjugate: Sequence[bool]) -> dict[Shape, list[Tableau]]:
    """For each irrep, the chains of staircases that lead to it from the trivial one.

    A step adds a box, or removes one for a conjugate factor. Without such factors the order is
    that of :func:`standard_tableaux`.
    """
    start = (0,) * rows
    paths: dict[Shape, list[Tableau]] = {start: [(start,)]}
    for lowers in conjugate:
        following: dict[Shape, list[Tableau]] = {}
        moves = [
            (*move, shape) for shape in paths for move in staircase_steps(shape, lowers).items()
        ]
        for _, new, shape in sorted(moves):
            following.setdefault(new, []).extend((*chain, new) for chain in paths[shape])
        paths = dict(sorted(following.items(), reverse=True))
    return paths


@dataclass(frozen=True, eq=False)
class SchurTransform:
    """The real orthogonal change from the basis of qudits to ⊕ S_μ ⊗ U_μ.

    Its rows are ordered by irrep, then by path (the tableau), then by Gelfand–Tsetlin pattern.

    Get one from :func:`schur_transform` or :func:`mixed_schur_transform`.

    Attributes
    ----------
    dim : int
        The dimension of each qudit.
    conjugate : tuple of bool
        For each qudit, whether it carries conj(U).
    paths : mapping
        For each irrep, as a staircase, the chains of staircases that label the basis of S_μ. A
        staircase is ``dim`` integers that do not grow and may be negative.
    """

    dim: int
    conjugate: tuple[bool, ...]
    #: For each irrep, as a staircase, the chains of staircases that label the basis of S_μ.
    paths: Mapping[Shape, list[Tableau]] = field(repr=False)
    _rows: Mapping[Tableau, sparse.csr_array] = field(repr=False)

    @property
    def matrix(self) -> sparse.csr_array:
        """The whole transform."""
        rows = [self._rows[path] for paths in self.paths.values() for path in paths]
        return sparse.vstack(rows, format="csr")

    def basis(self, shape: Shape) -> Array:
        """One irrep's basis vectors, indexed [path, pattern, basis state of the qudits].

        Parameters
        ----------
        shape : tuple of int
            The irrep, as a Young diagram or a staircase.

        Returns
        -------
        numpy.ndarray
            The irrep's rows of the transform, as a dense real array.

        Raises
        ------
        ValueError
            If the irrep does not occur in these qudits.
        SizeLimitError
            If the array would be too large.
        """
        rows = staircase(shape, self.dim)
        if rows not in self.paths:
            raise ValueError(f"`shape` must be an irrep of these qudits, but got {shape}.")
        size = len(self.paths[rows]) * staircase_dimension(rows)
        check_array(size * self.dim ** len(self.conjugate), "The basis")
        return np.array([self._rows[path].toarray() for path in self.paths[rows]])

    def to_qobj(self) -> qutip.Qobj:
        """The whole transform, as a sparse operator.

        Returns
        -------
        Qobj
            It has one factor for each qudit coming in, and a single factor going out.
        """
        matrix = sparse.csr_matrix(self.matrix)
        return qutip.Qobj(matrix, dims=[[matrix.shape[0]], [self.dim] * len(self.conjugate) or [1]])


def path_isometry(path: Sequence[Shape], dim: int) -> sparse.csr_array:
    """The rows of the Schur transform for one chain of irreps that starts at the trivial one."""
    rows = sparse.csr_array(np.ones((1, 1)))
    for old, new in pairwise(path if dim > 1 else ()):
        transform = clebsch_gordan if sum(new) > sum(old) else dual_clebsch_gordan
        rows = transform(old, new, dim=dim) @ sparse.kron(rows, sparse.eye_array(dim), "csr")
    return rows


def mixed_schur_transform(*, dim: int, conjugate: Sequence[bool]) -> SchurTransform:
    """The transform that splits a product of factors U and conj(U) into irreps.

    Parameters
    ----------
    dim : int
        The dimension of each qudit.
    conjugate : list of bool
        For each qudit, whether it carries conj(U).

    Returns
    -------
    SchurTransform
        Its irreps are staircases, whose rows may be negative.

    Raises
    ------
    ValueError
        If ``dim`` is below 1.
    SizeLimitError
        If the transform would be too large.

    Examples
    --------
    >>> list(qs.symmetry.mixed_schur_transform(dim=3, conjugate=[False, True]).paths)
    [(1, 0, -1), (0, 0, 0)]
    """
    dim = integer("dim", dim, 1)
    check_qudits(dim, bounded_length(conjugate))
    flags = tuple(boolean(f"conjugate[{k}]", flag) for k, flag in enumerate(conjugate))
    check_qudits(dim, len(flags))
    paths = staircase_paths(len(staircase((), dim)), flags)
    rows = {path: path_isometry(path, dim) for chains in paths.values() for path in chains}
    return SchurTransform(dim, flags, paths, rows)


def schur_transform(*, dim: int, n: int) -> SchurTransform:
    """The transform that splits U^⊗n into irreps, and permutations into Young's orthogonal form.

    Parameters
    ----------
    dim : int
        The dimension of each qudit.
    n : int
        The number of qudits.

    Returns
    -------
    SchurTransform
        Its irreps are the diagrams of n boxes, padded with zeros to ``dim`` rows.

    Raises
    ------
    ValueError
        If ``dim`` is below 1, or ``n`` is negative.
    SizeLimitError
        If the transform would be too large.

    Examples
    --------
    >>> qs.symmetry.schur_transform(dim=2, n=2).basis((1, 1)).round(3)
    array([[[ 0.   ,  0.707, -0.707,  0.   ]]])
    """
    check_qudits(integer("dim", dim, 1), integer("n", n, 0))
    return mixed_schur_transform(dim=dim, conjugate=[False] * n)


def matrix_unit(shape: Shape, i: int, j: int, *, dim: int) -> qutip.Qobj:
    """E^μ_ij = ∣i⟩⟨j∣ ⊗ 1 on S_μ ⊗ U_μ, as an operator on qudits. Tableaux count from 0.

    Parameters
    ----------
    shape : tuple of int
        The Young diagram μ. There is one qudit for each box.
    i, j : int
        The indices of two of the :func:`standard_tableaux`.
    dim : int
        The dimension of each qudit.

    Returns
    -------
    Qobj
        A sparse operator, which is 0 if μ has more than ``dim`` rows.

    Raises
    ------
    ValueError
        If ``shape`` is no Young diagram, or an index is out of range.
    SizeLimitError
        If the operator would be too large.
    """
    check_qudits(integer("dim", dim, 1), sum(as_shape(shape)))
    count = symmetric_dimension(shape)
    if max(integer("i", i, 0), integer("j", j, 0)) >= count:
        raise ValueError(f"`i` and `j` must be below {count} for {shape}, but got {i} and {j}.")
    return _sum_of_units(as_shape(shape), [(i, j)], dim)


def young_projector(shape: Shape, *, dim: int) -> qutip.Qobj:
    """Π_μ = Σ_i E^μ_ii, the projector on S_μ ⊗ U_μ.

    Parameters
    ----------
    shape : tuple of int
        The Young diagram μ. There is one qudit for each box.
    dim : int
        The dimension of each qudit.

    Returns
    -------
    Qobj
        A sparse operator, which is 0 if μ has more than ``dim`` rows.

    Raises
    ------
    ValueError
        If ``shape`` is no Young diagram, or ``dim`` is below 1.
    SizeLimitError
        If the operator would be too large.

    Examples
    --------
    >>> round(qs.symmetry.young_projector((2, 1), dim=2).tr())
    4
    """
    check_qudits(integer("dim", dim, 1), sum(as_shape(shape)))
    return _sum_of_units(as_shape(shape), ((i, i) for i in range(symmetric_dimension(shape))), dim)


def _sum_of_units(shape: Shape, pairs: Iterable[tuple[int, int]], dim: int) -> qutip.Qobj:
    dim = int(dim)
    total = sparse.csr_array((dim ** sum(shape),) * 2)
    if len(shape) <= dim:
        tableaux = standard_tableaux(shape)
        for pair in pairs:
            left, right = (path_isometry(((), *tableaux[k]), dim) for k in pair)
            total = total + left.T @ right
    return qutip.Qobj(sparse.csr_matrix(total), dims=[[dim] * sum(shape) or [1]] * 2)


def check_qudits(dim: int, n: int) -> None:
    """Refuse a Schur transform that is too large."""
    check_size("steps", n, "The Schur transform takes in {} qudits")
    # The transform keeps the weight, which leaves at most about this many entries.
    check_array(bounded_power(dim, 2 * n) / (n + 1), f"The Schur transform of {n} qudits")
