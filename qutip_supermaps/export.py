"""Results as CSV and as a LaTeX table."""

import csv
import io
import os
from collections.abc import Iterable
from itertools import chain
from typing import Any

from .arguments import integer
from .labels import labels_of
from .storage.archive import atomic
from .tasks.result import Result, checked_results

_LATEX = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
    | {"[": "{[}", "]": "{]}", "*": "{*}", "\n": " ", "\r": " "}
)


def to_csv(results: Iterable[Result], path: str | os.PathLike[str] | None = None) -> str:
    """One line for each result, with full precision. With ``path``, the text is also written there.

    Text that a spreadsheet would run as a formula gets a leading apostrophe.
    """
    results = checked_results(results)
    labels = labels_of(results)
    rows = [label | result.to_dict() for label, result in zip(labels, results, strict=True)]
    columns = list(dict.fromkeys(chain(["task"], *labels, *rows)))
    text = io.StringIO()
    lines = [columns, *([row.get(column, "") for column in columns] for row in rows)]
    csv.writer(text, lineterminator="\n").writerows([map(_inert, line) for line in lines])
    return _written(text.getvalue(), path)


def to_latex(
    results: Iterable[Result], path: str | os.PathLike[str] | None = None, *, digits: int = 6
) -> str:
    r"""A ``tabular`` with a row for each task and a column for each class. It needs no package.

    Examples
    --------
    >>> print(qs.to_latex(qs.sweep([qs.ErrorDetection(d=2, n=3)], ["par", "seq"]), digits=3))
    \begin{tabular}{lrrrrr}
    \hline
    task & d & D & n & Parallel & Sequential \\
    \hline
    error-detection & 2 & 3 & 3 & 0.625 & 0.500 \\
    \hline
    \end{tabular}
    <BLANKLINE>
    """
    results, digits = checked_results(results), integer("digits", digits, 0)
    labels = labels_of(results)
    parameters = list(dict.fromkeys(chain(*labels)))
    classes = list(dict.fromkeys(result.causal_class.name for result in results))
    rows: list[tuple[list[Any], dict[str, str]]] = []
    for given, result in zip(labels, results, strict=True):
        cls = result.causal_class.name
        label = [result.task.name, *(given.get(name, "") for name in parameters)]
        if not rows or rows[-1][0] != label or cls in rows[-1][1]:
            rows.append((label, {}))
        rows[-1][1][cls] = f"{result.value:.{digits}f}"

    def line(cells: Iterable[Any]) -> str:
        return " & ".join(str(cell).translate(_LATEX) for cell in cells) + r" \\"

    lines = [
        rf"\begin{{tabular}}{{l{'r' * len(parameters + classes)}}}",
        r"\hline",
        line(["task", *parameters, *classes]),
        r"\hline",
        *(line([*label, *(values.get(cls, "") for cls in classes)]) for label, values in rows),
        r"\hline",
        r"\end{tabular}",
    ]
    return _written("\n".join(lines) + "\n", path)


def _inert(cell: Any) -> Any:
    risky = isinstance(cell, str) and cell.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r"))
    return "'" + cell if risky else cell


def _written(text: str, path: str | os.PathLike[str] | None) -> str:
    if path is not None:
        with atomic(path) as file:
            file.write(text.encode())
    return text
