"""Upper bounds on what any sequential strategy reaches, whatever its memory.

Each bound is the value of a point that is feasible by construction, worked out here. A solver only
suggests such points, so an inaccurate answer loosens a bound and cannot make it wrong.
"""

import math
import time
from collections.abc import Hashable, Sequence
from itertools import combinations

import numpy as np
import picos

from ..arguments import Array
from ..errors import SolverError
from ..programs.span.factors import adjoint, polar
from ..sdp.engines import ENGINES
from ..sdp.solving import attempt

#: Each step of a bound gives this much away, to cover its rounding errors.
ROUNDING = 1e-13
#: With more pairs of hypotheses than this, or larger channels, no bound is sought.
MOST_PAIRS, LARGEST_CHOI = 2000, 256
#: One bound solves at most so many programs, each for at most so many Kraus operators.
MOST_PROGRAMS, MOST_KRAUS = 100, 9
#: The step of the next program for the same two channels is later by this share.
SPACING = 0.1
#: The slopes μ that are tried without a program.
SLOPES = np.linspace(0, 1, 21)
#: The best channel is sought for so many rounds, or until its bound is this near.
MOST_ROUNDS, NEAR = 500, 1e-9


def discrimination_bound(
    calls: Sequence[Array], priors: Sequence[float], labels: Sequence[Hashable], deadline: float
) -> float | None:
    """A bound on the chance of guessing the label.

    ``calls`` has the Kraus operators of each slot, indexed [hypothesis, operator, out, in]. Each
    prior is shared out among the hypotheses with another label. A pair with the shares a and b,
    whose final states have a root fidelity of at least c, then adds at least
    (a + b − √((a + b)² − 4abc²))/2 to the error.
    """
    if math.comb(len(priors), 2) > MOST_PAIRS:
        return None
    possible = [x for x, prior in enumerate(priors) if prior > 0]
    rivals = {x: sum(priors[y] for y in possible if labels[y] != labels[x]) for x in possible}
    pairs = [(x, y) for x, y in combinations(possible, 2) if labels[x] != labels[y]]
    distinct = {id(call): _trace_preserving(call) for call in calls}
    error = 0.0
    for x, y in pairs:
        own = {key: _Overlap(kraus[x], kraus[y]) for key, kraus in distinct.items()}
        c = _least_fidelity([own[id(call)] for call in calls], MOST_PROGRAMS // len(pairs), deadline)
        a, b = (priors[x] * priors[y] / rivals[z] for z in (x, y))
        error += (a + b - math.sqrt((a - b) ** 2 + 4 * a * b * (1 - c**2))) / 2
    return min(1.0, 1 - error + ROUNDING)


def _trace_preserving(kraus: Array) -> Array:
    """The nearest exact channels. A fidelity near 1 is too sensitive for the inputs' tolerance."""
    return polar(kraus.reshape(len(kraus), -1, kraus.shape[-1])).reshape(kraus.shape)


def _least_fidelity(overlaps: Sequence["_Overlap"], programs: int, deadline: float) -> float:
    """The root fidelity that two hypotheses' states keep through all the calls."""
    c = 1.0
    for k, overlap in enumerate(overlaps):
        if programs and c > 0 and k >= overlap.next_program and time.perf_counter() < deadline:
            overlap.tighten_at(c)
            programs, overlap.next_program = programs - 1, k + 1 + int(SPACING * k)
        c = overlap.after(c)
    return c


class _Overlap:
    """How far one call can lower the root fidelity c of the states under two channels K and L.

    Uhlmann's purifications have the overlap c before the call. With any contraction w between the
    two environments, they have ⟨M⟩ after it, for M = Σ w_ij K_i†L_j. So the new root fidelity is at
    least μc − ‖M − μ‖, for every μ ≥ 0. Each (w, μ) gives a line that holds for all c.
    """

    def __init__(self, K: Array, L: Array) -> None:
        K, L = (kraus[np.abs(kraus).max(axis=(1, 2)) > ROUNDING] for kraus in (K, L))
        self._products = adjoint(K)[:, None] @ L
        self._lines = [(0.0, 0.0)]
        self.next_program = 0
        # This w is the best one for a maximally entangled input.
        self._add(polar(np.trace(self._products, axis1=2, axis2=3)).conj(), SLOPES)

    def after(self, c: float) -> float:
        return max(0.0, max(mu * c - loss for mu, loss in self._lines) - ROUNDING)

    def _add(self, w: Array, slopes: Array) -> None:
        M = np.tensordot(w / max(1, np.linalg.norm(w, 2)), self._products)
        losses = np.linalg.norm(M - np.multiply.outer(slopes, np.eye(len(M))), 2, axis=(1, 2))
        self._lines += zip(slopes.tolist(), losses.tolist(), strict=True)

    def tighten_at(self, c: float) -> None:
        """Add the line that is highest at c."""
        rows, columns, d, _ = self._products.shape
        if max(rows, columns, d) > MOST_KRAUS:
            return
        w, mu = picos.ComplexVariable("w", (rows, columns)), picos.RealVariable("mu", lower=0)
        loss, one = picos.RealVariable("loss"), picos.I(d)
        # PICOS stacks columns.
        products = picos.Constant(self._products.transpose(3, 2, 1, 0).reshape(d * d, -1))
        gap = (products * w.vec).reshaped((d, d)) - mu * one
        problem = picos.Problem("least fidelity")
        problem.maximize = c * mu - loss
        problem += picos.block([[loss * one, gap], [gap.H, loss * one]]) >> 0
        problem += picos.block([[picos.I(rows), w], [w.H, picos.I(columns)]]) >> 0
        try:
            attempt(problem, ENGINES["clarabel"], None).apply()
        except SolverError:
            return
        if w.valued and np.isfinite(found := np.append(np.array(w.value), mu.value)).all():
            self._add(found[:-1].reshape(rows, columns), np.maximum(found[-1:].real, 0))


def channel_bound(omega: Array, d: int, deadline: float) -> float:
    """A bound on Tr ΩC over the Choi matrices C of channels from dimension d, for Ω ⪰ 0.

    Any Hermitian Y gives Tr Y + d λmax(Ω − Y ⊗ 1), and Y = Tr_out ΩC is the best one at the best C.
    The iteration of Reimpell and Werner (Phys. Rev. Lett. 94, 080501) approaches that.
    """
    size, bound = len(omega), math.inf
    factor = polar(np.eye(size).reshape(d, -1))
    for _ in range(MOST_ROUNDS):
        gradient = (omega @ factor.reshape(size, size)).reshape(d, -1)
        Y = gradient @ adjoint(factor)
        Y = (Y + adjoint(Y)) / 2
        excess = d * np.linalg.eigvalsh(omega - np.kron(Y, np.eye(size // d)))[-1]
        bound = min(bound, np.trace(Y).real + excess)
        if excess < NEAR or time.perf_counter() >= deadline:
            break
        factor = polar(gradient)
    return min(1.0, float(bound) + size * ROUNDING)


def recovery_bound(first: Array, last: Array, target: Array, deadline: float) -> float | None:
    """A bound on the fidelity of (last ∘ any channel ∘ first) with a target isometry.

    ``first`` and ``last`` are Choi matrices, indexed [in, out, in, out].
    """
    d, middle = first.shape[:2]
    if (size := middle * len(last)) > LARGEST_CHOI:
        return None
    omega = np.einsum("paPA,bfBF,fp,FP->abAB", first, last, target.conj(), target, optimize=True)
    return channel_bound(omega.reshape(size, size) / d**2, middle, deadline)
