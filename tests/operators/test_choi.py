import pickle

import numpy as np
import pytest
import qutip as qt
from helpers import choi_matrix, close, gaussian, random_kraus, superoperator
from hypothesis import given, settings, strategies as st

import qutip_supermaps as qs

seeded = settings(derandomize=True, max_examples=25, deadline=None, database=None)
dims, seeds = st.integers(1, 4), st.integers(0, 10**6)


def random_operator(rng, inputs, outputs):
    size = int(np.prod([*inputs.values(), *outputs.values()]))
    return qs.Choi(gaussian(rng, size, size), inputs, outputs)


@seeded
@given(st.tuples(*[st.integers(1, 3)] * 6), seeds)
def test_link_is_commutative_and_associative(sizes, seed):
    rng, (A, B, C, D, E, F) = np.random.default_rng(seed), sizes
    a = random_operator(rng, {"A": A}, {"B": B, "C": C})
    b = random_operator(rng, {"D": D, "B": B}, {"E": E})
    c = random_operator(rng, {"E": E, "C": C}, {"F": F})
    assert qs.link(a, b).isclose(qs.link(b, a))
    assert qs.link(qs.link(a, b), c).isclose(qs.link(a, qs.link(b, c)))
    assert qs.link(c, a, b).isclose(qs.link(qs.link(a, c), b))
    assert list(qs.link(b, a).inputs) == ["D", "A"]
    assert list(qs.link(b, a).outputs) == ["E", "C"]


@seeded
@given(dims, dims, dims, seeds)
def test_link_is_composition(a, b, c, seed):
    first, second = random_kraus(a, b, seed), random_kraus(b, c, seed + 1)
    linked = qs.link(qs.Choi.from_channel(second, "B", "C"), qs.Choi.from_channel(first, "A", "B"))
    assert close(linked, choi_matrix([L @ K for K in first for L in second]))


def test_link_of_large_isometries():
    V, W = qs.rand_isometry(d=9, D=20, seed=1), qs.rand_isometry(d=20, D=24, seed=2)
    linked = qs.link(qs.Choi.from_channel(V, "A", "B"), qs.Choi.from_channel(W, "B", "C"))
    assert linked.isclose(qs.Choi.from_channel(W @ V, "A", "C"))


@seeded
@given(dims, dims, seeds)
def test_every_form_of_a_channel_survives_the_trip(d, D, seed):
    kraus = random_kraus(d, D, seed)
    J, qobjs = choi_matrix(kraus), [qt.Qobj(K) for K in kraus]
    choi = qs.Choi.from_channel(kraus)
    forms = [kraus, qobjs, [K.to("csr") for K in qobjs], choi, choi.to_qobj(), choi.kraus()]
    if min(d, D) > 1:
        S = superoperator(kraus)
        forms += [S, S.to("csr"), S.to("dia"), qt.to_choi(S)]
        assert choi.to_qobj() == S
        assert choi.to_qobj().dims == S.dims
    if d == D in (2, 4):
        forms.append(qt.to_chi(superoperator(kraus)) if d == 2 else choi)
    for form in forms:
        assert close(qs.Choi.from_channel(form), J)


def test_states_effects_and_factored_wires():
    rho, effect = qt.rand_dm([2, 3], seed=1), qt.rand_dm([2, 3], seed=2)
    state, measured = qs.Choi.from_state(rho, ["A", "B"]), qs.Choi.from_effect(effect, ["A", "B"])
    assert float(qs.link(state, measured)) == pytest.approx((effect @ rho).tr().real)
    assert state.to_qobj() == rho
    assert measured.to_qobj() == effect
    assert state.trace_out("A").to_qobj() == rho.ptrace(1)
    assert close(state.full(["B", "A"]), rho.permute([1, 0]))
    V = qs.rand_isometry(d=2, D=[2, 2], seed=3)
    choi = qs.Choi.from_channel(V)
    assert choi.outputs == {"B": [2, 2]}
    assert choi.kraus()[0].dims == [[2, 2], [2]]
    assert choi.to_qobj().dims == [[[2, 2], [2, 2]], [[2], [2]]]
    split = qs.Choi.from_channel(V, "A", ["B", "C"]).trace_out("B")
    assert split.to_qobj()(rho.ptrace(0)) == (V @ rho.ptrace(0) @ V.dag()).ptrace(1)


def test_arithmetic_matches_wires_by_name():
    a = random_operator(np.random.default_rng(1), {"A": 2, "B": 3}, {"C": 2})
    b = qs.Choi(a.full(["B", "A", "C"]), {"B": 3, "A": 2}, {"C": 2})
    assert a.isclose(b)
    assert close(a + np.float64(2) * b - b / 2, 2.5 * a.full())
    assert not a.isclose(a.relabel({"A": "X"}))
    assert not a.isclose(1.001 * a)
    with pytest.raises(ValueError, match="same wires"):
        a + a.relabel({"C": "X"})


def test_a_choi_operator_is_immutable():
    matrix = np.eye(2, dtype=complex)
    choi = qs.Choi(matrix, outputs={"A": 2})
    matrix[0, 0] = choi.full()[0, 0] = 5
    assert close(pickle.loads(pickle.dumps(choi)), np.eye(2))
    with pytest.raises(AttributeError):
        choi.inputs = {}
    with pytest.raises(TypeError):
        choi.outputs["A"] = 3


