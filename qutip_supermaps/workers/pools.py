"""Workers on this machine, or through MPI.

QuTiP's local maps share one executor among the workers. If a worker dies, that fails every job
and does not tell whose it was, so here each worker has a pipe of its own.
"""

import multiprocessing
import os
import pickle
import platform
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import wait
from typing import Any, TypeAlias

from qutip.settings import available_cpu_count
from qutip.solver.parallel import mpi_pmap

from .messages import Dumps, Failure, read_reply, reply_to
from .worker import limit_threads, serve

Keep: TypeAlias = Callable[[int, Any], None]

#: More local workers would only take memory. Windows cannot wait for more than 61.
MOST_WORKERS = 61 if sys.platform == "win32" else max(16, 4 * (os.cpu_count() or 1))


def with_multiprocessing(function: Any, values: Sequence[Any], keep: Keep, workers: Any) -> None:
    """Workers that are forked where QuTiP's are, and so know all that the caller has defined."""
    method = "fork" if sys.platform in ("linux", "darwin") else "spawn"
    _locally(multiprocessing.get_context(method), pickle.dumps, function, values, keep, workers)


def with_loky(function: Any, values: Sequence[Any], keep: Keep, workers: Any) -> None:
    """Fresh workers, which are sent the classes that they could not import."""
    context, dumps = (
        _extra("loky", "loky.backend").get_context(),
        import_module("cloudpickle").dumps,
    )
    _locally(context, dumps, function, values, keep, workers)


def _extra(name: str, module: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f"map={name!r} needs the extra `{name}` of qutip-supermaps: {error}"
        ) from error


class _Worker:
    def __init__(self, context: Any, dumps: Dumps) -> None:
        self.connection, theirs = context.Pipe()
        forked = context.get_start_method() == "fork"
        self.process = context.Process(target=serve, args=(theirs, dumps, forked))
        self.process.start()
        theirs.close()

    def send(self, job: bytes) -> None:
        # A worker that has died is found out when its reply is due.
        with suppress(OSError):
            self.connection.send_bytes(job)

    def reply(self) -> bytes | None:
        with suppress(EOFError, OSError):
            if self.connection.poll():
                return self.connection.recv_bytes()
        return None

    def end(self, patience: float) -> int:
        """The exit code, which is minus the signal for a process that was killed."""
        self.process.join(patience)
        if self.process.is_alive():
            self.process.terminate()
            self.process.join()
        self.connection.close()
        return self.process.exitcode


def _locally(
    context: Any, dumps: Dumps, function: Any, values: Sequence[Any], keep: Keep, workers: Any
) -> None:
    most = min(workers or available_cpu_count(), MOST_WORKERS)
    idle, busy, registries = list[_Worker](), dict[_Worker, int](), dict[str, Any]()

    def collect() -> None:
        ready = wait([worker.connection for worker in busy], 1)
        for worker in [w for w in busy if w.connection in ready or not w.process.is_alive()]:
            if reply := worker.reply():
                idle.append(worker)
                keep(busy.pop(worker), read_reply(reply, registries))
            else:
                keep(busy.pop(worker), _death(worker.end(5)))

    try:
        for index, value in enumerate(values):
            try:
                job = dumps((function, value))
            except Exception as error:
                keep(index, Failure(error))
                continue
            while len(busy) == most:
                collect()
            while idle and not idle[-1].process.is_alive():
                idle.pop().end(0)
            worker = idle.pop() if idle else _Worker(context, dumps)
            busy[worker] = index
            worker.send(job)
        while busy:
            collect()
    finally:
        for worker in busy:
            worker.end(0)
        for worker in idle:
            worker.send(b"")
        for worker in idle:
            worker.end(5)


def _death(code: int) -> Failure:
    cause = f"was killed by signal {-code}" if code < 0 else f"exited with status {code}"
    hint = " The machine may have run out of memory." * (code == -9)
    return Failure(RuntimeError(f"Its worker process {cause}, without a result.{hint}"))


def with_mpi(function: Any, values: Sequence[Any], keep: Keep, workers: Any) -> None:
    """QuTiP's MPI map. MPI itself ends the whole run if one of its processes dies."""
    _extra("mpi", "mpi4py.futures")
    # QuTiP's MPI map uses this part of loky, if loky is installed, without importing it.
    with suppress(ImportError):
        import_module("loky.backend.resource_tracker")
    jobs, raised, registries = [], list[Exception](), dict[str, Any]()
    for index, value in enumerate(values):
        try:
            jobs.append((index, pickle.dumps((function, value))))
        except Exception as error:
            keep(index, Failure(error))

    def receive(numbered: tuple[int, bytes]) -> int | None:
        # The map would swallow an error raised here. It stops when it is given 0.
        try:
            keep(numbered[0], read_reply(numbered[1], registries))
        except Exception as error:
            raised.append(error)
        return 0 if raised else None

    if jobs:
        map_kw = {"num_cpus": min(workers, len(jobs))} if workers else {}
        mpi_pmap(_mpi_job, jobs, (_this_process(),), reduce_func=receive, map_kw=map_kw)
    if raised:
        raise raised[0]


def _this_process() -> tuple[str, int]:
    return platform.node(), os.getpid()


def _mpi_job(numbered: tuple[int, bytes], caller: tuple[str, int]) -> tuple[int, bytes]:
    # With a single process, MPI's worker is a thread of the caller.
    is_apart = _this_process() != caller
    if is_apart:
        limit_threads()
    return numbered[0], reply_to(numbered[1], pickle.dumps, record=is_apart)
