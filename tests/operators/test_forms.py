"""Every matrix form, built here from its definition, and the warnings about a misread one."""

import itertools
import warnings
from functools import reduce

import numpy as np
import pytest
import qutip as qt
from helpers import choi_matrix, close, damping, gaussian, random_kraus, superoperator

import qutip_supermaps as qs

PAULIS = [P.full() for P in (qt.qeye(2), qt.sigmax(), qt.sigmay(), qt.sigmaz())]


def paulis(d):
    return [reduce(np.kron, word) for word in itertools.product(PAULIS, repeat=d.bit_length() - 1)]


def written(form, kraus):
    D, d = kraus[0].shape
    if form == "ptm":
        images = [sum(K @ P @ K.conj().T for K in kraus) for P in paulis(d)]
        return np.array([[np.trace(Q @ X) for X in images] for Q in paulis(D)]) / np.sqrt(d * D)
    if form == "chi":
        weights = np.array([[np.trace(P @ K) / d for P in paulis(d)] for K in kraus])
        return weights.T @ weights.conj()
    return {
        "choi": choi_matrix(kraus),
        "choi-state": choi_matrix(kraus) / d,
        "choi-output-first": sum(np.outer(K, K.conj()) for K in kraus),
        "superoperator": sum(np.kron(K.conj(), K) for K in kraus),
        "superoperator-rows": sum(np.kron(K, K.conj()) for K in kraus),
    }[form]


ANY_SIZE = ["choi", "choi-state", "choi-output-first", "superoperator", "superoperator-rows"]


@pytest.mark.parametrize(
    ("form", "d", "D"),
    [
        *((form, d, D) for form in ANY_SIZE for d, D in [(2, 3), (3, 2), (3, 3)]),
        *(("ptm", d, D) for d, D in [(2, 2), (2, 4), (4, 4)]),
        *(("chi", d, d) for d in (2, 4)),
    ],
)
def test_each_form(form, d, D):
    kraus = random_kraus(d, D, seed=d + D)
    read = qs.Choi.from_matrix(written(form, kraus), form, dims=None if d == D else (d, D))
    assert close(read, choi_matrix(kraus))
    assert (read.inputs, read.outputs) == ({"A": d}, {"B": D})


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((np.eye(6), "choi"), "`dims` must be given"),
        ((np.eye(6), "choi", (2, 2)), "`dims` must be one of"),
        ((np.eye(9), "ptm"), "on qubits"),
        ((np.eye(4), "liouville"), "`form` must be one of"),
    ],
)
def test_a_form_that_does_not_fit(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        qs.Choi.from_matrix(*arguments)


def test_a_wire_order():
    A, B, C = (gaussian(np.random.default_rng(k), k, k) for k in (2, 3, 4))
    given = qs.Choi(np.kron(np.kron(B, C), A), {"A": 2, "C": 4}, {"B": 3}, order=["B", "C", "A"])
    assert close(given, np.kron(np.kron(A, C), B))
    with pytest.raises(ValueError, match="`order` must list all"):
        qs.Choi(np.eye(6), {"A": 2}, {"B": 3}, order=["A"])


def said(action):
    """The refusal, or else the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            action()
        except ValueError as error:
            return str(error)
    return " ".join(str(warning.message) for warning in caught)


READERS = [
    lambda M: qs.diamond_norm(M),
    lambda M: qs.channel_fidelity(M, M),
    lambda M: qs.Choi.from_channel(M),
    lambda M: qs.ChannelDiscrimination([M], n=1),
    lambda M: qs.nearest_channel(M),
    lambda M: qs.Instrument({0: M}),
    lambda M: qs.petz_map(M),
]


@pytest.mark.parametrize("form", [*ANY_SIZE, "ptm", "chi"])
@pytest.mark.parametrize("reader", READERS)
def test_a_bare_matrix_is_named_for_what_it_is(form, reader):
    matrix = written(form, random_kraus(2, 2, seed=3, count=3))
    assert repr(form) in said(lambda: reader(matrix))


@pytest.mark.parametrize("reader", READERS)
def test_honest_maps_give_no_warning(reader):
    kraus = random_kraus(2, 3, seed=1)
    for channel in kraus, superoperator(kraus), qt.gates.cnot(), qt.gates.swap().full(), damping(1):
        assert said(lambda channel=channel: reader(channel)) == ""


def test_other_misreadings():
    kraus = random_kraus(2, 2, seed=5)
    state = qs.Choi(written("choi-state", kraus), {"A": 2}, {"B": 2})
    assert "'choi-state'" in said(lambda: qs.channel_fidelity(state, qt.qeye(2)))
    chi = qt.Qobj(written("chi", kraus), dims=[[[2], [2]]] * 2, superrep="chi")
    assert "'chi'" in said(lambda: qs.channel_fidelity(chi, qt.qeye(2)))
    tall = qt.kraus_to_super([qt.Qobj(K) for K in random_kraus(2, 4, seed=0, count=4)])
    assert "mislabelled" in said(lambda: qs.channel_fidelity(tall, tall))
    assert "MATLAB" in said(lambda: qs.diamond_norm(np.stack(random_kraus(2, 2, 1, 3), axis=-1)))
    assert "'choi'" in said(lambda: qs.Choi.from_matrix(written("choi", kraus), "superoperator"))
    effect = np.diag([0.7, 0.4])
    assert "POVM" in said(lambda: qs.Instrument({0: effect, 1: np.eye(2) - effect}))


def test_a_lossy_povm_is_scored_as_effects():
    task, V = qs.ErrorDetection(d=2, D=3, n=2), qs.rand_isometry(d=2, D=3, seed=1)
    out = task.protocol()(0.999**0.5 * V)
    assert task.score(out.povm(), V) == pytest.approx(task.score(out, V))


def test_probabilities():
    first, second = random_kraus(3, 2, seed=2)
    instrument, rho = qs.Instrument({"a": [first], "b": [second]}), qt.rand_dm(3, seed=1)
    a = np.trace(first @ rho.full() @ first.conj().T).real
    assert instrument.probabilities(rho) == pytest.approx({"a": a, "b": 1 - a})
    assert {type(p) for p in instrument.probabilities(qt.basis(3, 0)).values()} == {float}
    for state, cause in (
        (None, "must be given"),
        (qt.basis(2, 0), "dimension 3"),
        (2 * rho, "trace"),
    ):
        with pytest.raises(ValueError, match=cause):
            instrument.probabilities(state)


@pytest.mark.parametrize("seed", range(20))
def test_noise_neither_hides_a_misreading_nor_feigns_one(seed):
    noise = np.random.default_rng(seed).normal(size=(4, 4))
    J = written("choi", damping(0.36))
    assert "'choi'" in said(lambda: qs.diamond_norm(J + 0.02 * noise))
    assert said(lambda: qs.nearest_channel(qs.Choi.from_matrix(J / 2 + 0.02 * noise, "choi")))
    for size in 0.003, 0.01, 0.03:
        data = J + size * noise
        assert not said(lambda data=data: qs.nearest_channel(qs.Choi.from_matrix(data, "choi")))
