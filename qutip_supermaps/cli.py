"""The command line."""

import argparse
import inspect
import json
import math
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from itertools import product
from typing import Any, NoReturn

from qutip.ui.progressbar import progress_bars

from .arguments import listed
from .errors import SizeLimitError, SolverError
from .export import to_csv, to_latex
from .family import __version__
from .limits import size_limits
from .sdp.progress import observer
from .storage.archive import check_writable
from .sweeps import SweepError, sweep
from .tables import compute_tables, format_tables
from .tasks.registry import available_tasks
from .tasks.task import Task

PROGRAM = "qutip-supermaps"
MOST_POINTS = 100_000


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(message)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The status is 2 for bad input, 1 for a failed solve, 130 for Ctrl-C."""
    try:
        options = _parser().parse_args(argv)
        with size_limits(**dict(options.limit)), warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            options.run(options)
            sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (ValueError, TypeError, OSError, ImportError) as error:
        _say("error", error)
        return 2
    except SizeLimitError as error:
        _say("error", f"{error} Here, use --limit NAME=VALUE.")
        return 2
    except (SolverError, SweepError, MemoryError) as error:
        _say("error", error)
        return 1
    except KeyboardInterrupt:
        _say("error", "interrupted")
        return 130
    return 0


def _say(kind: str, message: Any) -> None:
    print(f"{PROGRAM}: {kind}: {' '.join(str(message).split())}", file=sys.stderr)


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog=PROGRAM, description="Optimal strategies for undoing an unknown isometry."
    )
    parser.add_argument("--version", action="version", version=f"{PROGRAM} {__version__}")
    commands = parser.add_subparsers(required=True, metavar="command")
    one = commands.add_parser("optimize", help="solve one task")
    tables = commands.add_parser("tables", help="compute the paper's six tables")
    many = commands.add_parser("sweep", help="solve a task for many sizes and classes")
    for command, run in (one, _optimize), (tables, _tables), (many, _sweep):
        command.set_defaults(run=run)
        command.add_argument("--json", action="store_true", help="print JSON")
        command.add_argument("--solver", help="clarabel, qics, cvxopt or mosek")
        command.add_argument(
            "--limit",
            type=_limit,
            action="append",
            default=[],
            metavar="NAME=VALUE",
            help="change a size limit",
        )
    for command, sizes in (one, {"type": int}), (many, {"type": _sizes, "nargs": "+"}):
        extra: dict[str, Any] = sizes
        ranges = ", such as 2 3 or 1..10" * (command is many)
        command.add_argument(
            "task",
            help="such as inversion, probabilistic-inversion, error-detection or adjointation",
        )
        command.add_argument("-d", metavar="d", help="the input dimension" + ranges, **extra)
        command.add_argument("-D", help="the output dimension (default: d + 1)", **extra)
        command.add_argument("-n", metavar="n", help="the number of calls" + ranges, **extra)
        command.add_argument("--formulation", help="reduced, blocks, blocks-dual or dense")
        command.add_argument("--time-limit", type=float, metavar="SECONDS", help="for each solve")
    classes = "parallel, sequential (the default) or general"
    one.add_argument("--class", dest="cls", default="sequential", help=classes)
    many.add_argument("--class", dest="cls", nargs="+", default=["sequential"], help=classes)
    many.add_argument("--map", default="serial", help="serial, parallel, loky or mpi")
    many.add_argument("--num-cpus", type=int, help="the number of worker processes")
    many.add_argument("--path", metavar="FOLDER", help="save each result there, and resume from it")
    many.add_argument("--csv", metavar="FILE", help="write the results as CSV")
    many.add_argument("--latex", metavar="FILE", help="write the results as a LaTeX table")
    return parser


def _limit(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        return name, float(value)
    except ValueError:
        raise argparse.ArgumentTypeError(f"must be like diagrams=1e6, but got {text!r}") from None


def _sizes(text: str) -> range:
    first, dots, last = text.partition("..")
    try:
        sizes = range(int(first), int(last if dots else first) + 1)
    except ValueError:
        sizes = range(0)
    if not 0 < sizes.stop - sizes.start <= MOST_POINTS:
        raise argparse.ArgumentTypeError(
            f"must be an integer or a range like 1..10, up to {MOST_POINTS:,} long, not {text!r}"
        )
    return sizes


def _task(name: str, sizes: dict[str, Any]) -> Task:
    tasks = available_tasks()
    if name not in tasks:
        raise ValueError(f"`task` must be one of {listed(tasks)}, but got {name!r}.")
    given = {key: value for key, value in sizes.items() if value is not None}
    parameters = inspect.signature(tasks[name]).parameters
    for key, parameter in parameters.items():
        if key not in given and parameter.default is parameter.empty:
            need = f"-{key}" if key in sizes else f"`{key}`, which can only be given in Python"
            raise ValueError(f"The task {name} needs {need}.")
    if unused := [key for key in given if key not in parameters]:
        raise ValueError(f"The task {name} takes no -{unused[0]}.")
    return tasks[name](**given)


@contextmanager
def _progress() -> Iterator[str | bool]:
    """The name of a progress bar. QuTiP's print to standard output, which is for the results."""
    with redirect_stdout(sys.stderr):
        yield sys.stderr.isatty() and "enhanced"


def _optimize(options: argparse.Namespace) -> None:
    task = _task(options.task, {key: getattr(options, key) for key in "dDn"})
    with _progress() as name:
        bar = progress_bars[name](100)

        def advance(share: float) -> None:
            while name and bar.n < int(100 * share):
                bar.update()

        token = observer.set(advance)
        try:
            result = task.optimize(
                options.cls, options.solver, options.formulation, options.time_limit
            )
            advance(1)
        finally:
            observer.reset(token)
            if bar.n:
                print()
    print(json.dumps(result.to_dict()) if options.json else result)


def _tables(options: argparse.Namespace) -> None:
    with _progress() as name:
        entries = compute_tables(solver=options.solver, progress_bar=name)
    print(
        json.dumps([e.to_dict() for e in entries], indent=1)
        if options.json
        else format_tables(entries)
    )


def _sweep(options: argparse.Namespace) -> None:
    axes = [[x for part in getattr(options, key) or [[None]] for x in part] for key in "dDn"]
    if math.prod(map(len, axes)) > MOST_POINTS:
        raise ValueError(f"A sweep on the command line must have at most {MOST_POINTS:,} tasks.")
    tasks = [_task(options.task, dict(zip("dDn", sizes, strict=True))) for sizes in product(*axes)]
    exports = [
        (write, path) for write, path in ((to_csv, options.csv), (to_latex, options.latex)) if path
    ]
    for _, path in exports:
        check_writable(path)
    shared = {
        key: getattr(options, key) for key in ("num_cpus", "solver", "formulation", "time_limit")
    }
    failure = None
    try:
        with _progress() as name:
            results = sweep(
                tasks, options.cls, options.map, options.path, progress_bar=name, **shared
            )
    except SweepError as error:
        failure, results = error, list(filter(None, error.results))
    if options.json:
        print(json.dumps([result.to_dict() for result in results], indent=1))
    else:
        print(*(repr(result).splitlines()[0] for result in results), sep="\n")
    for write, path in exports if results else ():
        write(results, path)
    if failure:
        raise failure
