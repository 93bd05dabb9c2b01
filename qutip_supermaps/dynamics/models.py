"""Every kind of model, as the generator of a linear equation of motion."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import qutip
from qutip.solver.heom import HEOMSolver
from qutip.solver.solver_base import Solver

from ..limits import check_array
from ..operators.qobjs import operator_dims, superoperator_dims


@dataclass(frozen=True)
class Model:
    """The equation dx/dt = generator(t) x, for a system with these ``dims``.

    x is a ket if the model is ``closed``. Otherwise it is a stack of density matrices: the levels
    of a hierarchy of equations of motion, with the state itself first, or just the state.
    """

    generator: qutip.QobjEvo
    dims: list[int]
    closed: bool
    #: QuTiP's solver. It lends its choice of integrator and its options, and is never run.
    solver: Solver
    #: Whether the user chose how to integrate, by giving options or a solver.
    has_options: bool


def read_model(
    model: Any, c_ops: Any, args: Mapping[str, Any] | None, options: Mapping[str, Any] | None
) -> Model:
    """A Hamiltonian or Liouvillian as ``mesolve`` takes it, a solver or a ``Propagator``."""
    for name, value in ("args", args), ("options", options):
        if not isinstance(value, Mapping | None):
            raise TypeError(f"`{name}` must be a dictionary, but got {value!r}.")
    # A Propagator's own maps are U(t₂) U(t₁)⁻¹, which loses all its digits once U has decayed.
    solver = model.solver if isinstance(model, qutip.Propagator) else model
    ready = isinstance(solver, Solver)
    if not ready:
        solver = _solver(model, c_ops, args, options)
    elif c_ops or options:
        raise ValueError(
            f"`c_ops` and `options` must not be given: a {type(model).__name__} has its own."
        )
    _check_solver(solver)
    # The copy keeps `args` from sticking to the user's solver.
    generator = qutip.QobjEvo(solver.rhs, args=dict(args or {}), compress=False)
    if generator._feedback_functions or generator._solver_only_feedback:
        raise ValueError("`model` must be linear in the state, but one of its `args` is feedback.")
    system = solver.L_sys if isinstance(solver, HEOMSolver) else generator
    return Model(generator, _dims(system), not system.issuper, solver, ready or bool(options))


def _solver(H: Any, c_ops: Any, args: Any, options: Any) -> Solver:
    if not isinstance(H, qutip.Qobj | qutip.QobjEvo | list) and not callable(H):
        raise TypeError(
            "`model` must be a Hamiltonian as `mesolve` takes it, a solver or a Propagator, "
            f"but got {type(H).__name__}."
        )
    H = qutip.QobjEvo(H, args=args)
    c_ops = [] if c_ops is None else c_ops if isinstance(c_ops, list | tuple) else [c_ops]
    jumps = [qutip.QobjEvo(c, args=args) for c in c_ops]
    dims = _dims(H)
    for k, operator in enumerate([H, *jumps]):
        if _dims(operator) != dims or operator.dims[0] != operator.dims[1]:
            name = f"c_ops[{k - 1}]" if k else "model"
            raise ValueError(
                f"`{name}` must have the dims {[dims, dims]}, but has {operator.dims}."
            )
    check_array(math.prod(dims) ** 4, "The evolution's superoperator")
    # The matrix form is another way to the same solution, but it has no superoperator.
    options = {key: value for key, value in (options or {}).items() if key != "matrix_form"}
    if jumps or H.issuper:
        return qutip.MESolver(H, jumps, options=options)
    # Through its unitary, the channel has exactly one Kraus operator.
    return qutip.SESolver(H, options=options)


def _check_solver(solver: Solver) -> None:
    known = isinstance(solver, qutip.SESolver | qutip.MESolver | qutip.BRSolver | HEOMSolver)
    if not known or isinstance(solver, qutip.FMESolver):
        raise TypeError(
            "As a solver, `model` must be a MESolver, SESolver, BRSolver or HEOMSolver, "
            f"but is a {type(solver).__name__}."
        )
    if dict(solver.options).get("matrix_form"):
        raise ValueError(
            "`model` must not have the option matrix_form=True, which leaves it without a "
            "superoperator."
        )
    if isinstance(solver, HEOMSolver) and any(term.fermionic for term in solver.ados.exponents):
        raise ValueError(
            "`model` must have bosonic baths only. With a fermionic one, the hierarchy depends on "
            "the parity of the state, so it defines no channel on all states."
        )


def _dims(operator: Any) -> list[int]:
    return (
        superoperator_dims(operator, "model")[0][0]
        if operator.issuper
        else operator_dims(operator)[0]
    )
