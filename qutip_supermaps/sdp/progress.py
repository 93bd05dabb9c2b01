"""Watching a solve from outside."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from qutip.ui.progressbar import progress_bars

from ..workers import check_progress_bar

#: Called as a solver goes on, with the share of the digits it aims at that it has found.
observer: ContextVar[Callable[[float], None]] = ContextVar("observer", default=lambda share: None)
#: A bar counts per cent.
STEPS = 100


def report_distance(distance: float, aim: float) -> None:
    """Tell the observer how far a solver is from the optimum, and where it will stop."""
    if distance <= aim:
        observer.get()(1.0)
    else:
        observer.get()(math.log(distance) / math.log(aim) if distance < 1 else 0.0)


@contextmanager
def showing_progress(progress_bar: str | bool | None) -> Iterator[None]:
    """Show the solves of a block on one of QuTiP's bars, which is full only if they succeed."""
    if not check_progress_bar(progress_bar):
        yield
        return
    # The bar begins with the first report, so that a refusal of the input leaves no trace of one.
    bar: Any = None
    shown = 0

    def advance(steps: int) -> None:
        nonlocal bar, shown
        bar = bar or progress_bars[progress_bar](STEPS)
        while shown < steps:
            shown += 1
            bar.update()

    token = observer.set(lambda share: advance(int(share * (STEPS - 1))))
    try:
        yield
        advance(STEPS)
    finally:
        observer.reset(token)
        if bar:
            bar.finished()
