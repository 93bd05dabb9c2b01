import itertools
import math
from functools import reduce

import numpy as np
import pytest
import qutip as qt
from helpers import cliffords, close
from scipy.linalg import block_diag

import qutip_supermaps as qs
from qutip_supermaps import symmetry as sym
from qutip_supermaps.symmetry import young
from qutip_supermaps.symmetry.haar import isometry_moment
from qutip_supermaps.symmetry.isoscalar import coupling, kronecker
from qutip_supermaps.symmetry.lattice import Level
from qutip_supermaps.symmetry.symmetric_group import centraliser_order, character, swap


def permutation_operator(images, dim):
    n = len(images)
    return np.moveaxis(np.eye(dim**n).reshape([dim] * n + [-1]), range(n), images).reshape(
        dim**n, -1
    )


@pytest.mark.parametrize(("n", "dim"), [(0, 2), (5, 2), (6, 3), (7, 9)])
def test_dimensions_add_up(n, dim):
    shapes = sym.young_diagrams(n)
    assert sum(len(sym.standard_tableaux(s)) ** 2 for s in shapes) == math.factorial(n)
    assert sum(sym.symmetric_dimension(s) * sym.unitary_dimension(s, dim) for s in shapes) == dim**n
    assert young.count_diagrams(n, dim) == len(sym.young_diagrams(n, depth=dim))


def test_the_lattice_weights_are_ratios_of_hook_products():
    level = Level(9, 4)
    for i, mu in enumerate(level.shapes):
        for nu in young.children(mu):
            ratio = sym.hook_product(mu) / sym.hook_product(nu)
            assert [level.up[i, young.added_row(mu, nu)], young.up(mu, nu)] == pytest.approx(
                [ratio] * 2
            )
        assert level.down[i].sum() == pytest.approx(9)
        assert close(level.a[i].T @ level.a[i], np.diag(level.can_shrink[i]))


@pytest.mark.parametrize("dim", [2, 3, 4])
def test_clebsch_gordan_signs_agree_with_youngs_form(dim):
    def twice(beta, kappa, nu):
        first, second = (
            sym.clebsch_gordan(a, b, dim=dim).toarray() for a, b in ((beta, kappa), (kappa, nu))
        )
        return (second @ np.kron(first, np.eye(dim))).reshape(len(second), -1, dim, dim)

    for beta in (s for n in range(5) for s in sym.young_diagrams(n, depth=dim)):
        G = np.vstack(
            [sym.clebsch_gordan(beta, k, dim=dim).toarray() for k in young.children(beta, dim)]
        )
        assert close(G @ G.T, np.eye(G.shape[1]), 1e-13)
        for kappa in young.children(beta, dim):
            for nu in young.children(kappa, dim):
                between = set(young.children(beta)) & set(young.parents(nu))
                expected = sum(swap(beta, kappa, k, nu) * twice(beta, k, nu) for k in between)
                assert close(twice(beta, kappa, nu).swapaxes(2, 3), expected, 1e-13)


@pytest.mark.parametrize(("d", "D", "n"), [(2, 3, 4), (3, 4, 3), (1, 2, 3)])
def test_the_schur_transform_splits_isometries_and_permutations(d, D, n):
    V, images = qs.rand_isometry(d=d, D=D, seed=1), [*range(1, n), 0]
    small, large = sym.schur_transform(dim=d, n=n), sym.schur_transform(dim=D, n=n)
    shapes, S = sym.young_diagrams(n, depth=D), large.to_qobj().full()
    blocks = [
        np.kron(sym.young_orthogonal_form(s, images), np.eye(sym.unitary_dimension(s, D)))
        for s in shapes
    ]
    assert close(S @ permutation_operator(images, D) @ S.T, block_diag(*blocks))
    power = reduce(np.kron, [V.full()] * n)
    for shape in sym.young_diagrams(n, depth=d):
        block = np.einsum("ivy,yx,jux->ivju", large.basis(shape), power, small.basis(shape))
        assert close(
            block, np.einsum("ij,vu->ivju", np.eye(len(block)), sym.irrep_action(shape, V))
        )


