"""A model's linear maps over intervals of time."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import qutip
from qutip.solver.integrator import IntegratorException
from scipy import linalg

from ..arguments import Array, real, sequence
from ..errors import IntegrationError
from ..limits import check_array
from .models import Model

#: Tighter than QuTiP's defaults, since a protocol compounds the error of each call.
OPTIONS = {"atol": 1e-10, "rtol": 1e-8, "nsteps": 100_000}
#: An adaptive integrator can step over a pulse, so a time-dependent model gets this many steps.
LEAST_STEPS = 1000


def read_times(times: Any) -> list[float]:
    """At least two times that do not decrease."""
    values = [real("times", time) for time in sequence("times", times, "numbers")]
    if len(values) < 2:
        raise ValueError(f"`times` must list the start and the end of each step, but got {values}.")
    for earlier, later in pairwise(values):
        if later < earlier:
            raise ValueError(f"`times` must not decrease, but {later:g} follows {earlier:g}.")
    return values


def evolve(model: Model, times: Sequence[float], *, from_state_only: bool = False) -> list[Array]:
    """The map of each interval, indexed [level, ket, bra] for its output and then its input.

    With ``from_state_only``, a hierarchy is taken to start with its higher levels empty.
    """
    size, height = math.prod(model.dims), model.generator.shape[0]
    width = min(height, size**2) if from_state_only else height
    check_array(size**4, "The evolution's superoperator")
    # An integrator keeps about this many copies of what it integrates.
    check_array(16 * height * width, "The integration")
    options = _options(model, times[-1] - times[0])
    maps: list[Array] = []
    for k, (start, end) in enumerate(pairwise(times)):
        as_long_as_before = k and math.isclose(end - start, start - times[k - 1], rel_tol=1e-12)
        if as_long_as_before and model.generator.isconstant:
            maps.append(maps[-1])
            continue
        matrix = _propagate(model, np.eye(height, width, dtype=complex), start, end, options)
        if model.closed:
            matrix = np.kron(matrix.conj(), matrix)
        # QuTiP stacks columns, so the bra comes first.
        tensor = matrix.reshape(len(matrix) // size**2, size, size, -1, size, size)
        maps.append(tensor.transpose(0, 2, 1, 3, 5, 4))
    return maps


def _integrator(model: Model) -> Any:
    method = model.solver.options["method"]
    return model.solver.avail_integrators().get(method, method)


def _options(model: Model, duration: float) -> dict[str, Any]:
    """The integrator's options: the user's, and ours for those left at QuTiP's defaults."""
    ours = dict(OPTIONS)
    if not model.generator.isconstant:
        ours["max_step"] = duration / LEAST_STEPS
    options, theirs = {}, dict(model.solver.options)
    for key, default in _integrator(model).integrator_options.items():
        chosen = theirs.get(key, default)
        options[key] = ours.get(key, chosen) if chosen == default else chosen
    return options


def _propagate(model: Model, columns: Array, start: float, end: float, options: Any) -> Array:
    """The columns, carried from one time to the other."""
    if start == end:
        return columns
    failed = f"The integration from t={start:g} to t={end:g} failed"
    if model.generator.isconstant and not model.has_options:
        result = linalg.expm((end - start) * model.generator(start).full()) @ columns
    else:
        integrator, images = _integrator(model)(model.generator, options), []
        try:
            for batch in np.hsplit(columns, _batches(model, columns.shape[1])):
                integrator.set_state(start, qutip.data.Dense(np.asfortranarray(batch)))
                images.append(integrator.integrate(end)[1].to_array())
        except IntegratorException as error:
            raise IntegrationError(f"{failed}: {error}") from error
        result = np.hstack(images)
    if not np.isfinite(result).all():
        raise IntegrationError(f"{failed}: its result contains NaN or infinity.")
    return result


def _batches(model: Model, columns: int) -> int:
    """Columns go together, except where QuTiP gets only one at a time right.

    SciPy's integrators scramble the entries under a time-dependent Bloch–Redfield tensor.
    """
    scrambles = isinstance(model.solver, qutip.BRSolver) and not model.generator.isconstant
    return columns if scrambles or model.solver.options["method"] == "krylov" else 1
