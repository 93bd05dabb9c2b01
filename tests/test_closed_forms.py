"""Small cases in which a lost transpose, factor or argument changes a known number."""

import numpy as np
import pytest
import qutip as qt
from helpers import close, random_comb, random_kraus

import qutip_supermaps as qs

V = qs.rand_isometry(d=2, D=3, seed=1)


def test_an_instruments_effects_are_k_dagger_k():
    kraus = dict(enumerate(random_kraus(2, 3, seed=1)))
    povm = qs.Instrument({a: [K] for a, K in kraus.items()}).povm()
    assert all(close(povm[a], K.conj().T @ K) for a, K in kraus.items())


def test_random_isometries_have_no_preferred_phase():
    """The Q of a bare QR decomposition has a mean of about 0.3 on its diagonal."""
    mean = np.mean([qs.rand_isometry(d=2, D=3, seed=seed).full() for seed in range(400)], axis=0)
    assert np.abs(mean).max() < 4 / np.sqrt(3 * 400)


def test_membership_of_a_class_follows_the_tolerance():
    switch = qs.quantum_switch(d=2)
    choi, J = switch.choi, switch.choi.full()
    white = qs.Choi(np.eye(len(J)) * np.trace(J) / len(J), choi.inputs, choi.outputs)
    nearly = qs.Superchannel((1 - 1e-4) * white + 1e-4 * choi, switch.slots)
    assert not nearly.belongs_to(qs.Sequential)
    assert nearly.belongs_to(qs.Sequential, atol=1e-2)


@pytest.mark.parametrize(("noisy_input", "exposures"), [(False, 1), (True, 2)])
def test_a_noisy_input_meets_the_noise_once_more(noisy_input, exposures):
    """One clean call gives F = 1/2, and one strike of depolarising noise leaves a guess."""
    p, paulis = 0.3, [qt.qeye(2), qt.sigmax(), qt.sigmay(), qt.sigmaz()]
    noise = [np.sqrt(1 - p) * paulis[0], *(np.sqrt(p) / 2 * P for P in paulis)]
    task = qs.NoisyInversion(noise, d=2, n=1, noisy_input=noisy_input)
    expected = (1 + (1 - p) ** exposures) / 4
    assert task.optimize(qs.Sequential).value == pytest.approx(expected, abs=1e-6)


def test_protection_aims_at_a_complex_target():
    process = random_comb([2, 2, 2, 3], seed=4)
    task = qs.NoiseProtection(process, target=V)
    value = task.optimize(qs.Sequential).value
    assert qs.channel_fidelity(process(task.control()), V) == pytest.approx(value, abs=1e-6)


@pytest.mark.parametrize(
    ("task", "target"), [(qs.UnitaryConjugation, np.conj), (qs.UnitaryTransposition, np.transpose)]
)
def test_a_unitary_task_is_scored_against_its_own_target(task, target):
    U, W = (qs.rand_isometry(d=3, D=3, seed=seed).full() for seed in (1, 2))
    expected = abs(np.vdot(target(U), W)) ** 2 / 9
    assert task(d=3, n=1).score([W], U) == pytest.approx(expected)


def test_errors_are_those_of_the_worst_input():
    outside = qt.qeye(3) - V * V.dag()
    accept = qt.Qobj(np.diag([0.9, 0.6])) * V.dag()
    effect = accept.dag() * accept + 0.1 * outside
    errors = qs.ErrorDetection(d=2, n=1).errors({"I": effect, "O": qt.qeye(3) - effect}, V)
    assert (errors.false_rejection, errors.false_acceptance) == pytest.approx((1 - 0.6**2, 0.1))


def test_the_error_of_a_petz_recovery_is_half_a_diamond_distance():
    """Two calls undo a unitary up to depolarising noise of F = 3/4, whose distance is 2(1 − F)."""
    recovery = qs.petz_recovery(qs.rand_isometry(d=2, D=2, seed=1), n=2)
    assert recovery.error == pytest.approx(1 / 4, abs=1e-6)


def test_a_noisy_encoding_begins_at_its_start():
    H, ancilla = qt.tensor(qt.sigmax(), qt.sigmay()), qt.basis(2, 0)
    encoding = qs.noisy_encoding([[H, lambda t: t]], 0.5, ancilla=ancilla, start=1)
    rho, U = qt.rand_dm(2, seed=1), (-1j * H * (1.5**2 - 1) / 2).expm()
    assert close(encoding(rho), U * qt.tensor(rho, ancilla.proj()) * U.dag(), 1e-6)


def test_a_process_encodes_before_each_step():
    H, control = qt.rand_herm(3, seed=2), random_kraus(3, 2, seed=3)
    step, rho = ((-0.4j * H).expm() * V).full(), qt.rand_dm(2, seed=1)
    process = qs.process_tensor(H, [0, 0.4, 0.8], encoding=V)
    paths = [step @ K @ step for K in control]
    assert close(process(control)(rho), sum(K @ rho.full() @ K.conj().T for K in paths), 1e-6)
