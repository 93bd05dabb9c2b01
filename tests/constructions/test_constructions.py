"""The paper's own constructions: the converter, Ψ, the reductions and the probes."""

import numpy as np
import pytest
import qutip as qt
from helpers import (
    CIRCUITS,
    FOUR_TASKS,
    channel_defect,
    cliffords,
    close,
    random_comb,
    same_instrument,
)

import qutip_supermaps as qs
from qutip_supermaps import symmetry as sym


def units(shape, dim):
    count = range(sym.symmetric_dimension(shape))
    return {(i, j): sym.matrix_unit(shape, i, j, dim=dim).full() for i in count for j in count}


def closed_form_of_T_I(d, D, n):
    return sum(
        np.kron(large, small) / sym.unitary_dimension(mu, d)
        for mu in sym.young_diagrams(n + 1, depth=d)
        for large, small in zip(units(mu, D).values(), units(mu, d).values(), strict=True)
    )


def papers_alpha(comb, d, n):
    """Tr[Tr_F(C′) Σ], with Σ on I₁…Iₙ and O₁…Oₙ P."""
    sigma = 0
    for mu in sym.young_diagrams(n + 1, depth=d):
        tableaux, large = sym.standard_tableaux(mu), units(mu, d)
        for lam in {tableau[-2] for tableau in tableaux}:
            index = [tableaux.index((*tableau, mu)) for tableau in sym.standard_tableaux(lam)]
            weight = sym.hook_product(lam) / sym.hook_product(mu) / sym.unitary_dimension(mu, d)
            for (a, b), E in units(lam, d).items():
                sigma = sigma + weight * np.kron(E, large[index[a], index[b]])
    order = [slot[side] for side in (0, 1) for slot in comb.slots] + ["P"]
    return np.trace(comb.choi.trace_out("F").full(order) @ sigma).real


@pytest.mark.parametrize(("d", "D", "n"), [(1, 2, 2), (2, 3, 2), (2, 4, 1), (2, 2, 3)])
def test_the_teeth_and_the_instrument_give_the_closed_form(d, D, n):
    comb, expected = qs.converter_comb(d=d, D=D, n=n), closed_form_of_T_I(d, D, n)
    assert all(channel_defect(tooth) < 1e-12 for tooth in comb.channels)
    names = ["P", *(f"O{k}" for k in range(1, n + 1))]
    teeth = [*comb.channels[:-1], comb.channels[-1]["I"]]
    chois = [
        qs.Choi.from_channel(tooth, [f"B{k}"] * (k > 0) + [x], [f"B{k + 1}"] * (k < n) + [x + "'"])
        for k, (tooth, x) in enumerate(zip(teeth, names, strict=True))
        if d > 1
    ]
    order = names + [name + "'" for name in names]
    assert not chois or close(qs.link(*chois).full(order), expected)
    assert close(comb.superinstrument()["I"].full(order), expected)
    psi = qs.converter_instrument(d=d, D=D, n=n)
    assert close(qs.Choi.from_channel(psi["I"]), expected)
    assert close(sum(psi.povm().values()), np.eye(D ** (n + 1)))


@pytest.mark.parametrize("cls", CIRCUITS)
@pytest.mark.parametrize("task", FOUR_TASKS)
@pytest.mark.parametrize(("d", "D", "n"), [(2, 3, 0), (1, 3, 2), (2, 3, 3), (3, 4, 2)])
def test_converted_and_direct_protocols_reach_the_same_figures(task, cls, d, D, n):
    task, V = task(d=d, D=D, n=n), qs.rand_isometry(d=d, D=D, seed=1)
    result = task.optimize(cls)
    converted = qs.convert(result.unitary_protocol(), D=D)
    if isinstance(task, qs.ErrorDetection):
        converted = converted.discard_output()
    if isinstance(task, qs.IsometryInversion):
        converted = converted.discard_outcome()
    assert converted.outcomes == result.protocol().outcomes
    assert converted.causal_class is cls or n == 0
    assert task.score(converted(V), V) == pytest.approx(result.value, abs=1e-7)
    if d * n <= 2:
        assert all(channel_defect(operation) < 1e-12 for operation in converted.channels)


@pytest.mark.parametrize("cls", CIRCUITS)
def test_alpha_is_the_papers_and_the_noise_is_white(cls):
    d, D, n = 2, 3, 3
    task, V = qs.IsometryAdjointation(d=d, D=D, n=n), qs.rand_isometry(d=d, D=D, seed=2)
    result = task.optimize(cls)
    unitary = result.unitary_protocol()
    alpha, F = papers_alpha(unitary.superinstrument().superchannel(), d, n), result.walk().fidelity
    assert alpha == pytest.approx(result.walk().false_acceptance, abs=1e-9)
    rho, mixed, eta = qt.rand_dm(D, seed=3), qt.qeye(d) / d, d**2 * (1 - F) / (d**2 - 1)
    inside = (V.dag() @ rho @ V).tr()
    for protocol in qs.convert(unitary, D=D), result.protocol():
        instrument = protocol(V)
        accepted = (1 - eta) * V.dag() @ rho @ V + (eta * inside + alpha * (1 - inside)) * mixed
        assert close(instrument["I"](rho), accepted)
        assert close(instrument["O"](rho), (1 - alpha) * (1 - inside) * mixed)


