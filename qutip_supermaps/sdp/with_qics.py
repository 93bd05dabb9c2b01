"""Solving a conic form with QICS, the solver for a few large blocks.

QICS factors a dense matrix at each step. In *standard form*, where the variables are the cones'
own entries, it has a row for each equality; otherwise it has one for each variable.
"""

import os
import time
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import linalg, sparse
from threadpoolctl import threadpool_limits

from ..arguments import Array
from .conic import ConicForm, Point
from .rank import independent_rows

#: More free variables than this would fill in the equalities that they are eliminated from.
MOST_FREE_VARIABLES = 32


def schur_order(form: ConicForm) -> int:
    """The order of the dense matrix that each step factors."""
    return min(_standard_order(form), form.size + len(form.b))


def memory(form: ConicForm) -> float:
    """The bytes that a solve takes."""
    return 32.0 * schur_order(form) ** 2


def work(form: ConicForm) -> float:
    """Roughly the seconds of one step: each cone adds a whole matrix, and the sum is factored."""
    order, cones = schur_order(form), sum(run.count for run in form.cones if run.is_matrix)
    return cones * (order**2 * 2e-9 + 5e-4) + order**3 * 5e-12


def solve(form: ConicForm, time_limit: float | None) -> Point:
    """QICS's answer."""
    if _standard_order(form) <= form.size + len(form.b):
        return _solve_standard(form, time_limit)
    expand = _expansion(form)
    point = _run(form, form.c, form.E, form.b, time_limit, -expand @ form.G, expand @ form.h)
    return replace(point, z=expand.T @ point.z)


def _standard_order(form: ConicForm) -> int:
    if len(form.split.free) > MOST_FREE_VARIABLES:
        return np.iinfo(int).max
    return len(form.b) + len(form.split.slack)


def _solve_standard(form: ConicForm, time_limit: float | None) -> Point:
    """Solve for s = G x + h in the cones. The free variables v are eliminated first."""
    from_s, free, rows, rhs = form.split.from_s, form.split.free, form.split.rows, form.split.rhs
    on_s, on_v = rows @ from_s - form.split.slack_of, rows[:, free].toarray()

    pivots = linalg.qr(on_v.T, pivoting=True, mode="r")[1][: len(free)] if on_v.size else free[:0]
    rest = np.setdiff1d(np.arange(len(rhs)), pivots)
    inverse = np.linalg.pinv(on_v[pivots])
    fold, price = sparse.csr_array(on_v[rest] @ inverse), inverse.T @ form.c[free]
    expand = _expansion(form)
    c = expand @ (from_s.T @ form.c - on_s[pivots].T @ price)
    A = (on_s[rest] - fold @ on_s[pivots]) @ expand.T
    point = _run(form, c, A, rhs[rest] - fold @ rhs[pivots], time_limit)

    s = expand.T @ point.x
    x, y = from_s @ s, np.zeros(len(rhs))
    x[free] = inverse @ (rhs[pivots] - on_s[pivots] @ s)
    y[rest], y[pivots] = point.y, price - fold.T @ point.y
    return replace(point, x=x, y=y[: len(form.b)], z=expand.T @ point.z)


def _expansion(form: ConicForm) -> Any:
    """From packed coordinates to QICS's: whole matrices, real and imaginary parts in turn."""
    blocks = []
    for run in form.cones:
        block = run.unpacking
        if run.kind == "hermitian":
            block = sparse.kron(block.real, [[1], [0]]) + sparse.kron(block.imag, [[0], [1]])
        blocks.append(sparse.kron(sparse.eye_array(run.count), block, "coo"))
    expand = sparse.csr_array(sparse.block_diag(blocks, "csr"))
    expand.eliminate_zeros()
    return expand


def _run(
    form: ConicForm,
    c: Array,
    A: Any,
    b: Array,
    time_limit: float | None,
    G: Any = None,
    h: Array | None = None,
) -> Point:
    import qics

    cones = []
    for run in form.cones:
        if run.kind == "nonnegative":
            cones.append(qics.cones.NonNegOrthant(run.count))
        elif run.kind == "second-order":
            cones += [qics.cones.SecondOrder(run.order - 1) for _ in range(run.count)]
        else:
            hermitian = run.kind == "hermitian"
            cones += [qics.cones.PosSemidefinite(run.order, hermitian) for _ in range(run.count)]
    start = time.perf_counter()
    kept = independent_rows(A)
    data = {"c": c[:, None], "cones": cones}
    if len(kept):
        data |= {"A": sparse.csr_matrix(A[kept]), "b": b[kept, None]}
    if h is not None:
        data |= {"G": sparse.csr_matrix(G), "h": h[:, None]}
    # NumPy and SciPy each bring a pool of threads, and QICS alternates between them.
    threads = 1 if len(kept) < 2000 else max(1, (os.cpu_count() or 1) // 2)
    limit = np.inf if time_limit is None else time_limit
    with threadpool_limits(threads, "blas"):
        model = qics.Model(**data)
        answer = qics.Solver(
            model, verbose=0, tol_gap=1e-10, tol_feas=1e-10, max_time=limit
        ).solve()
    y = np.zeros(len(b))
    y[kept] = -answer["y_opt"].ravel()
    status = f"{answer['sol_status']}, {answer['exit_status']}"
    verdict = {"pinfeas": "infeasible", "dinfeas": "unbounded"}.get(
        answer["sol_status"].removeprefix("near_")
    )
    x, z = answer["x_opt"].ravel(), answer["z_opt"].vec.ravel()
    return Point(x, y, z, status, time.perf_counter() - start, verdict)
