"""All that the dynamics needs of QuTiP beyond its documented interface.

``tests/dynamics/test_qutip_internals.py`` says which of these a new QuTiP has changed.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import qutip
from qutip.solver.heom import HEOMSolver
from qutip.solver.integrator import IntegratorException
from qutip.solver.solver_base import Solver

from ..arguments import Array
from ..errors import IntegrationError


def solver_of(model: Any) -> Any:
    """The model if it is a solver, the solver inside a ``Propagator``, or else ``None``."""
    solver = model.solver if isinstance(model, qutip.Propagator) else model
    return solver if isinstance(solver, Solver) else None


def generator_of(solver: Any, args: Mapping[str, Any]) -> qutip.QobjEvo:
    """The right-hand side of a solver's equation: a copy, so that ``args`` do not stick to it."""
    return qutip.QobjEvo(solver.rhs, args=dict(args), compress=False)


def has_feedback(generator: qutip.QobjEvo) -> bool:
    """Whether one of the generator's ``args`` depends on the state."""
    return bool(generator._feedback_functions or generator._solver_only_feedback)


def system_liouvillian(solver: HEOMSolver) -> Any:
    """The Liouvillian of a hierarchy's system alone."""
    return solver.L_sys


def has_fermionic_bath(solver: HEOMSolver) -> bool:
    """Whether some exponent of the hierarchy is fermionic."""
    return any(exponent.fermionic for exponent in solver.ados.exponents)


def integrator_defaults(solver: Any) -> dict[str, Any]:
    """The options that the solver's integrator takes, with QuTiP's values for them."""
    return dict(_integrator(solver).integrator_options)


def integrate(
    solver: Any,
    generator: qutip.QobjEvo,
    options: Mapping[str, Any],
    batches: Iterable[Array],
    interval: tuple[float, float],
) -> list[Array]:
    """Each batch of columns carried over the interval, by a new integrator of the solver's kind."""
    integrator, images = _integrator(solver)(generator, options), []
    try:
        for batch in batches:
            integrator.set_state(interval[0], qutip.data.Dense(np.asfortranarray(batch)))
            images.append(integrator.integrate(interval[1])[1].to_array())
    except IntegratorException as error:
        raise IntegrationError(
            "The integration from t={:g} to t={:g} failed: {}".format(*interval, error)
        ) from error
    return images


def _integrator(solver: Any) -> Any:
    method = solver.options["method"]
    return solver.avail_integrators().get(method, method)
