"""Solving many tasks, in parallel and resumably."""

import dataclasses
import os
import warnings
from collections.abc import Iterable, Sequence
from itertools import product
from pathlib import Path
from typing import Any

from .arguments import as_path
from .errors import AccuracyWarning, FileFormatError
from .limits import size_limits
from .maps import check_progress_bar, end_with_parent, map_function
from .sdp.conic import TOLERANCE
from .sdp.solving import check_options
from .storage.files import fingerprint, load, save
from .supermaps.causal import CausalClass, causal_class
from .tasks.result import Result
from .tasks.task import Task


class SweepError(RuntimeError):
    """Some points of a sweep failed, after all the others were solved.

    Attributes
    ----------
    results
        The sweep's list, with ``None`` for each failed point.
    errors
        The exception of each failed point, by its index in that list.
    """

    def __init__(
        self,
        message: str,
        results: Sequence[Result | None] = (),
        errors: dict[int, Exception] | None = None,
    ) -> None:
        super().__init__(message)
        self.results, self.errors = list(results), errors or {}


def sweep(
    tasks: Iterable[Task],
    classes: Iterable[CausalClass | str] | CausalClass | str,
    map: str = "serial",
    path: str | os.PathLike[str] | None = None,
    *,
    num_cpus: int | None = None,
    progress_bar: str | bool = False,
    solver: str | None = None,
    formulation: str | None = None,
    time_limit: float | None = None,
) -> list[Result]:
    """The optimum of each task in each class, in the order of the tasks and then the classes.

    Parameters
    ----------
    map, num_cpus, progress_bar
        QuTiP's ``"serial"``, ``"parallel"``, ``"loky"`` or ``"mpi"`` map, and its options.
    path
        A folder in which each result is saved as it finishes. Results that are there already are
        loaded and not solved again, so the same call resumes a sweep that was killed.
    solver, formulation, time_limit
        As for :meth:`Task.optimize`.

    Raises
    ------
    SweepError
        If any point fails. It holds the results of the others.

    Examples
    --------
    >>> results = qs.sweep([qs.ErrorDetection(d=1, n=n) for n in range(1, 4)], ["parallel"])
    >>> [round(result.value, 4) for result in results]
    [0.5, 0.3333, 0.25]
    """
    points = _points(tasks, classes)
    function, map_kw = map_function(map, num_cpus)
    check_options(solver, time_limit)
    check_progress_bar(progress_bar)
    files = _files(path, points, solver, formulation)
    results = [_resumed(file) for file in files]
    errors: dict[int, Exception] = {}

    def keep(answer: tuple[int, Result | Exception]) -> None:
        index, result = answer
        if isinstance(result, Exception):
            errors[index] = result
            return
        results[index] = result
        if file := files[index]:
            # A parallel map would swallow an error raised here.
            try:
                save(result, file)
            except Exception as error:
                errors[index] = error

    pending = [(index, *points[index]) for index, result in enumerate(results) if result is None]
    options = {"solver": solver, "formulation": formulation, "time_limit": time_limit}
    lost: Exception = RuntimeError("The point's process ended without a result.")
    try:
        if pending:
            arguments = dataclasses.asdict(size_limits), options, os.getpid()
            function(
                _solve_point,
                pending,
                arguments,
                reduce_func=keep,
                map_kw=map_kw | {"fail_fast": False},
                progress_bar=progress_bar,
            )
    except ImportError as error:
        raise ImportError(
            f"map={map!r} needs the extra `{map}` of qutip-supermaps: {error}"
        ) from error
    except Exception as error:
        lost = next(iter(getattr(error, "errors", {}).values()), error)
    errors |= {k: lost for k, result in enumerate(results) if result is None and k not in errors}
    for result in filter(None, results):
        if result.upper - result.lower > TOLERANCE * max(1, abs(result.value)):
            warnings.warn(
                f"This result is less accurate than asked: {result!r}",
                AccuracyWarning,
                stacklevel=2,
            )
    if errors:
        task, cls = points[first := min(errors)]
        message = f"{len(errors)} of {len(points)} points failed."
        message += f" The first is {task!r}, {cls}: {errors[first]}"
        raise SweepError(message, results, dict(sorted(errors.items()))) from errors[first]
    return list(filter(None, results))


def _points(tasks: Any, classes: Any) -> list[tuple[Task, CausalClass]]:
    tasks = list(tasks) if isinstance(tasks, Iterable) else [tasks]
    for task in tasks:
        if not isinstance(task, Task):
            raise TypeError(f"`tasks` must hold instances of Task, but holds {task!r}.")
    many = isinstance(classes, Iterable) and not isinstance(classes, str)
    return list(product(tasks, [causal_class(cls) for cls in (classes if many else [classes])]))


def _files(
    path: Any, points: Sequence[tuple[Task, CausalClass]], *options: Any
) -> list[Path | None]:
    if path is None:
        return [None] * len(points)
    folder, files = as_path(path), list[Path | None]()
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(
            f"`path` must be a folder for the results, but {str(path)!r} is a file."
        )
    files += [folder / f"{fingerprint([*point, *options])}.qsm" for point in points]
    folder.mkdir(parents=True, exist_ok=True)
    return files


def _resumed(file: Path | None) -> Result | None:
    if file is None or not file.exists():
        return None
    try:
        return load(file)
    except FileFormatError as error:
        aside = file.replace(file.with_suffix(".unreadable"))
        warnings.warn(
            f"{error} It is kept as {aside.name}, and its point is solved again.", stacklevel=3
        )
        return None


def _solve_point(
    point: tuple[int, Task, CausalClass], limits: Any, options: Any, sweeper: int
) -> tuple[int, Result | Exception]:
    index, task, cls = point
    if os.getpid() != sweeper:
        end_with_parent(os.getpid())
    try:
        with (
            size_limits(**limits),
            warnings.catch_warnings(action="ignore", category=AccuracyWarning),
        ):
            return index, task.optimize(cls, **options)
    except Exception as error:
        return index, error
