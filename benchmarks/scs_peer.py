"""The dense program as a careful user would give it to SCS, through CVXPY.

The variables are real where the data are, and every partial trace is one sparse matrix. With
``cvxpy.partial_trace`` and ``cvxpy.kron``, building the program alone takes far longer.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from itertools import combinations
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse


def trace_map(dims: Sequence[int], wires: Collection[int]) -> Any:
    """The partial trace on flattened matrices. Its transpose puts the identity on those wires."""
    size, traced = math.prod(dims), math.prod(dims[wire] for wire in wires)
    states = np.moveaxis(np.arange(size).reshape(dims), list(wires), range(len(wires)))
    states = states.reshape(traced, -1)
    columns = (states[:, :, None] * size + states[:, None, :]).reshape(traced, -1)
    rows = np.broadcast_to(np.arange(columns.shape[1]), columns.shape)
    return sparse.csr_array((np.ones(rows.size), (rows.ravel(), columns.ravel())))


def conditions(cls: str, n: int) -> Iterator[tuple[list[int], list[list[int]]]]:
    """On P, I1, O1, ..., F: the wires to trace out, and the groups that must then not signal."""
    into, back, future = list(range(1, 2 * n, 2)), list(range(2, 2 * n + 1, 2)), 2 * n + 1
    if cls == "parallel":
        yield [future], [back]
    elif cls == "sequential":
        for wire in back:
            yield list(range(wire + 1, future + 1)), [[wire]]
    else:
        for count in range(1, n + 1):
            for chosen in combinations(range(n), count):
                others = [wire for k in range(n) if k not in chosen for wire in (into[k], back[k])]
                yield [*others, future], [[back[k]] for k in chosen]


def equations(cls: str, dims: Sequence[int]) -> Iterator[Any]:
    """Sparse matrices that annihilate a member of the class. Hermitian twins are left out."""
    for traced, groups in conditions(cls, len(dims) // 2 - 1):
        matrix = trace_map(dims, traced)
        rest = [1 if wire in traced else d for wire, d in enumerate(dims)]
        for group in groups:
            trace = trace_map(rest, group)
            matrix = matrix - trace.T @ (trace @ matrix) / math.prod(dims[wire] for wire in group)
        rows, columns = np.triu_indices(math.prod(rest))
        yield matrix[rows * math.prod(rest) + columns]


def solve(task: Any, cls: str, eps: float, time_limit: float) -> tuple[float, bool]:
    """SCS's value, which comes with no bounds, and whether SCS calls it optimal."""
    sizes = {**task.inputs, **task.outputs}
    order = ["P", *(wire for slot in task.slots for wire in slot), "F"]
    dims = [int(np.prod(sizes.get(wire, 1))) for wire in order]
    omegas = [omega.full([w for w in order if w in sizes]) for omega in task.performance().values()]
    omegas = np.real_if_close(omegas)
    kind = "symmetric" if np.isrealobj(omegas) else "hermitian"
    chois = [cp.Variable(omega.shape, **{kind: True}) for omega in omegas]
    flat = [cp.vec(choi, order="C") for choi in chois]
    total, on_past = sum(flat), math.prod(dims[2:-1:2]) * np.eye(dims[0]).ravel()
    constraints = [choi >> 0 for choi in chois]
    constraints += [matrix @ total == 0 for matrix in equations(cls, dims)]
    constraints.append(trace_map(dims, range(1, len(dims))) @ total == on_past)
    merit = sum(omega.ravel() @ choi for omega, choi in zip(omegas, flat, strict=True))
    problem = cp.Problem(cp.Maximize(cp.real(merit) if kind == "hermitian" else merit), constraints)
    problem.solve(solver=cp.SCS, eps_abs=eps, eps_rel=eps, time_limit_secs=time_limit)
    return float(problem.value), problem.status == cp.OPTIMAL
