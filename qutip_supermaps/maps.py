"""QuTiP's maps and progress bars, by the names that ``mcsolve`` gives them."""

import multiprocessing
import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import import_module
from typing import Any

from qutip.solver import parallel
from qutip.ui.progressbar import progress_bars

from .arguments import choice, integer, listed

_MAPS = {
    "serial": parallel.serial_map,
    "parallel": parallel.parallel_map,
    "loky": parallel.loky_pmap,
    "mpi": parallel.mpi_pmap,
}


def map_function(name: str, num_cpus: int | None) -> tuple[Callable[..., Any], dict[str, Any]]:
    """A map, and its ``map_kw``."""
    function = choice("map", name, _MAPS)
    if function is parallel.mpi_pmap:
        # QuTiP's MPI map uses this part of loky, if loky is installed, without importing it.
        with suppress(ImportError):
            import_module("loky.backend.resource_tracker")
    return function, {} if num_cpus is None else {"num_cpus": integer("num_cpus", num_cpus, 1)}


@cache
def end_with_parent(worker: int) -> None:
    """Let this worker process end once its parent is killed, and not compute on for nobody."""

    def watch(parent: int) -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    if multiprocessing.parent_process():
        threading.Thread(target=watch, args=[os.getppid()], daemon=True).start()


def check_progress_bar(name: Any) -> Any:
    """Refuse a progress bar that QuTiP does not have."""
    if not isinstance(name, str | bool | None) or name not in progress_bars:
        names = listed(key for key in progress_bars if isinstance(key, str) and key.islower())
        raise ValueError(f"`progress_bar` must be False or one of {names}, but got {name!r}.")
    return name
