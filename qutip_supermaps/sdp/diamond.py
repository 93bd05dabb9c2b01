"""The diamond norm, for any two dimensions."""

import warnings
from typing import Any

import numpy as np
import picos

from ..errors import AccuracyWarning
from ..operators.channels import as_map, mislabelling_hint, same_sizes, sizes
from ..operators.choi import Choi
from ..operators.linking import link
from ..supermaps.causal import Sequential
from .solving import solve
from .variables import supermap_variable


def diamond_norm(a: Any, b: Any = None, *, solver: str | None = None) -> float:
    """‖a − b‖⋄, not halved, for linear maps in any form.

    It is the largest bias with which a one-slot tester tells the map from zero.

    Examples
    --------
    >>> round(qs.diamond_norm(qt.qeye(2), qt.sigmax()), 6)
    2.0
    """
    choi = _read(a, "a")
    if b is not None:
        same_sizes(choi, other := _read(b, "b"))
        choi = choi - other
    (d, D), J = sizes(choi), choi.full()
    scale = float(np.linalg.norm(J, 2))
    if scale == 0:
        return 0.0
    J /= scale
    if np.abs(J - J.conj().T).max() > 1e-9 and np.abs(J - J.conj().T).max() * scale > 1e-12:
        # ∣0⟩⟨1∣ ⊗ X → ∣0⟩⟨1∣ ⊗ Λ(X), plus its adjoint, has the same norm and is Hermitian.
        doubled = np.zeros((2, d, 2, D) * 2, complex)
        doubled[0, :, 0, :, 1, :, 1, :] = 2 * J.reshape(d, D, d, D)
        d, D, J = 2 * d, 2 * D, doubled.reshape(4 * d * D, -1)
    hermitian = Choi((J + J.conj().T) / 2, {"in": d}, {"out": D})
    tester = supermap_variable(
        Sequential,
        inputs={"out": D},
        outputs={"in": d},
        slots=[("in", "out")],
        outcomes=("+", "-"),
        real=not J.imag.any(),
    )
    problem = picos.Problem("diamond norm")
    problem.maximize = link(tester["+"] - tester["-"], hermitian).expression
    problem += tester.constraints
    return scale * solve(problem, solver=solver).value


def _read(linear_map: Any, name: str) -> Choi:
    choi = as_map(linear_map, name)
    if hint := mislabelling_hint(choi):
        warnings.warn(f"`{name}` is not trace preserving.{hint}", AccuracyWarning, stacklevel=3)
    return choi
