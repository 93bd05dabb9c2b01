"""Exact Haar averages, and the arguments of the tasks on ensembles."""

import numpy as np
import pytest
import qutip as qt
from helpers import choi_matrix, cliffords, close, random_comb
from scipy import linalg

import qutip_supermaps as qs
from qutip_supermaps.symmetry.haar import isometry_moment
from qutip_supermaps.symmetry.quadrature import haar_quadrature, quadrature_size

X, Y, Z, ONE = qt.sigmax(), qt.sigmay(), qt.sigmaz(), qt.qeye(2)


@pytest.mark.parametrize(("d", "t"), [(1, 3), (2, 1), (2, 4), (3, 2), (4, 1)])
def test_the_quadrature_has_the_haar_moments(d, t):
    points, weights = haar_quadrature(d, t)
    assert len(points) == quadrature_size(d, t) and weights.min() > 0
    power = np.ones((len(points), 1, 1))
    for _ in range(t):
        power = np.einsum("xab,xji->xaibj", power, points).reshape(
            len(points), len(power[0]) * d, -1
        )
    vectors = power.reshape(len(points), -1)
    assert close((vectors.T * weights) @ vectors.conj(), isometry_moment(d, d, t), 1e-13)


def test_haar_average():
    average = qs.haar_average(d=2, wires=[("a", "b"), ("c", "d")])
    expected = np.mean([np.kron(*[choi_matrix([U])] * 2) for U in cliffords()], axis=0)
    assert close(average.full(list("abcd")), expected)
    tall = qs.haar_average(d=2, D=3, wires=[("a", "b")])
    assert (tall.inputs, tall.outputs) == ({"a": 2}, {"b": 3}) and close(tall, np.eye(6) / 3)
    for arguments in {"wires": ["ab"]}, {"wires": [("a", "a")]}, {"D": 1, "wires": []}:
        with pytest.raises((TypeError, ValueError)):
            qs.haar_average(d=2, **arguments)


@pytest.mark.parametrize(
    ("target", "options", "expected"),
    [
        (qt.Qobj.trans, {"d": 2, "n": 2}, 0.75),
        (qt.Qobj.trans, {"d": 2, "n": 2, "degree": 2}, 0.75),
        (qt.Qobj.trans, {"d": 2, "n": 2, "exact": True}, 3 / 7),
        (qt.Qobj.trans, {"d": 3, "n": 1, "exact": True}, 1 / 9),
        (qt.Qobj.dag, {"d": 3, "n": 1}, 2 / 9),
        (lambda U: U & U, {"d": 2, "n": 1, "degree": 2}, (2 + 3**0.5) / 8),
        (lambda U: Y, {"d": 2, "n": 0, "degree": 0}, 1),
    ],
)
def test_published_optima(target, options, expected):
    task = qs.Transformation.haar(target, **options)
    result = task.optimize(qs.Sequential)
    assert result.lower - 1e-12 <= expected <= result.upper + 1e-12
    assert task.evaluate(result.protocol()) == pytest.approx(expected, abs=1e-6)


def test_a_complex_target_against_a_design():
    A = qt.rand_unitary(2, seed=1)
    task = qs.Transformation.haar(lambda U: U @ A @ U.dag(), d=2, n=1, degree=2)
    listed = qs.Transformation([(U, U @ A.full() @ U.conj().T) for U in cliffords()], n=1)
    assert task.performance()["S"].isclose(listed.performance()["S"], atol=1e-13)


def test_a_target_that_feels_a_global_phase():
    task = qs.Transformation.haar(lambda U: linalg.block_diag(1, U.full()), d=2, n=1)
    turned = [phase * U for U in cliffords() for phase in np.exp(2j * np.pi * np.arange(5) / 5)]
    listed = qs.Transformation([(U, linalg.block_diag(1, U)) for U in turned], n=1)
    assert task.performance()["S"].isclose(listed.performance()["S"], atol=1e-13)