@pytest.mark.parametrize("conjugate", [(0, 0, 1), (1, 0, 0), (1, 0, 1, 0)])
def test_the_mixed_schur_transform_splits_conjugate_factors(conjugate):
    U = qs.rand_isometry(d=3, D=3, seed=2).full()
    transform = sym.mixed_schur_transform(dim=3, conjugate=conjugate)
    S, product = (
        transform.matrix.toarray(),
        reduce(np.kron, [U.conj() if c else U for c in conjugate]),
    )
    blocks = []
    for stairs, paths in transform.paths.items():
        action = sym.irrep_action(tuple(row - stairs[-1] for row in stairs), U)
        blocks.append(np.kron(np.eye(len(paths)), action * np.linalg.det(U) ** stairs[-1]))
    assert close(S @ product @ S.T, block_diag(*blocks))


def test_matrix_units_and_projectors_are_sums_over_the_group():
    for shape in sym.young_diagrams(4):
        count, group = sym.symmetric_dimension(shape), list(itertools.permutations(range(4)))
        forms = np.array([sym.young_orthogonal_form(shape, p) for p in group])
        units = (
            np.einsum("pij,pxy->ijxy", forms, [permutation_operator(p, 3) for p in group])
            * count
            / 24
        )
        assert close(sym.matrix_unit(shape, 0, count - 1, dim=3), units[0, -1])
        assert close(sym.young_projector(shape, dim=3), np.trace(units))


def test_isoscalar_factors_match_characters_and_intertwine():
    shapes, images = sym.young_diagrams(5), [1, 3, 0, 4, 2]
    for triple in itertools.product(shapes, repeat=3):
        g = sum(math.prod(character(s, c) for s in triple) / centraliser_order(c) for c in shapes)
        assert kronecker(*triple) == round(g)
    triple = (3, 1, 1), (3, 1, 1), (3, 2)
    table, (A, B, C) = coupling(*triple), (sym.young_orthogonal_form(s, images) for s in triple)
    assert table.shape[3] == 2
    assert close(np.einsum("ax,by,xytm->abtm", A, B, table), np.einsum("absm,st->abtm", table, C))


def test_haar_moments_equal_the_average_over_the_clifford_group():
    vectors = np.array([reduce(np.kron, [U.T] * 3).ravel() for U in cliffords()])
    assert close(isometry_moment(2, 2, 3), vectors.T @ vectors.conj() / 24)


def test_bad_arguments():
    with pytest.raises(ValueError, match="must not grow"):
        sym.hook_product((1, 2))
    with pytest.raises(ValueError, match="plus one box"):
        sym.clebsch_gordan((1,), (3,), dim=2)
    with pytest.raises(ValueError, match="no irrep"):
        sym.clebsch_gordan((1, 1), (1, 1, 1), dim=2)
    with pytest.raises(ValueError, match="`permutation`"):
        sym.young_orthogonal_form((2, 1), [1, 2, 3])
    for action in lambda: sym.schur_transform(dim=3, n=40), lambda: sym.young_diagrams(500):
        with pytest.raises(qs.SizeLimitError):
            action()


def test_weyls_formula_is_the_hook_content_formula():
    for shape, dim in itertools.product(sym.young_diagrams(9), [1, 2, 3, 5, 9, 14, 10**20]):
        contents = [dim + j - i for i, row in enumerate(shape) for j in range(row)]
        assert sym.unitary_dimension(shape, dim) * sym.hook_product(shape) == math.prod(contents)
    assert sym.unitary_dimension((10**40, 7), 2) == 10**40 - 6
    assert sym.unitary_dimension((1,) * 3000, 5000) == math.comb(5000, 3000)
    assert sym.symmetric_dimension((3000, 3000)) == math.comb(6000, 3000) // 3001


@pytest.mark.parametrize("change", [1, -1])
def test_two_rows_couple_as_spins(change):
    child = (9, 3) if change == 1 else (8, 4)
    G, j, J = sym.clebsch_gordan((8, 3), child, dim=2).toarray(), 2.5, 2.5 + change / 2
    for w, u, i in np.ndindex(len(G), 6, 2):
        assert G[w, 2 * u + i] == pytest.approx(qt.clebsch(j, 0.5, J, j - u, 0.5 - i, J - w))


def test_long_rows_and_columns_are_the_trivial_and_the_sign_representation():
    reversal = range(1002)[::-1]
    assert sym.young_orthogonal_form((1002,), reversal).tolist() == [[1]]
    assert sym.young_orthogonal_form((1,) * 1002, reversal).tolist() == [[-1]]
    assert sym.young_orthogonal_form((1, 1, 1), [1, 2, 0]).tolist() == [[1]]


def test_a_flag_is_not_text():
    with pytest.raises(TypeError, match=r"conjugate\[1\]"):
        sym.mixed_schur_transform(dim=2, conjugate=[True, "False"])
