"""The dense and block formulations, against the reduced one and against published values."""

import numpy as np
import pytest
import qutip as qt
from helpers import CLASSES, FOUR_TASKS, damping

import qutip_supermaps as qs


@pytest.mark.parametrize("cls", CLASSES)
@pytest.mark.parametrize(
    "task",
    [
        task(d=d, D=D, n=n)
        for task in FOUR_TASKS
        for d, D, n in [(2, 3, 0), (2, 3, 1), (1, 2, 3), (1, 3, 2)]
    ]
    + [task(d=2, D=2, n=2) for task in FOUR_TASKS[:2]],
    ids=repr,
)
def test_dense_agrees_with_reduced(task, cls):
    result = task.optimize(cls, formulation="dense")
    assert result.value == pytest.approx(task.optimize(cls).value, abs=1e-6)
    V = qs.rand_isometry(d=task.d, D=task.D, seed=1)
    assert task.score(result.protocol()(V), V) == pytest.approx(result.value, abs=2e-6)


def test_dense_error_detection_at_dimension_81():
    task = qs.ErrorDetection(d=1, D=3, n=3)
    assert task.optimize(qs.Sequential, formulation="dense").value == pytest.approx(1 / 4, abs=1e-6)


@pytest.mark.parametrize(
    ("cls", "formulation"),
    [(cls, "blocks") for cls in CLASSES] + [(cls, "blocks-dual") for cls in CLASSES[:2]],
)
@pytest.mark.parametrize("task", FOUR_TASKS)
def test_blocks_agree_with_reduced(task, cls, formulation):
    for d, D, n in (2, 3, 0), (2, 3, 2), (2, 3, 3), (3, 4, 3), (2, 10**6, 2), (1, 2, 4), (2, 3, 4):
        instance = task(d=d, D=D, n=n)
        result = instance.optimize(cls, formulation=formulation)
        assert result.value == pytest.approx(instance.optimize(cls).value, abs=1e-6), instance
        if (D, n) == (3, 2):
            V = qs.rand_isometry(d=d, D=D, seed=2)
            assert instance.score(result.protocol()(V), V) == pytest.approx(result.value, abs=1e-6)


def test_blocks_do_not_overshoot_where_the_paper_does():
    task = qs.ProbabilisticIsometryInversion(d=3, D=3, n=4)
    assert task.optimize("gen", formulation="blocks").value == pytest.approx(0.5417688, abs=1e-6)


@pytest.mark.parametrize(
    ("d", "cls", "expected"),
    # Quintino and Ebler, Quantum 6, 679 (2022).
    [
        *zip([2] * 3, CLASSES, [0.6545085, 0.75, 0.8249150], strict=True),
        *zip([3] * 3, CLASSES, [0.3333333, 0.4074074, 0.4349126], strict=True),
    ],
)
def test_transposition(d, cls, expected):
    task = qs.UnitaryTransposition(d=d, n=2)
    for formulation in ["blocks", "blocks-dual"] + ["dense"] * (d == 2):
        result = task.optimize(cls, formulation=formulation)
        assert result.value == pytest.approx(expected, abs=1e-6)
        if d == 2 or formulation == "blocks":
            U = qs.rand_isometry(d=d, D=d, seed=3)
            fidelity = qs.channel_fidelity(result.protocol()(U)["S"], U.trans())
            assert fidelity == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("cls", CLASSES)
@pytest.mark.parametrize(("d", "n"), [(2, 1), (3, 1), (3, 2), (4, 2)])
def test_conjugation(d, n, cls):
    # Ebler et al., IEEE Trans. Inf. Theory 69, 5069 (2023).
    task, expected = qs.UnitaryConjugation(d=d, n=n), (n + 1) / (d * (d - n))
    for formulation in ["blocks", "blocks-dual"] + ["dense"] * (n == 1):
        result = task.optimize(cls, formulation=formulation)
        assert result.value == pytest.approx(expected, abs=1e-6)
        if n == 1:
            U = qs.rand_isometry(d=d, D=d, seed=4)
            assert task.score(result.protocol()(U), U) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("cls", "expected"), list(zip(CLASSES, [0.8346286, 0.8446977, 0.8514032], strict=True))
)
def test_strict_hierarchy_of_discrimination(cls, expected):
    # Bavaresco, Murao and Quintino, Phys. Rev. Lett. 127, 200504 (2021).
    channels = [damping(0.67), [0.87**0.5 * qt.qeye(2), 0.13**0.5 * qt.sigmax()]]
    result = qs.ChannelDiscrimination(channels, n=2).optimize(cls)
    assert result.value == pytest.approx(expected, abs=1e-6)
    protocol = result.protocol()
    assert protocol.superinstrument().belongs_to(cls, atol=1e-12)
    guesses = [protocol(channel).povm()[k].tr() for k, channel in enumerate(channels)]
    assert np.mean(guesses) == pytest.approx(expected, abs=1e-6)


def test_discrimination_of_complex_channels():
    # Bavaresco, Murao and Quintino, J. Math. Phys. 63, 042203 (2022).
    roots = [qt.qeye(2), *(P.sqrtm() for P in (qt.sigmax(), qt.sigmay(), qt.sigmaz()))]
    value = qs.ChannelDiscrimination(roots, n=2).optimize("par").value
    assert value == pytest.approx(0.9571068, abs=1e-6)
    prepare = [
        [ket @ qt.basis(2, k).dag() for k in range(2)] for ket in qt.sigmay().eigenstates()[1]
    ]
    assert qs.ChannelDiscrimination(prepare, n=1).optimize("seq").value == pytest.approx(
        1, abs=1e-6
    )


@pytest.mark.parametrize("formulation", ["dense", "blocks", "blocks-dual"])
@pytest.mark.parametrize("n", [9, 10**9])
def test_large_programs_are_refused(formulation, n):
    with pytest.raises(qs.SizeLimitError, match="unknowns"):
        qs.IsometryInversion(d=2, n=n).problem("seq", formulation)
