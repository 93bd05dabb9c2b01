import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import warnings
from dataclasses import dataclass
from types import SimpleNamespace

import cloudpickle
import pytest

import qutip_supermaps as qs
from qutip_supermaps.workers import map_function
from qutip_supermaps.workers.worker import wait_for_parent


class TwoPartError(Exception):
    def __init__(self, first, second):
        super().__init__(f"{first} and {second}")


@dataclass(frozen=True, kw_only=True)
class Troubled(qs.ErrorDetection):
    trouble: object = ""

    def optimize(self, cls, **options):
        result = super().optimize(cls, **options)
        match self.trouble:
            case "dies":
                os.kill(os.getpid(), signal.SIGKILL)
            case "raises":
                raise TwoPartError("this", "that")
            case "locks":
                vars(result)["lock"] = threading.Lock()
            case "warns":
                warnings.warn("in doubt", qs.AccuracyWarning, stacklevel=1)
                warnings.warn("by the way", FutureWarning, stacklevel=1)
        return result


@pytest.fixture(autouse=True)
def _classes_reach_loky():
    cloudpickle.register_pickle_by_value(sys.modules[__name__])


def run(script, **environment):
    command = [sys.executable, "-c", script]
    return subprocess.check_output(command, text=True, timeout=300, env=os.environ | environment)


@pytest.mark.parametrize("map", ["parallel", pytest.param("loky", marks=pytest.mark.slow)])
def test_a_point_that_breaks_its_worker_fails_alone(map):
    troubles = ["", "dies", "", "raises", "locks", threading.Lock(), ""]
    tasks = [Troubled(d=1, n=n, trouble=trouble) for n, trouble in enumerate(troubles)]
    with pytest.raises(qs.SweepError, match="4 of 7 .*n=1, .*signal 9") as caught:
        qs.sweep(tasks, "par", map, num_cpus=2)
    solved = {k: result.value for k, result in enumerate(caught.value.results) if result}
    assert solved == pytest.approx({n: 1 / (n + 1) for n in (0, 2, 6)})
    errors = caught.value.errors
    assert "TwoPartError: this and that" in str(errors[3])
    assert "The result cannot be pickled" in str(errors[4])
    assert "lock" in str(errors[5])


@pytest.mark.parametrize(
    "map", ["serial", "parallel", pytest.param("loky", marks=pytest.mark.slow)]
)
def test_warnings_reach_the_callers_filters_once(map):
    tasks = [Troubled(d=1, n=1), Troubled(d=1, n=2, trouble="warns")]
    with warnings.catch_warnings(record=True, action="always") as caught:
        qs.sweep(tasks, "par", map, num_cpus=1)
    assert [(w.category, str(w.message)) for w in caught if "fork" not in str(w.message)] == [
        (qs.AccuracyWarning, "in doubt"),
        (FutureWarning, "by the way"),
    ]
    with pytest.raises(qs.AccuracyWarning, match="(?s)in doubt.*n=2"):
        qs.sweep(tasks, "par", map, num_cpus=1)


def test_a_serial_sweep_leaves_the_filters_alone():
    seen = []

    class Looking(qs.ErrorDetection):
        def optimize(self, cls, **options):
            seen.append(warnings.filters)
            return super().optimize(cls, **options)

    qs.sweep([Looking(d=1, n=1)], "par")
    assert seen[0] is warnings.filters


@pytest.mark.slow
def test_a_fork_after_qics_needs_no_guard_and_knows_the_callers_classes():
    script = """
import numpy as np, qutip as qt, qutip_supermaps as qs
class Turn(qs.Task):
    slots = [("I", "O")]
    def performance(self):
        gates = qt.qeye(2), qt.gates.rz(ANGLE)
        return {k: qs.Choi.from_channel(U, "I", "O") / 2 for k, U in enumerate(gates)}
def task(angle):
    return qs.ChannelDiscrimination([qt.qeye(2), qt.gates.rx(angle)], n=2)
task(0.5).optimize("seq", solver="qics")
ANGLE = 1.2
for r in qs.sweep([Turn(), task(0.6)], "seq", "parallel", num_cpus=2, solver="qics"):
    print(r.value / (1 + np.sin(0.6)))
V = qs.rand_isometry(d=2, D=3, seed=1)
protocol = qs.ErrorDetection(d=2, n=2).protocol()
print(protocol.sample(V, V @ qt.basis(2), ntraj=4, map="parallel").probabilities["I"])
"""
    values = list(map(float, run(script, OMP_NUM_THREADS="2").split()))
    assert values == pytest.approx([0.5, 0.5, 1], abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("first", ["", "import numba"])
def test_workers_keep_to_omp_num_threads(first):
    script = f"""
{first}
import threadpoolctl
from qutip_supermaps.workers import map_function
def threads(_):
    import numba
    blas = [pool for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas"]
    return max(numba.get_num_threads(), *(pool["num_threads"] for pool in blas))
function, map_kw = map_function("parallel", 1)
print(function(threads, [0], map_kw=map_kw))
"""
    more = {"OPENBLAS_NUM_THREADS": "2", "NUMBA_NUM_THREADS": "2"}
    assert run(script, OMP_NUM_THREADS="1", **more) == "[1]\n"


def test_a_parents_end_is_seen_though_its_id_stays_as_on_windows():
    sentinel, held = multiprocessing.Pipe(duplex=False)
    parent = SimpleNamespace(sentinel=sentinel, pid=os.getppid())
    watcher = threading.Thread(target=wait_for_parent, args=[parent], daemon=True)
    watcher.start()
    watcher.join(0.1)
    assert watcher.is_alive()
    held.close()
    watcher.join(60)
    assert not watcher.is_alive()


def test_a_map_starts_only_the_workers_it_needs_and_leaves_none():
    before = set(multiprocessing.active_children())
    function, map_kw = map_function("parallel", 10**9)
    assert function(abs, [-1, 2, -3], map_kw=map_kw) == [1, 2, 3]
    with pytest.raises(TypeError, match="abs"):
        function(abs, [-1, "two", -3], map_kw=map_kw)
    assert set(multiprocessing.active_children()) <= before
