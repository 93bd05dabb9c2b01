import math

import numpy as np
import pytest
import qutip as qt
from helpers import close, random_kraus, superoperator
from scipy.linalg import inv, sqrtm

import qutip_supermaps as qs


def test_the_petz_map_is_its_formula_and_recovers_sigma():
    kraus, sigma, rho = random_kraus(2, 3, 1), qt.rand_dm(2, seed=2), qt.rand_dm(3, seed=3)
    petz, image = qs.petz_map(kraus, sigma), superoperator(kraus)(sigma)
    root, filtered = sqrtm(sigma.full()), inv(sqrtm(image.full()))
    expected = root @ sum(K.conj().T @ filtered @ rho.full() @ filtered @ K for K in kraus) @ root
    assert close(petz(rho), expected)
    assert close(petz(image), sigma)
    V = qs.rand_isometry(d=2, D=[2, 2], seed=4)
    assert qs.petz_map(V) == qt.sprepost(V.dag(), V)


@pytest.mark.parametrize("cls", ["par", "seq"])
def test_petz_from_calls_is_the_petz_map_plus_white_noise(cls):
    kraus, sigma, rho = random_kraus(2, 2, 5), qt.rand_dm(2, seed=6), qt.rand_dm(2, seed=7)
    recovery = qs.petz_recovery(kraus, sigma, n=3, cls=cls)
    walk = qs.IsometryAdjointation(d=2, D=4, n=3).optimize(cls).walk()
    eta, alpha, image = (
        4 * (1 - walk.fidelity) / 3,
        walk.false_acceptance,
        superoperator(kraus)(sigma),
    )
    entering = image.eigenenergies()[0] * (image.sqrtm().inv() @ rho @ image.sqrtm().inv())
    inside = sum(np.trace(K.conj().T @ entering.full() @ K) for K in kraus) / 2
    noise = (
        (eta * inside + alpha * (entering.tr() - inside)) * sigma / (2 * sigma.eigenenergies()[-1])
    )
    assert close(
        recovery.map(rho), (1 - eta) * recovery.scale * qs.petz_map(kraus, sigma)(rho) + noise, 1e-8
    )
    assert recovery.success_probability == pytest.approx(recovery.map(image).tr().real)
    assert qs.petz_recovery(kraus, sigma, n=5, cls=cls).error < recovery.error


def test_petz_of_a_unitary_is_exact_with_four_calls():
    recovery = qs.petz_recovery(qs.rand_isometry(d=2, D=2, seed=1), n=4)
    assert (recovery.error, recovery.success_probability) == pytest.approx((0, 1), abs=1e-6)


def test_petz_asks_whether_a_tiny_eigenvalue_is_noise():
    V = qs.rand_isometry(d=2, D=3, seed=1)
    rough = [V.full(), *(1e-4 * K for K in random_kraus(2, 3, 2))]
    with pytest.warns(qs.AccuracyWarning, match="`cutoff`"):
        qs.petz_map(rough)
    assert close(qs.petz_map(rough, cutoff=1e-6), qt.sprepost(V.dag(), V), 1e-6)
    assert qs.petz_recovery(rough, n=2, cutoff=1e-6).error == pytest.approx(
        qs.petz_recovery(V, n=2).error, abs=1e-6
    )


def test_a_programmed_projector_is_parallel_error_detection():
    task, V = qs.ErrorDetection(d=2, D=3, n=5), qs.rand_isometry(d=2, D=3, seed=1)
    device = qs.ProgrammableMeasurement(D=3, n=5, rank=2)
    assert device.error == pytest.approx(7 / 15)
    assert device.cost == pytest.approx(math.log2(15))
    assert close(device.povm(V @ V.dag())["I"], task.protocol("par")(V).povm()["I"], 1e-7)
    with pytest.raises(ValueError, match="projector of rank 2"):
        device.program(qt.fock_dm(3, 0))


def test_a_programmed_povm_tends_to_the_povm():
    U = qs.rand_isometry(d=3, D=3, seed=2)
    effect = U @ qt.qdiags([0.9, 0.1, 0.6], 0) @ U.dag()
    for n in 0, 2, 12:
        device = qs.ProgrammableMeasurement(D=3, n=n)
        program, fixed = device.program(effect), device.measurement()["I"]
        assert close(fixed @ fixed, fixed)
        realised = (fixed @ qt.tensor(program, qt.qeye(3))).ptrace(1)
        assert close(device.povm(effect)["I"], realised)
        one, two = 1 / (n + 1), 2 / (n / 2 + 2)
        expected = [0.9, 0.1 + 0.5 * two + 0.3 * one, 0.6 + 0.3 * one]
        assert close(U.dag() @ realised @ U, np.diag(expected))
        assert (realised - effect).norm("max") <= device.error == pytest.approx(two)
    with pytest.raises(ValueError, match="between 0 and 1"):
        device.program(2 * effect)


def test_a_cutoff_of_zero_keeps_every_eigenvalue():
    """Damping leaves 1e-13 of ∣1⟩, and whatever is found there must have been ∣1⟩."""
    kraus = [np.diag([1, 1j * 1e-13**0.5]), np.array([[0, (1 - 1e-13) ** 0.5], [0, 0]])]
    excited = qt.fock_dm(2, 1)
    for cutoff in 0, 1e-14:
        assert close(qs.petz_map(kraus, cutoff=cutoff)(excited), excited, 1e-6)
    assert close(qs.petz_map(kraus, cutoff=1e-12)(excited), 0 * excited)
    sigma = qt.qdiags([1 - 1e-13, 1e-13], 0)
    assert close(qs.petz_map(qt.qeye(2), sigma, cutoff=0)(excited), excited, 1e-6)
    kraus, sigma = random_kraus(2, 3, 1), qt.rand_dm(2, seed=2)
    assert close(qs.petz_map(kraus, sigma, cutoff=0), qs.petz_map(kraus, sigma))


def test_a_cutoff_below_rounding_says_that_it_is_not_met():
    with pytest.warns(qs.AccuracyWarning, match="`cutoff`=0 cannot be met"):
        qs.petz_map(qt.qeye(2), qt.qdiags([1, 1e-17], 0), cutoff=0)


@pytest.mark.parametrize(("D", "n"), [(1, 3), (2, 0), (4, 2), (5, 13), (6, 12)])
def test_a_devices_figures_are_those_of_its_diagrams(D, n):
    errors, dimensions = [0], [1, 1]
    for d in range(1, D):
        shape = tuple(row for i in range(d) if (row := len(range(i, n, d))))
        hooks = qs.symmetry.hook_product(shape)
        errors.append(1 - hooks / qs.symmetry.hook_product((*shape, 1)) if n >= d else 1)
        contents = [D + j - i for i, row in enumerate(shape) for j in range(row)]
        dimensions.append(math.prod(contents) // hooks)
        assert qs.ProgrammableMeasurement(D=D, n=n, rank=d).error == pytest.approx(errors[-1])
    device = qs.ProgrammableMeasurement(D=D, n=n)
    assert device.error == pytest.approx(max(errors))
    assert device.program_dimension == sum(dimensions)


def test_a_device_with_very_many_calls():
    n = 10**30
    device = qs.ProgrammableMeasurement(D=3, n=n, rank=1)
    assert device.program_dimension == math.comb(n + 2, 2)
    assert device.error * n == pytest.approx(1)
