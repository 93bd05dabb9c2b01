import itertools

import numpy as np
import pytest
import qutip as qt
from helpers import choi_matrix, close, random_comb, random_kraus, random_tooth
from hypothesis import given, settings, strategies as st

import qutip_supermaps as qs


@settings(derandomize=True, max_examples=20, deadline=None, database=None)
@given(
    st.sampled_from([2, 4, 6]).flatmap(lambda k: st.tuples(*[st.integers(1, 3)] * k)),
    st.integers(0, 10**6),
    st.integers(1, 2),
)
def test_random_teeth_give_a_comb_whose_teeth_give_it_back(sizes, seed, count):
    comb = random_comb(sizes, seed, count=count)
    assert comb.belongs_to(qs.Sequential, atol=1e-12)
    assert comb.belongs_to(qs.General, atol=1e-12)
    teeth, marginal = comb.teeth(), comb.choi
    assert qs.Comb.from_teeth(teeth, slots=comb.slots).choi.isclose(comb.choi)
    for tooth in reversed(teeth):
        (V,) = (K.full() for K in tooth.kraus())
        assert close(V.conj().T @ V, np.eye(V.shape[1]), 1e-12)
        memory = [size for name, size in tooth.outputs.items() if name not in comb.outputs]
        assert np.prod(memory) == np.linalg.matrix_rank(marginal.full(), 1e-10)
        marginal = marginal.trace_out(
            *{*tooth.inputs, *tooth.outputs} & {*comb.inputs, *comb.outputs}
        )


def test_calling_and_filling_compose_the_channels():
    first, second = random_kraus(2, 6, 1), random_kraus(4, 3, 2)
    teeth = [
        qs.Choi(choi_matrix(first), {"P": 2}, {"M": 2, "I": 3}),
        qs.Choi(choi_matrix(second), {"M": 2, "O": 2}, {"F": 3}),
    ]
    comb, call = qs.Comb.from_teeth(teeth, slots=[("I", "O")]), random_kraus(3, 2, 3)
    expected = choi_matrix(
        [C @ np.kron(np.eye(2), B) @ A for A in first for B in call for C in second]
    )
    for supermap in comb, qs.Superchannel(comb.choi, slots=comb.slots):
        assert close(qs.Choi.from_channel(supermap(call)), expected)

    comb, a, b = random_comb([2, 3, 2, 2, 3, 2], 4), random_kraus(3, 2, 5), random_kraus(2, 3, 6)
    for supermap in comb, qs.Comb(comb.choi, slots=comb.slots):
        partial = supermap.fill({1: b})
        assert isinstance(partial, qs.Comb)
        assert partial.slots == [("I1", "O1")]
        assert close(partial(a), supermap(a, b))
        assert close(supermap.fill({0: a})(b), supermap(a, b))


def test_a_comb_fills_slots_with_memory():
    outer, inner = random_comb([2, 3, 2, 2, 3, 2], 1), random_comb([3, 2, 2, 3], 7)
    renamed = inner.choi.relabel({"P": "I1", "I1": "O1", "O1": "I2", "F": "O2"})
    expected = qs.link(outer.choi, renamed).to_qobj()
    for a, b in itertools.product(*([c, qs.Comb(c.choi, slots=c.slots)] for c in (outer, inner))):
        assert close(a(b), expected)
    with pytest.raises(ValueError, match="sequential in the order of its slots"):
        qs.quantum_switch()(random_comb([2, 2, 2, 2], 1))
    with pytest.raises(ValueError, match="2 teeth"):
        outer(outer)


def test_two_combs_compose_to_a_comb():
    inner = random_comb([2] * 6, 1)
    inner = qs.Comb(
        inner.choi.relabel({"P": "P'", "O1": "O1'", "O2": "O2'"}), [("I1", "O1'"), ("I2", "O2'")]
    )
    converter = qs.Comb(
        random_comb([3, 2, 1, 2, 2, 2], 2).choi.relabel({"I1": "P'", "I2": "O1'", "F": "O2'"}),
        slots=[("P'", "O1"), ("O1'", "O2")],
    )
    for both in inner.compose(converter), converter.compose(inner):
        assert both.slots == [("I1", "O1"), ("I2", "O2")]
        assert both.belongs_to(qs.Sequential, atol=1e-12)
        assert both.choi.isclose(qs.link(inner.choi, converter.choi))
    forward, backward = (qs.Comb(random_tooth({a: 2}, {b: 2}, 1)) for a, b in ("AB", "BA"))
    with pytest.raises(ValueError, match="wait for each other"):
        forward.compose(backward)


