import dataclasses

import numpy as np
import pytest
import qutip as qt
from helpers import (
    CIRCUITS,
    CLASSES,
    by_kraus,
    channel_defect,
    cliffords,
    damping,
    random_kraus,
    same_instrument,
)

import qutip_supermaps as qs


@pytest.mark.parametrize(
    ("sizes", "error", "name"),
    [
        ({"d": 0, "n": 1}, ValueError, "d"),
        ({"d": 2, "n": -1}, ValueError, "n"),
        ({"d": 2, "n": 2.5}, TypeError, "n"),
        ({"d": True, "n": 1}, TypeError, "d"),
        ({"d": 3, "D": 2, "n": 1}, ValueError, "D"),
        ({"d": 3, "D": 3, "n": 1}, ValueError, "D"),
    ],
)
def test_bad_sizes_are_named(sizes, error, name):
    with pytest.raises(error, match=f"`{name}` must .*{name}={sizes[name]}"):
        qs.IsometryAdjointation(**sizes)


@pytest.mark.parametrize("name", ["cls", "solver", "formulation"])
def test_unknown_options_are_named(name):
    with pytest.raises(ValueError, match=f"`{name}` must .*'magic'"):
        qs.IsometryInversion(d=2, n=1).optimize(**{"cls": "seq", name: "magic"})


def test_tasks_and_results_are_frozen_values():
    task = qs.ErrorDetection(d=np.int64(2), n=np.uint8(3))
    assert {task} == {qs.ErrorDetection(d=2, D=3, n=3)}
    assert task != qs.IsometryAdjointation(d=2, n=3)
    result = task.optimize("PAR")
    assert (result.task, result.causal_class, result.solver) == (task, qs.Parallel, "clarabel")
    assert "ErrorDetection(d=2, D=3, n=3), Parallel: detection error = 0.625000" in str(result)
    for frozen, field in (task, "n"), (result, "value"):
        with pytest.raises(dataclasses.FrozenInstanceError):
            setattr(frozen, field, 1)


class Guess(qs.Task):
    """Tell two complex, rectangular channels apart."""

    slots = [("into", "back")]
    channels = random_kraus(2, 3, 1), random_kraus(2, 3, 2)

    def performance(self):
        return {
            a: qs.Choi.from_channel(K, "into", "back") / 2
            for a, K in zip("ab", self.channels, strict=True)
        }


@pytest.mark.parametrize("cls", CLASSES)
def test_a_users_task(cls):
    result = Guess().optimize(cls)
    protocol = result.protocol()
    assert result.value == pytest.approx(0.5 + qs.diamond_norm(*Guess.channels) / 4, abs=1e-6)
    right = [protocol(K).povm()[a].tr() for a, K in zip("ab", Guess.channels, strict=True)]
    assert np.mean(right) == pytest.approx(result.value, abs=1e-6)
    if cls in CIRCUITS:
        assert all(channel_defect(operation) < 1e-12 for operation in protocol.channels)
        assert same_instrument(
            protocol(Guess.channels[0]).povm(), by_kraus(protocol, Guess.channels[:1])
        )


def test_a_users_objective_constraints_and_forbidden_events():
    kets = qt.rand_ket(2, seed=1), qt.rand_ket(2, seed=2)
    states, overlap = [qs.Choi.from_state(ket, "A") for ket in kets], abs(kets[0].overlap(kets[1]))

    class Unambiguous(qs.Task):
        slots, inputs, outputs, outcomes = [], {"A": 2}, {}, [0, 1, "?"]

        def objective(self, variable):
            return sum(qs.link(variable[k], states[k]) for k in range(2)) / 2

        def forbidden(self):
            return {0: states[1], 1: states[0]}

    class OneSided(Unambiguous):
        def constraints(self, variable):
            return [qs.link(variable[1], states[1]).expression <= 0.01]

    assert Unambiguous().optimize("seq").value == pytest.approx(1 - overlap, abs=1e-7)
    expected = (0.01 + 1 - overlap**2 / 0.99) / 2
    assert OneSided().optimize("seq").value == pytest.approx(expected, abs=1e-7)


def test_a_constraint_on_one_of_the_papers_tasks_is_not_ignored():
    class Capped(qs.IsometryInversion):
        def constraints(self, variable):
            return [self.objective(variable) <= 0.3]

    assert Capped(d=2, D=2, n=1).optimize("seq").value == pytest.approx(0.3, abs=1e-7)


def test_a_subclass_may_leave_the_range_and_the_direction_of_its_base():
    class Payoff(qs.ChannelDiscrimination):
        def performance(self):
            return {k: 10 * omega for k, omega in super().performance().items()}

    class Worst(qs.IsometryInversion):
        maximize = False

    task = Payoff([qt.qeye(2), qt.gates.rz(0.6)], n=1)
    assert task.optimize("par").value == pytest.approx(5 + 5 * np.sin(0.3), abs=1e-6)
    assert task.calls_needed(7, "par").n == 2
    assert Worst(d=2, D=2, n=1).optimize("seq").value == pytest.approx(0, abs=1e-6)


