"""QuTiP's solvers as linear maps on stacked density matrices."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import qutip
from qutip.solver.heom import HEOMSolver
from qutip.solver.integrator import IntegratorException
from qutip.solver.multitraj import MultiTrajSolver
from qutip.solver.solver_base import Solver

from ..arguments import Array, real
from ..errors import IntegrationError
from ..limits import check_array

#: Tighter than QuTiP's defaults, since a protocol compounds the error of each call.
OPTIONS = {"atol": 1e-10, "rtol": 1e-8, "nsteps": 100_000}


@dataclass(frozen=True)
class Evolution:
    """A model's maps over successive intervals.

    Each is indexed [level, ket, bra] for its output and then for its input. The levels are those
    of a hierarchy of equations of motion, with the state itself first; other models have one.
    """

    dims: list[int]
    maps: Sequence[Array]


def read_times(times: Any) -> list[float]:
    """At least two times that do not decrease."""
    if not isinstance(times, list | tuple | range | np.ndarray) or len(times) < 2:
        raise ValueError(
            f"`times` must list the start and the end of each step, but got {times!r}."
        )
    values = [real("times", time) for time in times]
    for earlier, later in pairwise(values):
        if later < earlier:
            raise ValueError(f"`times` must not decrease, but {later:g} follows {earlier:g}.")
    return values


def evolve(
    model: Any,
    times: Sequence[float],
    c_ops: Any,
    args: Mapping[str, Any] | None,
    options: Mapping[str, Any] | None,
    *,
    from_state_only: bool = False,
) -> Evolution:
    """The maps of a Hamiltonian or Liouvillian, a solver or a ``Propagator``.

    With ``from_state_only``, a hierarchy is taken to start with its higher levels empty.
    """
    ready = isinstance(model, Solver | qutip.Propagator)
    if isinstance(model, MultiTrajSolver):
        raise TypeError(f"`model` must be deterministic, but is a {type(model).__name__}.")
    if ready and (c_ops or options):
        raise ValueError(
            f"`c_ops` and `options` must not be given: a {type(model).__name__} has its own."
        )
    try:
        if isinstance(model, HEOMSolver):
            evolution = _hierarchy(model, times, args, from_state_only)
        else:
            evolution = _memoryless(
                model if ready else _solver(model, c_ops, args, options), times, args
            )
    except IntegratorException as error:
        raise IntegrationError(
            f"The integration from t={times[0]:g} to t={times[-1]:g} failed: {error}"
        ) from error
    if not all(np.isfinite(step).all() for step in evolution.maps):
        raise IntegrationError("The integration failed: its result contains NaN or infinity.")
    return evolution


def _solver(H: Any, c_ops: Any, args: Any, options: Any) -> Any:
    if not isinstance(H, qutip.Qobj | qutip.QobjEvo | list) and not callable(H):
        raise TypeError(
            "`model` must be a Hamiltonian as `mesolve` takes it, a solver or a Propagator, "
            f"but got {type(H).__name__}."
        )
    H = qutip.QobjEvo(H, args=args)
    c_ops = [] if c_ops is None else c_ops if isinstance(c_ops, list | tuple) else [c_ops]
    jumps = [qutip.QobjEvo(c, args=args) for c in c_ops]
    dims = _system_dims(H)
    for k, operator in enumerate([H, *jumps]):
        if _system_dims(operator) != dims or operator.dims[0] != operator.dims[1]:
            name = f"c_ops[{k - 1}]" if k else "model"
            raise ValueError(
                f"`{name}` must have the dims {[dims, dims]}, but has {operator.dims}."
            )
    check_array(math.prod(dims) ** 4, "The evolution's superoperator")
    settings = {**({} if "method" in (options or {}) else OPTIONS), **(options or {})}
    return qutip.MESolver(H, jumps, options=settings)


def _system_dims(operator: Any) -> list[int]:
    return operator.dims[0][0] if operator.issuper else operator.dims[0]


def _memoryless(model: Any, times: Sequence[float], args: Any) -> Evolution:
    maps = []
    for start, end in pairwise(times):
        if isinstance(model, qutip.Propagator):
            step = model(end, start, **(args or {}))
        else:
            step = _run(model, qutip.qeye(model.rhs.dims[0]), start, end, args)
        dims = _system_dims(step)
        size = math.prod(dims)
        matrix = (step if step.issuper else qutip.sprepost(step, step.dag())).full()
        # QuTiP stacks columns, so the bra comes first.
        maps.append(matrix.reshape(1, size, size, 1, size, size).transpose(0, 2, 1, 3, 5, 4))
    return Evolution(dims, maps)


def _run(solver: Any, start: Any, t0: float, t1: float, args: Any) -> Any:
    if t0 == t1:
        return start
    solver.start(start, t0)
    return solver.step(t1, args=args)


def _hierarchy(solver: Any, times: Sequence[float], args: Any, from_state_only: bool) -> Evolution:
    """HEOMSolver has no propagator, so its right-hand side is integrated on a whole basis."""
    if any(exponent.fermionic for exponent in solver.ados.exponents):
        raise ValueError(
            "`model` must have bosonic baths only. With a fermionic one, the hierarchy depends on "
            "the parity of the state, so it defines no channel on all states."
        )
    dims = _system_dims(solver.L_sys)
    size, total = math.prod(dims), solver.rhs.shape[0]
    columns = size**2 if from_state_only else total
    check_array(16 * total * columns, "The evolution of the hierarchy")
    generator = qutip.QobjEvo(solver.rhs, args=args) if args else solver.rhs
    method = solver.options["method"]
    integrator = solver.avail_integrators()[method]
    own = {
        key: solver.options[key] for key in integrator.integrator_options if key in solver.options
    }
    own |= {key: min(own[key], OPTIONS[key]) for key in ("atol", "rtol") if key in own}
    maps: list[Array] = []
    for k, (start, end) in enumerate(pairwise(times)):
        if (
            k
            and generator.isconstant
            and math.isclose(end - start, start - times[k - 1], rel_tol=1e-12)
        ):
            maps.append(maps[-1])
            continue
        matrix = np.eye(total, columns, dtype=complex, order="F")
        if end > start:
            run = integrator(generator, own)
            run.set_state(start, qutip.data.Dense(matrix))
            matrix = run.integrate(end)[1].to_array()
        maps.append(
            matrix.reshape(-1, size, size, columns // size**2, size, size).transpose(
                0, 2, 1, 3, 5, 4
            )
        )
    return Evolution(dims, maps)
