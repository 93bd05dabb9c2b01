"""Solving a conic form with Clarabel, the solver for many small blocks."""

import math
import multiprocessing
import signal
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ..limits import check_size
from .cones import Cones, realification
from .conic import ConicForm, Point, best_attempt
from .progress import observer

SETTINGS = {
    "verbose": False,
    "tol_gap_abs": 1e-10,
    "tol_gap_rel": 1e-10,
    "tol_feas": 1e-10,
    "chordal_decomposition_enable": False,
}
#: Dynamic regularisation stalls the larger programs at 1e-5, but rescues some that break down.
ATTEMPTS: list[dict[str, Any]] = [
    {"dynamic_regularization_enable": False},
    {
        "static_regularization_constant": 1e-7,
        "iterative_refinement_stop_ratio": 1.1,
        "iterative_refinement_max_iter": 40,
    },
]


def memory(form: ConicForm) -> float:
    """The bytes that a solve takes: several copies of a dense Hessian for each block."""
    return 56.0 * sum(run.count * _width(run) ** 2 for run in form.cones if run.is_matrix)


def work(form: ConicForm) -> float:
    """Roughly the seconds of one step: each block's Hessian is factored, and fills in."""
    widths = [(run.count, _width(run)) for run in form.cones if run.is_matrix]
    return sum(count * width**3 for count, width in widths) * 1e-10


def _width(run: Cones) -> int:
    return run.width * (2 if run.kind == "hermitian" else 1)


def solve(form: ConicForm, time_limit: float | None, options: Mapping[str, Any] = {}) -> Point:
    """Clarabel's answer. ``options`` are attributes of its settings."""
    attempts = [partial(_attempt, form, {**SETTINGS, **more, **options}) for more in ATTEMPTS]
    return best_attempt(form, attempts, time_limit)


def _attempt(form: ConicForm, options: Mapping[str, Any], time_limit: float | None) -> Point:
    import clarabel

    settings = clarabel.DefaultSettings()
    if multiprocessing.parent_process():
        # A forked worker would wait for ever on its parent's threads.
        settings.max_threads = 1
    for name, value in options.items():
        setattr(settings, name, value)
    if time_limit is not None:
        settings.time_limit = time_limit
    cones, changes = [clarabel.ZeroConeT(len(form.b))], [sparse.eye_array(len(form.b))]
    for run in form.cones:
        kinds, change = _translate(run, clarabel)
        cones += kinds
        changes.append(change)
    change = sparse.block_diag(changes, "csr")
    A = sparse.csc_matrix(change @ -sparse.vstack([form.E, form.G], "csr"))
    b = change @ np.r_[-form.b, form.h]
    start = time.perf_counter()
    solver = clarabel.DefaultSolver(
        sparse.csc_matrix((form.size, form.size)), form.c, A, b, cones, settings
    )
    # The ordering is known by now, and nothing has been factored yet.
    fill = solver.get_info().linsolver.nnzL
    check_size("solver_bytes", 24.0 * fill, "Clarabel's factorisation would take {} bytes")
    with _interruptible(solver):
        answer = solver.solve()
    seconds = time.perf_counter() - start
    y, z = np.split(change.T @ np.array(answer.z), [len(form.b)])
    status = str(answer.status)
    verdict = {"PrimalInfeasible": "infeasible", "DualInfeasible": "unbounded"}.get(
        status.removeprefix("Almost")
    )
    return Point(np.array(answer.x), y, z, status, seconds, verdict)


def _translate(run: Cones, clarabel: Any) -> tuple[list[Any], Any]:
    """Clarabel's cones for a run, and the map from our coordinates to theirs."""
    if run.kind == "nonnegative" or run.order == 1:
        return [clarabel.NonnegativeConeT(run.count)], sparse.eye_array(run.count)
    if run.kind == "second-order":
        cone, change = clarabel.SecondOrderConeT(run.order), run.unpacking
    elif run.order == 2:
        # A 2 × 2 matrix is positive when its trace is at least the length of its Bloch vector.
        change = np.eye(run.width)
        change[np.ix_([0, 2], [0, 2])] = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
        cone = clarabel.SecondOrderConeT(run.width)
    elif run.kind == "symmetric":
        cone, change = clarabel.PSDTriangleConeT(run.order), sparse.eye_array(run.width)
    else:
        cone, change = clarabel.PSDTriangleConeT(2 * run.order), realification(run.order)
    return [cone] * run.count, sparse.kron(sparse.eye_array(run.count), change, "coo")


@contextmanager
def _interruptible(solver: Any) -> Iterator[None]:
    """Let Ctrl-C end the solve at its next iteration. Clarabel swallows a callback's errors."""
    if (
        threading.current_thread() is not threading.main_thread()
        or signal.getsignal(signal.SIGINT) is not signal.default_int_handler
    ):
        yield
        return
    pressed = threading.Event()
    signal.signal(signal.SIGINT, lambda *_: pressed.set())
    report = observer.get()

    def after_iteration(info: Any) -> bool:
        left = max(info.gap_abs, info.res_primal, info.res_dual)
        report(min(max(-math.log10(left) / 10, 0), 1) if 0 < left < math.inf else 0)
        return pressed.is_set()

    solver.set_termination_callback(after_iteration)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if pressed.is_set():
        raise KeyboardInterrupt
