"""Unequal priors, against closed forms for two rotations that are an angle apart."""

import numpy as np
import pytest
import qutip as qt

import qutip_supermaps as qs

ANGLE = 0.6
V = qs.rand_isometry(d=2, D=3, seed=1)
PAIR = [V, V * (1j * ANGLE * (0.6 * qt.sigmax() + 0.8 * qt.sigmay())).expm()]
PRIORS = [(0.85, 0.15), (0.3, 0.7)]


def top_eigenvalue(priors, overlap):
    """That of p |a><a| + q |b><b|, for unit vectors with this overlap."""
    return (1 + np.sqrt(1 - 4 * np.prod(priors) * (1 - overlap**2))) / 2


@pytest.mark.parametrize("priors", PRIORS)
def test_discrimination_reaches_helstroms_bound(priors):
    result = qs.ChannelDiscrimination(PAIR, n=1, priors=priors).optimize(qs.Parallel)
    helstrom = (1 + np.sqrt(1 - 4 * np.prod(priors) * np.cos(ANGLE) ** 2)) / 2
    assert result.value == pytest.approx(helstrom, abs=1e-6)
    chances = [result.protocol()(W).povm()[k].tr().real for k, W in enumerate(PAIR)]
    assert np.dot(priors, chances) == pytest.approx(helstrom, abs=1e-6)


@pytest.mark.parametrize("priors", PRIORS)
def test_a_recovery_leans_toward_the_likelier_channel(priors):
    result = qs.ChannelInversion(PAIR, n=0, priors=priors).optimize(qs.Sequential)
    best, recovery = top_eigenvalue(priors, np.cos(ANGLE)), result.protocol()()["S"]
    assert result.value == pytest.approx(best, abs=1e-6)
    undone = [qs.channel_fidelity(recovery @ qt.sprepost(W, W.dag()), qt.qeye(2)) for W in PAIR]
    assert np.dot(priors, undone) == pytest.approx(best, abs=1e-6)


@pytest.mark.parametrize("priors", PRIORS)
def test_a_transformation_leans_toward_the_likelier_target(priors):
    """The call is the same for both targets, and so tells nothing."""
    call = qt.sigmay()
    task = qs.Transformation([(call, W) for W in PAIR], n=1, priors=priors)
    result, best = task.optimize(qs.Sequential), top_eigenvalue(priors, np.cos(ANGLE))
    assert result.value == pytest.approx(best, abs=1e-6)
    fidelities = [qs.channel_fidelity(result.protocol()(call)["S"], W) for W in PAIR]
    assert np.dot(priors, fidelities) == pytest.approx(best, abs=1e-6)
