"""Time and peak memory of unitary walks, their proofs and their least memory.

``python benchmarks/walks.py`` takes about two minutes. With ``--large`` it proves the query counts
of inversion for d = 5 and transposition for d = 7 and 8 instead. Each case runs in its own process.
"""

import json
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

import qutip_supermaps as qs

COUNTS = [("unitary-inversion", d) for d in (2, 3, 4)] + [("transposition", d) for d in range(2, 7)]
LARGE_COUNTS = [("unitary-inversion", 5, 26), ("transposition", 7, 16), ("transposition", 8, 19)]


def solve(d: int, n: int, formulation: str, solver: str | None = None) -> str:
    task = qs.UnitaryTransposition(d=d, n=n)
    return f"F = {task.optimize('seq', solver, formulation).value:.7f}"


def prove(name: str, d: int, n: int | None = None) -> str:
    """Both proofs and their check. Without n, the search for it is timed too."""
    kind: Any = qs.available_tasks()[name]
    if n is None:
        proof = kind(d=d, n=0).calls_needed(1, "seq").certify()
    else:
        enough, too_few = (kind(d=d, n=k).optimize("seq").certify() for k in (n, n - 1))
        proof = qs.CallsCertificate(1, enough, too_few)
    proof.verify()
    return f"{proof.n} calls; with one less, F < {float(proof.too_few.upper):.9f}"


def run(name: str, d: int, n: int, memory: str) -> str:
    task, U = qs.available_tasks()[name](d=d, n=n), qs.rand_isometry(d=d, D=d, seed=1)
    protocol = task.optimize("seq").protocol(memory=memory)
    return (
        f"1 - F = {1 - task.score(protocol(U), U):.0e}, memory {max(protocol.resources.memory):,}"
    )


CASES: dict[str, Callable[..., str]] = {case.__name__: case for case in (solve, prove, run)}


def measure(*case: Any) -> dict[str, Any]:
    done = subprocess.run(
        [sys.executable, __file__, "--case", json.dumps(case)], capture_output=True, text=True
    )
    if done.returncode:
        raise SystemExit(done.stderr)
    figures = json.loads(done.stdout)
    line = "{seconds:9.3f} s {cpu:9.3f} s CPU {megabytes:6.0f} MB  {remark}".format(**figures)
    print(f"{' '.join(map(str, case)):<34}{line}", flush=True)
    return figures


def one_case(name: str, *arguments: Any) -> None:
    # The first solve imports the solvers.
    solve(2, 1, "reduced")
    runs: list[dict[str, float]] = []
    # A case of milliseconds is the best of several runs.
    while len(runs) < 9 and sum(run["seconds"] for run in runs) < 0.15:
        start, cpu = time.perf_counter(), time.process_time()
        remark = CASES[name](*arguments)
        runs.append({"seconds": time.perf_counter() - start, "cpu": time.process_time() - cpu})
    times = min(runs, key=lambda run: run["seconds"])
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(json.dumps({"remark": remark, "megabytes": megabytes, **times}))


def main() -> None:
    reduced = measure("solve", 3, 4, "reduced")
    for solver in "clarabel", "qics":
        blocks = measure("solve", 3, 4, "blocks", solver)
        seconds, cpu = (blocks[key] / reduced[key] for key in ("seconds", "cpu"))
        print(f"    That is {seconds:,.0f} times as long, and {cpu:,.0f} times the CPU.")
    measure("solve", 8, 19, "reduced")
    for count in COUNTS:
        measure("prove", *count)
    for memory in "full", "least":
        measure("run", "transposition", 3, 7, memory)
        measure("run", "unitary-inversion", 3, 10, memory)


if __name__ == "__main__":
    if "--case" in sys.argv:
        one_case(*json.loads(sys.argv[-1]))
    elif "--large" in sys.argv:
        for large in LARGE_COUNTS:
            measure("prove", *large)
    else:
        main()