def test_an_exact_protocol_is_exact_on_any_unitary():
    protocol = qs.Transformation.haar(qt.Qobj.trans, d=2, n=2, exact=True).protocol()
    success = protocol(U := qt.rand_unitary(2, seed=5))["S"]
    chance = qs.Choi.from_channel(success).full().trace().real / 2
    assert chance > 0.1 and qs.channel_fidelity(success, U.trans()) == pytest.approx(
        chance, abs=1e-12
    )


def test_a_haar_task_is_saved_and_made_with_other_n(tmp_path):
    qs.save(qs.Transformation.haar(qt.Qobj.trans, d=2, n=0), tmp_path / "task.qsm")
    assert qs.load(tmp_path / "task.qsm").calls_needed(0.74, "sequential").n == 2


@pytest.mark.parametrize(
    ("target", "cause"),
    [
        (lambda U: U @ U, "no polynomial of degree=1"),
        (lambda U: U @ U @ U @ U, "no polynomial of degree=1"),
        (lambda U: linalg.sqrtm(U.full()), "no polynomial"),
        (lambda U: U / np.linalg.det(U.full()) ** 0.5, "no polynomial"),
        (lambda U: U + X, "must give isometries"),
        (lambda U: None, "must give an operator"),
        (X, "must be a function"),
    ],
)
def test_targets_that_have_no_exact_average(target, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        qs.Transformation.haar(target, d=2, n=1)


def test_bad_arguments():
    comb, remembering = random_comb([2, 2, 2, 2], 1), random_comb([2, 2, 2, 2], 2)
    for action, cause in [
        (lambda: qs.ChannelDiscrimination([X, Z], n=1, labels=[0]), "each of the 2 channels"),
        (lambda: qs.ChannelDiscrimination([X, Z], n=1, labels=[[0], [1]]), "numbers, strings"),
        (lambda: qs.ChannelDiscrimination([X, Z], n=1, worst_case="no"), "True or False"),
        (lambda: qs.ChannelDiscrimination([X, Z], n=1, worst_case=True, priors=[1, 0]), "no part"),
        (lambda: qs.Transformation([(X, Z)], n=1, exact="no"), "True or False"),
        (lambda: qs.ProcessDiscrimination([comb, X]), r"`combs\[1\]` must be a Comb"),
        (lambda: qs.ProcessDiscrimination([comb, random_comb([2, 3, 2, 2], 1)]), "same dimensions"),
        (lambda: qs.ProcessDiscrimination([comb, remembering]).optimize("gen"), "cannot be joined"),
    ]:
        with pytest.raises((TypeError, ValueError), match=cause):
            action()


def test_the_worst_case_is_not_the_mean():

    up, down = ([ket @ qt.basis(1, 0).dag()] for ket in Y.eigenstates()[1])
    zero = [qt.basis(2, 0) @ qt.basis(1, 0).dag()]
    task = qs.ChannelDiscrimination([up, down, zero], n=1, labels=[0, 0, 1], worst_case=True)
    values = [task.optimize("seq", formulation=name).value for name in ("span", "dense")]
    assert values == pytest.approx([2 / 3] * 2, abs=1e-6)


def test_a_heom_process_is_discriminated():
    from qutip.solver.heom import DrudeLorentzBath, HEOMSolver

    def process(strength, T=2):
        bath = DrudeLorentzBath(Z, lam=strength, gamma=1, T=T, Nk=0)
        solver = HEOMSolver(0.5 * X, bath, 6, options={"progress_bar": False})
        return qs.process_tensor(solver, [0, 0.5, 1])

    task = qs.ProcessDiscrimination([process(0.05), process(0.1)])
    values = [task.optimize("seq", formulation=name).value for name in ("span", "dense")]
    assert values[0] == pytest.approx(values[1], abs=1e-4) and values[0] > 0.52
    for name in "span", "dense":
        with pytest.raises(ValueError, match="For a HEOM"):
            qs.ProcessDiscrimination([process(0.1, T=0.6)]).optimize("seq", formulation=name)