def test_a_users_comb_without_symmetry_keeps_its_average_fidelity():
    comb, V = random_comb([2] * 6, 3), qs.rand_isometry(d=2, D=3, seed=4)
    average = np.mean([qs.channel_fidelity(comb(U), U.conj().T) for U in cliffords()])
    converted = qs.convert(comb, D=3)
    errors = qs.IsometryAdjointation(d=2, n=2).errors(converted(V), V)
    assert errors.infidelity == pytest.approx(1 - average, abs=1e-9)
    assert errors.false_acceptance == pytest.approx(papers_alpha(comb, 2, 2), abs=1e-9)
    assert all(channel_defect(operation) < 1e-12 for operation in converted.channels)
    primed = comb.choi.relabel({"P": "P'", "O1": "O1'", "O2": "O2'"})
    T_I = qs.converter_comb(d=2, D=3, n=2).superinstrument()["I"]
    assert converted.superinstrument()["I"].isclose(qs.link(primed, T_I))


@pytest.mark.parametrize("cls", CIRCUITS)
def test_dense_probabilistic_protocols_convert(cls):
    result = qs.ProbabilisticIsometryInversion(d=2, D=2, n=2).optimize(cls, formulation="blocks")
    task, V = qs.ProbabilisticIsometryInversion(d=2, D=3, n=2), qs.rand_isometry(d=2, D=3, seed=5)
    for strategy in result.protocol(), result.protocol().superinstrument():
        assert task.score(qs.convert(strategy, D=3)(V), V) == pytest.approx(result.value, abs=1e-6)
    assert qs.convert(result.protocol(), D=3).superinstrument().belongs_to(cls)


def test_what_cannot_be_converted():
    general = qs.IsometryInversion(d=2, D=2, n=2).protocol("gen")
    for strategy in general, general.superinstrument():
        with pytest.raises(ValueError, match="general strategy"):
            qs.convert(strategy, D=3)
    with pytest.raises(ValueError, match="one dimension"):
        qs.convert(qs.IsometryInversion(d=2, D=3, n=1).protocol(), D=4)
    with pytest.raises(ValueError, match="`D`"):
        qs.convert(random_comb([2] * 4, 1), D=1)


def test_the_figures_of_the_two_probes():
    qubit = qs.qubit_probe(n=1000)
    assert 1000 * qubit.false_acceptance == pytest.approx(6.20388, abs=1e-5)
    assert qubit.fidelity == pytest.approx(np.cos(np.pi / 1003) ** 2, abs=1e-12)
    for d, n, expected in (3, 300, 1.34806), (4, 600, 1.28477):
        assert n * qs.qudit_probe(d=d, n=n).false_acceptance / d**2 == pytest.approx(
            expected, abs=1e-5
        )
    assert len(qs.qudit_probe(d=3, n=13).weights) == 4
    with pytest.raises(ValueError, match="`n` must be at least 13"):
        qs.qudit_probe(d=3, n=12)
    with pytest.raises(ValueError, match="3 boxes"):
        qs.Probe({(3,): 0.5, (2,): 0.5}, d=2)


@pytest.mark.parametrize(
    "probe",
    [
        qs.qubit_probe(n=5),
        qs.qudit_probe(d=2, n=4),
        qs.Probe({(2, 1): 0.7, (1, 1, 1): 0.3}, d=3),
        qs.Probe.from_state(qt.rand_dm([2] * 3, seed=1), d=2),
    ],
    ids=repr,
)
def test_a_probes_circuit_has_its_figures(probe):
    task = qs.IsometryAdjointation(d=probe.d, n=probe.n)
    V = qs.rand_isometry(d=task.d, D=task.D, seed=6)
    instrument = probe.protocol(D=task.D)(V)
    errors = task.errors(instrument, V)
    assert errors.false_acceptance == pytest.approx(probe.false_acceptance, abs=1e-10)
    assert errors.infidelity == pytest.approx(1 - probe.fidelity, abs=1e-10)
    assert same_instrument(instrument, qs.convert(probe.protocol(D=task.d), D=task.D)(V))


def test_a_probes_circuit_is_estimation_and_the_inverse_of_the_estimate():
    """The Clifford group stands in for the Haar measure on the estimates, exactly for n = 2."""
    probe, U = qs.Probe({(2,): 0.6, (1, 1): 0.4}, d=2), qs.rand_isometry(d=2, D=2, seed=7)
    expected = 0
    for W in cliffords():
        overlaps = [
            np.sqrt(q) * np.trace(sym.irrep_action(s, W.conj().T @ U.full()))
            for s, q in probe.weights.items()
        ]
        expected += abs(sum(overlaps)) ** 2 / 24 * qt.to_super(qt.Qobj(W).dag())
    assert close(probe.protocol(D=2)(U)["I"], expected)


def test_a_probe_prints_on_any_console():
    text = repr(qs.Probe({(3,): 0.5, (2, 1): 0.5}, d=2))
    assert text.encode("cp1252") == b"Probe(d=2, n=3, F=0.750000, alpha=0.812500)"


def test_false_acceptance_keeps_its_digits_for_very_many_calls():
    k = 10**18
    assert qs.Probe({(k, k): 1}, d=2).false_acceptance * (k + 2) == pytest.approx(2)


def test_a_negative_weight_is_not_clipped_away():
    """Each eigenvalue is within the tolerance, but the symmetric subspace has five of them."""
    symmetric = sym.young_projector((4,), dim=2)
    state = -1.5e-4 * symmetric + (1 + 7.5e-4) / 11 * (1 - symmetric)
    with pytest.raises(ValueError, match=r"weight of \(4,\).*-0.00075"):
        qs.Probe.from_state(state, d=2)


def test_a_walk_refuses_what_is_no_strategy():
    with pytest.raises(ValueError, match="n=3 boxes"):
        qs.Walk.parallel(2, 3, {(2,): 1})
    with pytest.raises(ValueError, match=r"mass.*-0\.5"):
        qs.Walk.sequential(2, [({(1,): np.array([[-0.5]])}, {})])
