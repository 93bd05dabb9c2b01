"""Several tries at one program, under one time limit."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from ..conic import TOLERANCE, ConicForm, Point

#: An answer that is this many times better than its tolerance ends the search for a better one.
MARGIN = 5


def best_attempt(
    form: ConicForm,
    attempts: Sequence[Callable[[float | None], Point]],
    time_limit: float | None,
    tolerance: float = TOLERANCE,
) -> Point:
    """The first answer well within tolerance, or else the best. They share the time limit."""
    points, spent = [], 0.0
    for attempt in attempts:
        point = attempt(remaining(time_limit, spent))
        points.append(replace(point, bounds=point.bounds or form.bounds(point)))
        spent += point.seconds
        if is_final(points[-1], tolerance) or spent >= (time_limit or math.inf):
            break
    return replace(best_of(points), seconds=spent)


def remaining(time_limit: float | None, spent: float) -> float | None:
    """What is left of a time limit."""
    return None if time_limit is None else time_limit - spent


def is_final(point: Point, tolerance: float) -> bool:
    """Whether another try would be of no use."""
    # Bounds that were repaired have no residual, and hold as they stand.
    margin = 1 if point.bounds and point.bounds.residual == 0 else MARGIN
    return point.verdict is not None or _error(point) <= tolerance / margin


def best_of(points: Sequence[Point]) -> Point:
    """The most accurate answer, and the latest among equals."""
    return min(reversed(points), key=_error)


def _error(point: Point) -> float:
    return point.bounds.error if point.bounds else math.inf
