"""The PICOS problem that tasks hand out."""

from functools import partial
from typing import Any

import picos

from .convexity import require_convex
from .solving import attempt


class Problem(picos.Problem):
    """A ``picos.Problem`` that no solver solves with half of a constraint such as x² ≥ 1."""

    def solve(self, **options: Any) -> Any:
        if options.get("assume_conic", self.options.assume_conic):
            require_convex(self, partial(_point, time_limit=options.get("timelimit")))
        return super().solve(**options)


def _point(problem: Any, time_limit: float | None) -> Any:
    return attempt(problem, None, time_limit).point
