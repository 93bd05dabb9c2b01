"""Noisy calls and noisy CNOTs."""

import numpy as np
import pytest
import qutip as qt
from helpers import close, damping, noisy, random_comb, random_kraus, same_instrument
from plain_gates import matrix_of
from qutip.solver.heom import BosonicBath, HEOMSolver

import qutip_supermaps as qs

pytestmark = pytest.mark.filterwarnings("ignore:A tooth takes")


def by_density_matrix(gates, call, noise, rho):
    """The output of a circuit whose wires are single qubits, with nothing fused or discarded."""
    dims, zero = [2] * gates.qubits, qt.fock_dm(2, 0)
    state = qt.tensor([rho if [q] == gates.inputs else zero for q in range(gates.qubits)]).full()

    def apply(kraus, qubits):
        sides = [[2] * len(qubits)] * 2
        whole = [qt.expand_operator(qt.Qobj(K, sides), dims, list(qubits)).full() for K in kraus]
        return sum(K @ state @ K.conj().T for K in whole)

    for gate in gates._gates:
        if gate.name in ("call", "reset"):
            state = apply(call if gate.name == "call" else damping(1), gate.qubits)
            continue
        U = matrix_of(gate, gates.qubits)
        state = U @ state @ U.conj().T
        state = apply(noise, gate.qubits) if gate.name == "cx" else state
    return qt.Qobj(state, [dims, dims]).ptrace(gates.outputs)


@pytest.mark.parametrize(
    "source", [qs.IsometryInversion(d=2, D=2, n=2).protocol, lambda: random_comb([2] * 6, 1)]
)
def test_against_a_plain_density_matrix(source):
    gates, rho = source().compile(), qt.rand_dm(2, seed=1)
    call = noisy(qs.rand_isometry(d=2, D=2, seed=1), 0.1, seed=2)
    noise = noisy(qt.qeye(4), 0.02, seed=3)
    wanted = by_density_matrix(gates, call, noise, rho)
    assert close(gates(call, cnot_noise=noise)["S"](rho), wanted)
    assert close(gates(call)["S"](rho), by_density_matrix(gates, call, [np.eye(4)], rho))


def test_the_short_forms_of_the_noise():
    gates = qs.IsometryAdjointation(d=2, D=3, n=1).protocol().discard_outcome().compile()
    V, paulis = (
        qs.rand_isometry(d=2, D=3, seed=1),
        [qt.qeye(2), *(2 * qt.jmat(0.5, a) for a in "xyz")],
    )
    scrambling = [
        0.9**0.5 * qt.qeye([2, 2]),
        *(0.1**0.5 / 4 * (P & Q) for P in paulis for Q in paulis),
    ]
    assert same_instrument(gates(V, cnot_noise=0.1), gates(V, cnot_noise=scrambling))
    assert same_instrument(gates(V, cnot_noise=0), gates(V))
    both = [np.kron(K, L) for K in damping(0.1) for L in damping(0.1)]
    assert same_instrument(gates(V, cnot_noise=damping(0.1)), gates(V, cnot_noise=both))
    # Noise reaches the level that D = 3 leaves unused, and no probability is lost there.
    assert gates(V, cnot_noise=0.1).channel().iscptp


def test_noise_decides_how_many_calls_pay():
    U = qs.rand_isometry(d=2, D=2, seed=1)
    tasks = [qs.IsometryInversion(d=2, D=2, n=n) for n in (1, 4)]
    circuits = [task.protocol().compile() for task in tasks]
    low, high = ([tasks[0].score(g(U, cnot_noise=p), U) for g in circuits] for p in (1e-3, 0.05))
    assert low[0] < 0.5 < 0.95 < low[1] < 1
    assert high[1] < high[0]


def test_calls_from_a_hierarchy_of_equations():
    heom = HEOMSolver(qt.sigmay(), BosonicBath(qt.sigmaz(), [0.1], [0.5], [], []), 2)
    process, comb = qs.process_tensor(heom, [0, 0.5, 1]), random_comb([2] * 6, seed=1)
    assert close(comb.compile()(process)["S"], comb(process))


def test_a_call_that_loses_everything():
    gates = qs.IsometryInversion(d=2, D=3, n=1).protocol().compile()
    assert close(gates([np.zeros((3, 2))])["S"], np.zeros((4, 9)))


@pytest.mark.parametrize(
    ("noise", "error", "cause"),
    [
        (1.5, ValueError, r"in \[0, 1\]"),
        (True, TypeError, "real number"),
        (random_kraus(3, 3, seed=1), ValueError, "one or two qubits"),
        ([0.5 * np.eye(4)], ValueError, "trace preserving"),
        ("depolarizing", TypeError, "must be a channel"),
    ],
)
def test_bad_noise(noise, error, cause):
    with pytest.raises(error, match=cause):
        qs.IsometryInversion(d=2, D=2, n=1).protocol().compile()(qt.sigmax(), cnot_noise=noise)


def test_a_state_that_will_not_fit_is_refused():
    gates = qs.IsometryInversion(d=2, D=8, n=2).protocol().compile()
    with pytest.raises(qs.SizeLimitError, match="density matrix of 11 qubits"):
        gates(qs.rand_isometry(d=2, D=8), cnot_noise=0.1)
