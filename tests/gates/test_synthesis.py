"""Teeth and swaps, against matrices multiplied out in plain NumPy."""

import sys

import numpy as np
import pytest
import qutip as qt
from helpers import close, random_comb
from plain_gates import same_up_to_phase, unitary_of
from scipy import linalg, sparse

import qutip_supermaps as qs
from qutip_supermaps.gates import swaps
from qutip_supermaps.gates.gate import basis_states, cnot, cnots_in, rotation, simplified
from qutip_supermaps.gates.synthesis import Tooth, by_rotations, synthesised


def sparse_isometry(rows, blocks, seed):
    """Complex blocks, on rows in a random order."""
    parts = [qs.rand_isometry(d=d, D=D, seed=seed + d).full() for D, d in blocks]
    matrix = linalg.block_diag(*parts)
    matrix = np.vstack([matrix, np.zeros((rows - len(matrix), matrix.shape[1]))])
    return sparse.csr_array(np.random.default_rng(seed).permutation(matrix))


@pytest.mark.parametrize("synthesis", [synthesised, lambda tooth: by_rotations(tooth, np.inf)])
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.filterwarnings("ignore:A tooth takes")
def test_sources_go_to_targets(synthesis, seed):
    A = sparse_isometry(15, [(3, 2), (4, 1), (1, 1), (5, 3)], seed)
    B = sparse_isometry(14, [(6, 4), (2, 2), (3, 1)], seed + 9)
    tooth = Tooth([5, 3], [7, 2], A, B)
    U = unitary_of(synthesis(tooth), tooth.width)
    assert same_up_to_phase(U[np.ix_(basis_states([7, 2]), basis_states([5, 3]))] @ A, B.toarray())


@pytest.mark.parametrize("strength", [1e-4, 1e-5, 1e-6, 1e-8, 1e-11])
@pytest.mark.filterwarnings("ignore:A tooth takes")
def test_a_weak_interaction_is_not_rounded_away(strength):
    U = linalg.expm(-1j * strength * qt.rand_herm(4, density=1, seed=1).full())
    gates = synthesised(Tooth([4], [4], sparse.eye_array(4, format="csr"), sparse.csr_array(U)))
    assert same_up_to_phase(unitary_of(gates, 2), U)


def test_the_flag_takes_all_that_is_not_kept():
    A, B = sparse_isometry(7, [(3, 2), (2, 1)], 1), sparse_isometry(5, [(4, 3)], 2)
    kept = np.array([1, 0.3, 0.8])
    U = unitary_of(synthesised(Tooth([7], [5], A, B, kept)), 4)
    assert same_up_to_phase(U[0:10:2, 0:14:2], B.toarray() * kept @ A.conj().T)


def test_swaps_of_two_qubits_on_each_wire():
    swap = np.eye(16).reshape(4, 4, 16).swapaxes(0, 1).reshape(16, 16)
    gates = swaps.controlled_swap(0, [1, 2], [3, 4])
    assert same_up_to_phase(unitary_of(gates, 5), linalg.block_diag(np.eye(16), swap))
    assert cnots_in(gates) == 14
    gates = swaps.partial_swap(0, [1, 2], [3, 4], 0.7)
    wanted = linalg.expm(-0.35j * np.kron(np.diag([1, -1]), swap))
    assert same_up_to_phase(unitary_of(gates, 5), wanted)
    assert cnots_in(gates) == 14
    # A swap before a discard may differ by a unitary on the wires alone.
    gates = swaps.controlled_swap(0, [1, 2], [3, 4], discarded=True)
    rest = unitary_of(gates, 5) @ linalg.block_diag(np.eye(16), swap)
    assert close(rest, np.kron(np.eye(2), rest[:16, :16]))
    assert cnots_in(gates) == 10


def test_simplifying_keeps_the_unitary():
    rng, gates = np.random.default_rng(1), []
    for _ in range(300):
        a, b = rng.permutation(3)[:2].tolist()
        turn = rotation(rng.choice(["y", "z"]), a, rng.choice([0, 0.4, -0.4, np.pi]))
        gates.append(turn if rng.random() < 0.5 else cnot(a, b))
    assert cnots_in(simplified(gates)) < cnots_in(gates)
    assert same_up_to_phase(unitary_of(simplified(gates), 3), unitary_of(gates, 3))


def test_without_qiskit_a_dense_tooth_is_longer_and_the_extra_is_named(monkeypatch):
    for name in "qiskit", "qiskit.synthesis":
        monkeypatch.setitem(sys.modules, name, None)
    comb = random_comb([8, 8], seed=1)
    with pytest.warns(UserWarning, match=r"qutip-supermaps\[qiskit\]"):
        assert comb.compile().superinstrument()["S"].isclose(comb.choi)
    with qs.size_limits(cnots=100), pytest.raises(qs.SizeLimitError, match=r"\[qiskit\]"):
        comb.compile()
