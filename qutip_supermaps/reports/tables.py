"""The six tables of Yoshida, Soeda and Murao, Quantum 9, 1750 (2025), computed anew."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from importlib.resources import files
from itertools import groupby
from typing import Any

from qutip.ui.progressbar import progress_bars

from ..tasks.registry import available_tasks
from ..tasks.result import Result

_MARKS = {"last digit": "*", "too high in the paper": "!", "too low in the paper": "?", "": " "}
_LEGEND = """\
Each entry is: computed (published).
* The published figure is one off in its last digit.
! The published figure is too high. The paper's dual for this task has a multiplier whose best
  value is infinite, so a solver that stops early overshoots."""


@dataclass(frozen=True)
class Entry:
    """One entry of a table, as printed there and as solved."""

    table: int
    published: str
    result: Result

    @property
    def note(self) -> str:
        """How the published figure differs from the computed one, rounded to four places."""
        excess = float(Fraction(self.published)) - self.result.value
        if abs(excess) <= 0.501e-4:
            return ""
        if abs(excess) < 1.5e-4:
            return "last digit"
        return f"too {'high' if excess > 0 else 'low'} in the paper"

    def to_dict(self) -> dict[str, Any]:
        return {
            "table": self.table,
            **self.result.to_dict(),
            "published": self.published,
            "note": self.note,
        }


def compute_tables(*, solver: str | None = None, progress_bar: str | bool = False) -> list[Entry]:
    """Solve the program of every entry."""
    rows = list(
        csv.DictReader(files(__package__).joinpath("published.csv").read_text().splitlines())
    )
    bar, entries = progress_bars[progress_bar](len(rows)), []
    for row in rows:
        task = available_tasks()[row["task"]](**{key: int(row[key]) for key in ("d", "D", "n")})
        entries.append(
            Entry(int(row["table"]), row["published"], task.optimize(row["class"], solver))
        )
        bar.update()
    bar.finished()
    return entries


def format_tables(entries: Sequence[Entry]) -> str:
    """The tables as text, with a row for each class and pair of dimensions."""
    lines = []
    for number, group in groupby(entries, lambda entry: entry.table):
        table = list(group)
        task, cells = table[0].result.task, dict[str, dict[int, str]]()
        for entry in table:
            row = entry.to_dict()
            label = f"{entry.result.causal_class.name:<10} d={row['d']} D={row['D']}"
            cell = f"{entry.result.value:.6f} ({entry.published}){_MARKS[entry.note]}"
            cells.setdefault(label, {})[row["n"]] = cell
        calls = sorted({n for row in cells.values() for n in row})
        lines += [f"Table {number}: {task.name}, {task.figure_of_merit}"]
        lines += [" " * 20 + "".join(f"{f'n={n}':<19}" for n in calls)]
        lines += [
            f"{label:<20}" + "".join(f"{row.get(n, ''):<19}" for n in calls)
            for label, row in cells.items()
        ]
        lines += [""]
    return "\n".join([*(line.rstrip() for line in lines), _LEGEND])