def test_a_task_that_changes_is_solved_anew_and_its_results_keep_their_labels():
    @dataclasses.dataclass
    class Sign(qs.Task):
        angle: float
        slots = [("I", "O")]

        def performance(self):
            turns = {sign: qt.gates.ry(sign * self.angle) for sign in (1, -1)}
            return {sign: qs.Choi.from_channel(U, "I", "O") / 2 for sign, U in turns.items()}

    task, results = Sign(0), []
    for task.angle in 0.1, 0.5:
        results.append(task.optimize("par"))
    assert [result.task.angle for result in results] == [0.1, 0.5]
    for result in results:
        assert result.value == pytest.approx((1 + np.sin(result.task.angle)) / 2, abs=1e-6)


def test_a_parameter_outside_the_fields_is_never_dropped(tmp_path):
    @qs.register_task("weighted")
    class Weighted(qs.ErrorDetection):
        def __init__(self, *, d, n, weight=1):
            super().__init__(d=d, n=n)
            self.weight = weight

    @qs.register_task("assigned")
    class Assigned(Guess):
        pass

    assigned = Assigned()
    qs.save(assigned, tmp_path / "task.qsm")
    assigned.channels = Guess.channels[::-1]
    for task, name in (Weighted(d=1, n=1, weight=2), "weight"), (assigned, "channels"):
        with pytest.raises(TypeError, match=f"'{name}' would be lost"):
            qs.sweep([task], "par", path=tmp_path)
    with pytest.raises(TypeError, match="'weight' would be lost"):
        Weighted(d=1, n=1).calls_needed(0.1, "par")


def test_an_integrators_error_does_not_silently_forbid_everything():
    class Unambiguous(qs.Task):
        def __init__(self, channels):
            self.slots = [("I", "O")]
            self.worlds = [qs.Choi.from_channel(channel, "I", "O") for channel in channels]

        def performance(self):
            return {0: self.worlds[0] / 2, 1: self.worlds[1] / 2, "?": 0 * self.worlds[0]}

        def forbidden(self):
            return {0: self.worlds[1], 1: self.worlds[0]}

    exact = [qs.evolution_channel(rate * qt.sigmay(), 1) for rate in (0.3, 0.9)]
    assert Unambiguous(exact).optimize("par").value == pytest.approx(1 - np.cos(0.6), abs=1e-7)
    rough = [(1 - 1e-7) * channel + 1e-7 * qt.to_super(qt.qeye(2)) for channel in exact]
    with pytest.warns(qs.AccuracyWarning, match="integrator's error"):
        Unambiguous(rough).optimize("par")


def test_error_detection_is_scored_by_its_povm_too():
    task, V = qs.ErrorDetection(d=2, D=3, n=2), qs.rand_isometry(d=2, D=3, seed=1)
    povm = task.protocol()(V).povm()
    assert [task.score(povm, V), task.errors(povm, V).false_acceptance] == pytest.approx(
        [2 / 3] * 2, abs=1e-7
    )
    guess = Guess().protocol()(Guess.channels[0])
    assert qs.Instrument(guess).povm() == guess.povm()


def test_a_new_causal_class_needs_only_its_conditions():
    def reversed_order(layout):
        (i1, o1), (_i2, o2) = layout.slots
        return [qs.Condition([[o1]], []), qs.Condition([[o2]], [i1, o1])]

    backward = qs.CausalClass("Backward", reversed_order)
    task = qs.ChannelDiscrimination(
        [damping(0.67), [0.87**0.5 * qt.qeye(2), 0.13**0.5 * qt.sigmax()]], n=2
    )
    result = task.optimize("backward")
    assert result.value == pytest.approx(0.8446977, abs=1e-6)
    assert result.protocol().superinstrument().belongs_to(backward)
    assert not result.protocol().superinstrument().belongs_to(qs.Sequential)


def test_incomplete_tasks_say_what_is_missing():
    class Nothing(qs.Task):
        slots = ()

    class Crooked(Guess):
        def performance(self):
            return {a: 1j * omega for a, omega in super().performance().items()}

    with pytest.raises(TypeError, match="`performance`"):
        Nothing().optimize("seq")
    with pytest.raises(ValueError, match="Hermitian"):
        Crooked().optimize("seq")


def test_transformation_over_a_design_is_the_haar_task():
    task = qs.Transformation([(U, U.T) for U in cliffords()], n=1)
    assert task.optimize("seq").value == pytest.approx(2 / 4, abs=1e-6)
    V = qs.rand_isometry(d=2, D=3, seed=1)
    protocol = qs.Transformation([(damping(0.2), V)], n=1).protocol()
    assert qs.channel_fidelity(protocol(damping(0.2))["S"], V) == pytest.approx(1, abs=1e-6)