def test_wire_names_stay_text():
    choi = qs.Choi(np.eye(2), outputs={"<b>&": 2})
    assert "<b>&" in str(choi)
    assert "&lt;b&gt;&amp;" in choi._repr_html_()
    assert "<b>" not in choi._repr_html_()


X = qs.Choi.from_channel(qt.sigmax(), "A", "B")


@pytest.mark.parametrize(
    ("action", "error", "cause"),
    [
        (lambda: qs.Choi([[np.nan]]), ValueError, "NaN"),
        (lambda: qs.Choi.from_channel(np.diag([1, np.inf])), ValueError, "NaN or infinity"),
        (lambda: qs.Choi(np.eye(5), {"A": 2}, {"B": 3}), ValueError, r"shape \(6, 6\)"),
        (lambda: qs.Choi(np.eye(4), {"A": 2}, {"A": 2}), ValueError, "'A' is repeated"),
        (lambda: qs.Choi(np.eye(2), {"A": 2.0}), TypeError, "integer"),
        (lambda: qs.Choi(qt.to_super(qt.sigmax()), {"A": 2}, {"B": 2}), TypeError, "from_channel"),
        (lambda: qs.Choi.from_channel([np.eye(2), np.eye(3)]), ValueError, "one shape"),
        (lambda: qs.Choi.from_channel([]), ValueError, "empty"),
        (lambda: qs.Choi.from_channel("X"), TypeError, "must be a channel"),
        (lambda: qs.Choi.from_channel([X.to_qobj()]), TypeError, "separate arguments"),
        (
            lambda: qs.Choi.from_channel(qt.sigmax(), ["A", "B"], "C"),
            ValueError,
            "one name for each",
        ),
        (lambda: qs.link(X, X), ValueError, "'A' is repeated"),
        (lambda: qs.link(X, qs.Choi(np.eye(3), {"B": 3})), ValueError, "'B'.*2 and 3"),
        (lambda: qs.link(X, qt.sigmax()), TypeError, "from_channel"),
        (lambda: X.trace_out("C"), ValueError, "no wire 'C'"),
        (lambda: X.relabel({"A": "B"}), ValueError, "repeated"),
        (lambda: X.full(["A"]), ValueError, "`order`"),
        (lambda: X.full(3), TypeError, "`order`"),
        (lambda: qs.Choi.from_channel(qt.tensor([X.to_qobj()] * 2)), ValueError, "super_tensor"),
        (
            lambda: qs.Choi.from_channel(qt.Qobj(np.eye(4), [[[2], [2]]] * 2, superrep="pauli")),
            ValueError,
            "'pauli'",
        ),
        (lambda: qs.rand_isometry(d=2, D=2, seed=-1), ValueError, "`seed`"),
        (lambda: (-X).kraus(), ValueError, "completely positive"),
        (lambda: qs.rand_isometry(d=3, D=2), ValueError, "`D`"),
        (lambda: qs.Instrument({0: qt.qeye(2), 1: qt.sigmax()}), ValueError, "increase the trace"),
    ],
)
def test_errors_name_the_cause(action, error, cause):
    with pytest.raises(error, match=cause):
        action()


def test_a_mislabelled_choi_qobj_is_recognised():
    J = choi_matrix(random_kraus(2, 3, 1))
    mislabelled = qt.Qobj(J, dims=[[[3], [2]]] * 2, superrep="choi")
    with pytest.raises(ValueError, match="mislabelled"):
        qs.ChannelDiscrimination([mislabelled], n=1)


def test_channel_fidelity():
    a, b = random_kraus(2, 3, 1, 6), random_kraus(2, 3, 2, 6)
    expected = qt.fidelity(*(qt.Qobj(choi_matrix(kraus) / 2) for kraus in (a, b))) ** 2
    assert qs.channel_fidelity(a, superoperator(b)) == pytest.approx(expected, abs=1e-7)
    V, W = (qs.rand_isometry(d=2, D=3, seed=seed) for seed in (1, 2))
    assert qs.channel_fidelity(V, W) == pytest.approx(abs((V.dag() @ W).tr()) ** 2 / 4)


def test_maps_that_list_the_same_wires_in_another_order_are_the_same_map():
    a = qs.Choi(choi_matrix(random_kraus(4, 6, seed=1)), {"A": 2, "B": 2}, {"C": 2, "D": 3})
    b = qs.Choi(a.full(["B", "A", "D", "C"]), {"B": 2, "A": 2}, {"D": 3, "C": 2})
    assert qs.channel_fidelity(a, b) == pytest.approx(1)
    assert qs.diamond_norm(a, b) == 0
    assert close(qs.Instrument({0: a / 2, 1: b / 2}).channel(), a.to_qobj())
    assert close(qs.ChannelDiscrimination([a, b], n=1).channels[1].full(), a.full())
    with pytest.raises(ValueError, match="same name must have the same dimension"):
        qs.channel_fidelity(a, b.relabel({"C": "D", "D": "C"}))


def test_a_space_with_few_excitations_is_one_wire():
    a, b = qt.enr_destroy([3, 3], 1)
    U = (1j * (a.dag() * b + b.dag() * a)).expm()
    assert qs.Choi.from_channel(U).inputs == {"A": 3}
    assert close(qs.Choi.from_channel(U).full(), choi_matrix([U.full()]))
    decay = qs.evolution_channel(0 * a, 1.0, [a]).full()
    assert close(decay, qt.liouvillian(None, [qt.Qobj(a.full())]).expm())
