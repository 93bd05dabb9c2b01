"""The shipped circuits, scored from the tasks' definitions on isometries that no fit has seen."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import FOUR_TASKS
from plain_gates import matrix_of

import qutip_supermaps as qs
from qutip_supermaps.gates import fitted

INVERSION, PROBABILISTIC, DETECTION, ADJOINTATION = FOUR_TASKS
#: For D = 2, and for D = 3 or 4: the most qubits and CNOTs, as the manual states them.
SIZES = {
    (INVERSION, 1): [(3, 6), (5, 11)],
    (INVERSION, 2): [(4, 23), (8, 47)],
    (INVERSION, 3): [(7, 40), (11, 74)],
    (INVERSION, 4): [(4, 49), (13, 114)],
    (PROBABILISTIC, 1): [(3, 2), (6, 11)],
    (PROBABILISTIC, 2): [(6, 40), (9, 76)],
    (PROBABILISTIC, 3): [(4, 32), (11, 78)],
    (DETECTION, 2): [None, (7, 25)],
    (ADJOINTATION, 2): [None, (8, 49)],
}
CASES = [(kind, n, D) for (kind, n), sizes in SIZES.items() for D in (2, 3, 4) if sizes[D > 2]]


@pytest.mark.parametrize(("kind", "n", "D"), CASES)
def test_size_and_score(kind, n, D):
    task = kind(d=2, D=D, n=n)
    result = task.optimize(qs.Sequential)
    gates, (qubits, cnots) = result.protocol().compile(), SIZES[kind, n][D > 2]
    assert gates.method == "fitted"
    assert f"stands in for the optimum of {gates.stands_in_for}" in repr(gates)
    assert gates.qubits <= qubits
    assert gates.cnots <= cnots
    for seed in range(20 if D == 2 else 2):
        V = qs.rand_isometry(d=2, D=D, seed=seed)
        assert task.score(gates(V), V) == pytest.approx(result.value, abs=1e-7)


def test_every_row_of_the_table_holds_even_where_another_is_shorter():
    assert len({(row.task, row.n) for row in fitted.table()}) == len(SIZES)
    for row in fitted.table():
        D = 2 if row.task.endswith("inversion") else 3
        task = FOUR_TASKS[list(fitted.TASKS).index(row.task)](d=2, D=D, n=row.n)
        V = qs.rand_isometry(d=2, D=D, seed=99)
        assert task.score(row.circuit(D)(V), V) == pytest.approx(row.optimum, abs=1e-7)


@pytest.mark.slow
def test_three_qubits_on_each_wire():
    task, V = INVERSION(d=2, D=5, n=4), qs.rand_isometry(d=2, D=5, seed=1)
    gates = task.protocol().compile()
    assert gates.qubits == 18
    assert task.score(gates(V), V) == pytest.approx(1, abs=1e-7)


def test_a_real_code_gets_the_same_circuit_on_wider_wires():
    narrow, wide, wider = (INVERSION(d=2, D=[2] * k, n=4).protocol().compile() for k in (2, 4, 7))
    assert (wider.qubits, len(wider.inputs)) == (3 + 5 * 7, 7)
    assert (wider.cnots - narrow.cnots) / 5 == (wide.cnots - narrow.cnots) / 2
    with pytest.raises(qs.SizeLimitError, match="state vector"):
        wider(qs.rand_isometry(d=2, D=[2] * 7))


@pytest.mark.slow
def test_the_28_qubits_for_a_five_qubit_code_gate_by_gate():
    """With basis states for code words, the state has few enough amplitudes to list them."""
    gates, words = INVERSION(d=2, D=32, n=4).protocol().compile(), np.array([0b01101, 0b10110])

    def written(qubits):
        return sum((words >> k & 1) << qubit for k, qubit in enumerate(reversed(qubits)))

    secret = np.array([0.6, 0.8j])
    states, amplitudes = written(gates.inputs), secret
    for gate in gates._gates:
        last = gate.qubits[-1]
        value = states >> last & 1
        if gate.name == "cx":
            states = states ^ (states >> gate.qubits[0] & 1) << last
        elif gate.name == "call":
            states = states ^ value << last | written(gate.qubits)[value]
        else:
            images = matrix_of(gate._replace(qubits=(0,)), 1)[:, value] * amplitudes
            rest, place = np.unique(states ^ value << last, return_inverse=True)
            summed = np.zeros((2, len(rest)), complex)
            np.add.at(summed, (slice(None), place), images)
            occupied = np.abs(summed) > 1e-9
            states, amplitudes = np.stack([rest, rest | 1 << last])[occupied], summed[occupied]
    (output,) = gates.outputs
    rest, place = np.unique(states & ~(1 << output), return_inverse=True)
    overlaps = np.zeros(len(rest), complex)
    np.add.at(overlaps, place, secret.conj()[states >> output & 1] * amplitudes)
    assert np.linalg.norm(overlaps) == pytest.approx(1, abs=1e-7)


def test_a_task_evaluates_the_gates_over_all_unitaries():
    task = INVERSION(d=2, D=2, n=2)
    assert task.evaluate(task.protocol().compile()) == pytest.approx(0.75, abs=1e-7)


def test_only_the_optimum_is_stood_in_for():
    # With two calls, the best adjointer is not the best inverter.
    others = [
        ADJOINTATION(d=2, D=3, n=2).protocol().discard_outcome(),
        INVERSION(d=2, D=2, n=2).protocol(qs.Parallel),
        DETECTION(d=2, D=3, n=1).protocol(),
    ]
    for protocol in others:
        with pytest.raises(ValueError, match="No fitted circuit"):
            protocol.compile("fitted")


@pytest.mark.parametrize(("kind", "n"), [(kind, 2) for kind in FOUR_TASKS])
def test_a_damaged_table_is_noticed(kind, n, monkeypatch):
    rows = [replace(row, angles=tuple(np.add(row.angles, 1e-3))) for row in fitted.table()]
    monkeypatch.setattr(fitted, "table", lambda: rows)
    with pytest.raises(qs.CompilationError, match="the optimum"):
        kind(d=2, D=3, n=n).protocol().compile()