def test_the_switch():
    switch = qs.quantum_switch(d=2)
    assert switch.belongs_to("general")
    assert not switch.belongs_to("SEQ")
    assert not qs.Superchannel(switch.choi, slots=switch.slots[::-1]).belongs_to(qs.Sequential)
    U, plus = qs.rand_isometry(d=2, D=2, seed=1), (qt.basis(2, 0) + qt.basis(2, 1)).unit()
    X, Z = (U @ P @ U.dag() for P in (qt.sigmax(), qt.sigmaz()))
    rho = qt.tensor(plus.proj(), qt.rand_dm(2, seed=2))
    for A, B, chance in (X, Z, 0), (X, (0.3j * X).expm(), 1):
        assert qt.expect(plus.proj(), switch(A, B)(rho).ptrace(0)) == pytest.approx(chance)
    A, B = (qs.rand_isometry(d=3, D=3, seed=seed) for seed in (3, 4))
    W = qt.tensor(qt.fock_dm(2, 0), B @ A) + qt.tensor(qt.fock_dm(2, 1), A @ B)
    assert qs.quantum_switch(d=3)(A, B) == qt.to_super(W)


def test_general_is_right_for_three_slots():
    """A Pauli term is allowed exactly if some slot is touched on its way in alone."""
    slots = [(f"I{k}", f"O{k}") for k in range(3)]
    wires = {back: 2 for _, back in slots}, {into: 2 for into, _ in slots}
    for pattern in list(itertools.product([0, 1], repeat=6))[1:]:
        term = qt.tensor([qt.sigmay() if on else qt.qeye(2) for on in pattern]).full()
        choi = qs.Choi((np.eye(64) + term) / 8, *wires)
        if any(into and not back for back, into in zip(pattern[:3], pattern[3:], strict=True)):
            assert qs.Superchannel(choi, slots)(
                *(random_kraus(2, 2, k) for k in range(3))
            ).tr() == pytest.approx(1)
        else:
            with pytest.raises(ValueError, match="'O.'.*by 0.7"):
                qs.Superchannel(choi, slots)


def test_parallel_is_smaller_than_sequential():
    teeth = [
        random_tooth({"P": 2}, {"I1": 2, "I2": 3, "M": 2}, 1),
        random_tooth({"M": 2, "O1": 3, "O2": 2}, {"F": 2}, 2),
    ]
    assert qs.Comb.from_teeth(teeth, slots=[("I1", "O1"), ("I2", "O2")]).belongs_to("PAR")
    assert "'O1', 'O2'" in random_comb([2] * 6, 1).violation(qs.Parallel)


def test_a_tester_gives_probabilities():
    rho, call = qt.rand_dm(2, seed=1), random_kraus(2, 3, 2)
    effect = qt.rand_ket(3, seed=3).proj()
    state = qs.Choi.from_state(rho, "I")
    effects = {"yes": effect, "no": 1 - effect}
    tester = qs.Superinstrument(
        {a: qs.link(state, qs.Choi.from_effect(E, "O")) for a, E in effects.items()}, [("I", "O")]
    )
    expected = sum(np.trace(effect.full() @ K @ rho.full() @ K.conj().T) for K in call)
    assert tester(call).povm()["yes"].tr() == pytest.approx(expected)
    assert tester.superchannel()(call).tr() == pytest.approx(1)
    assert tester(call[0]).channel().tr() < 0.99


def test_failures_say_which_condition_on_which_wire_and_by_how_much():
    comb = random_comb([2, 2, 3, 2, 2, 2], 1)
    with pytest.raises(ValueError, match=r"depends on the input 'O1' once .* by 0\.\d+"):
        qs.Comb(comb.choi, slots=comb.slots[::-1])
    with pytest.raises(ValueError, match="trace must be 12.*but is 24"):
        qs.Superchannel(2 * comb.choi, slots=comb.slots)
    with pytest.raises(ValueError, match="negative eigenvalue"):
        qs.Superchannel(-comb.choi, slots=comb.slots)
    with pytest.raises(ValueError, match=r"\(an output, an input\)"):
        qs.Superchannel(comb.choi, slots=[("O1", "I1")])
    with pytest.raises(ValueError, match=r"teeth\[0\]` must be a channel"):
        qs.Comb.from_teeth([0.5 * random_tooth({"A": 2}, {"B": 2}, 1)])
    switch, transpose = qs.quantum_switch(), qs.Choi(qt.swap(2, 2), {"A": 2}, {"B": 2})
    for calls, cause in [
        ([1.01 * qt.sigmax()], "increase the trace"),
        ([transpose], "completely positive"),
        ([qt.qeye(3)], "dimension 2 to dimension 2"),
        ([qt.qeye(2)] * 3, "number of calls must be 2"),
    ]:
        with pytest.raises(ValueError, match=cause):
            switch(*calls)
    with pytest.raises(ValueError, match="`index`"):
        switch.fill({2: qt.qeye(2)})
