"""Classical and quantum control of order: ``python benchmarks/causal.py [section ...]``.

Each case runs in a process of its own, so that its peak memory is its own. The section ``larger``
takes minutes, and runs only if it is named.
"""

import json
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import qutip as qt

import qutip_supermaps as qs

CLASSES = ["sequential", "qc-cc", "qc-qc", "general"]
DAMPING = [np.diag([1, np.sqrt(0.33)]), np.sqrt(0.67) * np.eye(2, k=1)]
FLIP = [np.sqrt(0.87) * np.eye(2), np.sqrt(0.13) * np.eye(2)[::-1]]


def guess(n: int, cls: str) -> Callable[[], Any]:
    task = qs.ChannelDiscrimination([DAMPING, FLIP], n=n)
    return lambda: task.optimize(cls, formulation="dense")


def paper(name: str, d: int, D: int, n: int, cls: str) -> Callable[[], Any]:
    task = qs.available_tasks()[name](d=d, D=D, n=n)
    return lambda: task.optimize(cls)


def robustness(prepared: bool, noise: str) -> Callable[[], Any]:
    switch, causal_robustness = qs.quantum_switch(), qs.causal_robustness
    if prepared:
        start = qt.tensor((qt.basis(2, 0) + qt.basis(2, 1)).unit(), qt.basis(2, 0))
        split = qs.Choi.from_channel(qt.qeye([2, 2]), "F", ["C", "T"])
        choi = qs.link(qs.Choi.from_state(start, "P"), switch.choi, split).trace_out("T")
        switch = qs.Superchannel(choi, switch.slots)
    return lambda: causal_robustness(switch, noise=noise)


def show(label: str, *case: Any, against: float | None = None) -> float:
    """Print a case's figures, and return its seconds."""
    done = subprocess.run(
        [sys.executable, __file__, "--case", json.dumps(case)], capture_output=True, text=True
    )
    if done.returncode:
        print(f"  {label:<48}{(done.stderr.strip().splitlines() or ['killed'])[-1][:110]}")
        return np.nan
    value, seconds, cpu, megabytes = json.loads(done.stdout)
    ratio = f"  {seconds / against:.2g} times sequential" if against else ""
    cost = f"{seconds:7.2f} s ({cpu:6.2f} s of CPU) {megabytes:5.0f} MB"
    print(f"  {label:<48}{value:.7f} {cost}{ratio}", flush=True)
    return seconds


def discrimination() -> None:
    """Three qubit calls to damping against a flip, in the dense formulation."""
    sequential = show("sequential", "guess", 3, "sequential")
    for cls in CLASSES[1:]:
        show(cls, "guess", 3, cls, against=sequential)


def switch() -> None:
    """The switch's robustness against classical control."""
    for prepared, label in (True, "control |+>, target |0>, discarded"), (False, "whole"):
        for noise in "white", "any":
            show(f"{label}, {noise} noise", "robustness", prepared, noise)


def _compare(*tasks: tuple[str, int, int, int]) -> None:
    # Classical control lies between the first two.
    for task in tasks:
        for cls in "sequential", "qc-qc", "general":
            show("{} d={} D={} n={}, {}".format(*task, cls), "paper", *task, cls)


def tasks() -> None:
    """The paper's four tasks."""
    _compare(
        ("inversion", 2, 2, 2),
        ("probabilistic-inversion", 2, 2, 2),
        ("error-detection", 1, 2, 4),
        ("adjointation", 1, 2, 4),
    )


def larger() -> None:
    """The paper's tasks at Choi dimensions from 108 to 256."""
    _compare(
        ("inversion", 2, 2, 3),
        ("inversion", 2, 3, 2),
        ("error-detection", 2, 3, 2),
        ("probabilistic-inversion", 2, 3, 2),
        ("adjointation", 2, 3, 2),
    )


def main(arguments: list[str]) -> None:
    if arguments[:1] == ["--case"]:
        name, *parameters = json.loads(arguments[1])
        run = globals()[name](*parameters)
        start, cpu = time.perf_counter(), time.process_time()
        figures = [run().value, time.perf_counter() - start, time.process_time() - cpu]
        print(json.dumps([*figures, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024]))
        return
    for name in arguments or ["discrimination", "switch", "tasks"]:
        print(globals()[name].__doc__)
        globals()[name]()


if __name__ == "__main__":
    main(sys.argv[1:])