def test_priors_weigh_the_channels():
    task = qs.ChannelDiscrimination([qt.qeye(2), qt.sigmax()], n=0, priors=np.array([0.2, 0.8]))
    assert task.optimize("gen").value == pytest.approx(0.8, abs=1e-7)
    for priors, cause in (
        ([-0.5, 1.5], "negative"),
        ([1], "length 2"),
        ([1, 1], "sum to 1"),
        ([np.nan, 1], "finite"),
    ):
        with pytest.raises(ValueError, match=f"`priors`.*{cause}"):
            qs.ChannelDiscrimination([qt.qeye(2), qt.sigmax()], n=1, priors=priors)
    with pytest.raises(ValueError, match=r"channels\[1\]` must be a channel"):
        qs.ChannelDiscrimination([qt.qeye(2), qt.destroy(2)], n=1)
    with pytest.raises(ValueError, match="same dimensions"):
        qs.ChannelDiscrimination([qt.qeye(2), qt.qeye(3)], n=1)
    with pytest.raises(ValueError, match="must be an isometry"):
        qs.Transformation([(qt.qeye(2), damping(0.5))], n=1)


def test_scores_and_errors_follow_the_definitions():
    V, eta, alpha, beta = qs.rand_isometry(d=2, D=4, seed=1), 0.2, 0.1, 0.05
    image = (V @ V.dag()).full()

    def instrument(rejects):
        def mixed(effect):
            return qs.Choi(np.kron(effect.T, np.eye(2) / 2), {"A": 4}, {"B": 2})

        inside = (1 - eta) * qs.Choi.from_channel(V.dag()) + eta * mixed(image)
        outside = mixed(np.eye(4) - image)
        return {
            "I": (1 - rejects) * inside + alpha * outside,
            "O": rejects * mixed(image) + (1 - alpha) * outside,
        }

    task = qs.IsometryAdjointation(d=2, D=4, n=1)
    assert task.score(instrument(0), V) == pytest.approx(0.75 * eta, abs=1e-7)
    errors = task.errors(instrument(beta), V)
    assert dataclasses.astuple(errors) == pytest.approx((alpha, beta, 0.75 * eta))
    assert qs.ErrorDetection(d=2, D=4, n=1).score(instrument(beta), V) == pytest.approx(alpha)
    assert qs.ErrorDetection(d=2, D=4, n=1).score(instrument(0.3), V) == pytest.approx(0.3)
    exact = qs.ProbabilisticIsometryInversion(d=2, D=4, n=1)
    assert exact.score({"S": 0.5 * V.dag()}, V) == pytest.approx(0.25)
    with pytest.raises(ValueError, match="not invert V exactly"):
        exact.score({"S": instrument(0)["I"]}, V)
    with pytest.raises(ValueError, match="outcomes 'S', 'F'"):
        exact.score(instrument(0), V)
    with pytest.raises(ValueError, match="`V` must be an isometry"):
        task.score(instrument(0), 2 * V)


@pytest.mark.parametrize(
    ("task", "target", "cls", "n"),
    [
        (qs.IsometryInversion(d=3, n=0), 1, "seq", 10),
        (qs.ErrorDetection(d=2, n=7), 0.1, "seq", 19),
        (qs.ProbabilisticIsometryInversion(d=2, n=0), 0.9, "par", 27),
        (qs.IsometryInversion(d=2, n=0), 0.98, "gen", 3),
    ],
)
def test_calls_needed(task, target, cls, n):
    found = task.calls_needed(target, cls)
    assert (found.n, found.enough.task.n, found.too_few.task.n) == (n, n, n - 1)


def test_calls_needed_at_its_limits():
    task = qs.IsometryInversion(d=2, n=1)
    assert task.calls_needed(0.2, "seq").too_few is None
    with pytest.raises(ValueError, match="max_calls=30"):
        task.calls_needed(0.999, "par", max_calls=30)
    with pytest.raises(ValueError, match="`target`"):
        task.calls_needed(1.5, "par")
    with qs.size_limits(diagrams=10), pytest.raises(qs.SizeLimitError, match="19 or more calls"):
        task.calls_needed(0.999, "par")
    for never, target, cls in (task, 1, "par"), (qs.ErrorDetection(d=2, n=0), 0, "gen"):
        with pytest.raises(ValueError, match="No number of calls"):
            never.calls_needed(target, cls)
    assert qs.IsometryInversion(d=1, n=0).calls_needed(1, "par").n == 0


def test_the_registry():
    names = {"inversion", "probabilistic-inversion", "error-detection", "adjointation"}
    assert names | {"discrimination", "transposition", "conjugation", "transformation"} <= set(
        qs.available_tasks()
    )
    with pytest.raises(ValueError, match="'inversion' is taken"):
        qs.register_task("inversion")(Guess)
    with pytest.raises(TypeError, match="subclass of Task"):
        qs.register_task(int)


def test_lists_may_be_generators():
    gates = [qt.qeye(2), qt.sigmax()]
    guess = qs.ChannelDiscrimination((U for U in gates), n=1, priors=iter([0.3, 0.7]))
    assert guess.optimize("par").value == pytest.approx(1, abs=1e-6)
    copy = qs.Transformation(zip(gates, gates, strict=True), n=1)
    assert copy.optimize("par").value == pytest.approx(1, abs=1e-6)
    with pytest.raises(TypeError, match="`channels` must be a list"):
        qs.ChannelDiscrimination(qt.sigmax(), n=1)
