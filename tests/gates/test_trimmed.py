"""The circuits of walks, cut down to what perfect calls reach."""

import numpy as np
import pytest
from helpers import CIRCUITS, FOUR_TASKS, close, noisy, same_instrument

import qutip_supermaps as qs

pytestmark = pytest.mark.filterwarnings("ignore:A tooth takes")


@pytest.mark.parametrize("cls", CIRCUITS)
@pytest.mark.parametrize("n", [0, 2])
@pytest.mark.parametrize("kind", FOUR_TASKS)
def test_the_optimum_is_kept(kind, n, cls):
    task, V = kind(d=2, D=3, n=n), qs.rand_isometry(d=2, D=3, seed=3)
    result = task.optimize(cls)
    gates = result.protocol().compile("trimmed")
    assert (gates.method, gates.causal_class, len(gates.calls)) == ("trimmed", cls, n)
    assert task.score(gates(V), V) == pytest.approx(result.value, abs=1e-7)


def test_a_detector_that_catches_between_calls():
    task, V = qs.IsometryAdjointation(d=1, D=3, n=3), qs.rand_isometry(d=1, D=3, seed=3)
    protocol = task.protocol()
    gates = protocol.compile()
    assert len(gates.flags) == 3
    assert same_instrument(gates(V), protocol(V))
    # Noise reaches what was trimmed away, and the gates are still a channel.
    assert close(sum(gates(noisy(V, 0.1, seed=1)).povm().values()), np.eye(3))


@pytest.mark.slow
def test_qutrits():
    task, U = qs.IsometryInversion(d=3, D=3, n=2), qs.rand_isometry(d=3, D=3, seed=3)
    gates = task.protocol(qs.Parallel).compile()
    assert task.score(gates(U), U) == pytest.approx(1 / 3, abs=1e-7)


def test_the_least_memory_inverts_exactly_on_four_qubits():
    task, U = qs.IsometryInversion(d=2, D=2, n=4), qs.rand_isometry(d=2, D=2, seed=3)
    gates = task.optimize(qs.Sequential).protocol(memory="least").compile("trimmed")
    assert gates.qubits == 4
    assert task.score(gates(U), U) == pytest.approx(1, abs=1e-7)


@pytest.mark.parametrize("kind", [qs.UnitaryTransposition, qs.UnitaryConjugation])
def test_other_operations_are_not_taken_for_inversion(kind):
    # With one call, transposition has the same wires and the same optimum as inversion.
    task, U = kind(d=2, n=1), qs.rand_isometry(d=2, D=2, seed=3)
    result = task.optimize(qs.Sequential)
    gates = result.protocol().compile()
    assert gates.method != "fitted"
    assert task.score(gates(U), U) == pytest.approx(result.value, abs=1e-6)


def test_a_probe_is_no_optimum():
    probe, V = qs.qubit_probe(n=2), qs.rand_isometry(d=2, D=2, seed=3)
    gates = probe.protocol(D=2).compile()
    assert gates.method == "trimmed"
    assert qs.channel_fidelity(gates(V).channel(), V.dag()) == pytest.approx(probe.fidelity)


def test_a_probe_that_the_solver_left_barely_used_is_dropped():
    task, U = qs.UnitaryConjugation(d=3, n=1), qs.rand_isometry(d=3, D=3, seed=1)
    assert task.score(task.protocol("par").compile()(U), U) == pytest.approx(1 / 3, abs=1e-7)
