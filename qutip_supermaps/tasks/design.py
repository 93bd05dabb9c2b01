"""A strategy that a search has found."""

import html
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Generic

import numpy as np

from ..arguments import Array
from ..circuits.protocol import Protocol
from ..search.circuit import circuit_of_teeth, comb_of_teeth
from ..supermaps.comb import Comb
from .result import Q, _AsSolved, column_of

#: The keys of a summary, beside the task's parameters. None of an optimum's numbers is among them.
DESIGN_COLUMNS = "task", "class", "memory", "reached", "bound", "seed", "timed_out", "seconds"
#: The decimals that are printed.
DECIMALS = 6


@dataclass(frozen=True)
class Design(Generic[Q]):
    """The best circuit that :meth:`Task.search` found. It is no optimum.

    Attributes
    ----------
    task : Task
        The task as it was searched.
    memory : int
        The largest dimension that the circuit was allowed to keep during a call.
    value : float
        The figure of merit that :meth:`protocol` reaches, measured by running it.
    bound : float or None
        What no sequential strategy beats, whatever its memory, or ``None`` if none is known.
    values : tuple of float
        Where each restart ended. If they differ much, more restarts may find more.
    seed : int
        The seed that gives this design again, also if none was passed.
    timed_out : bool
        Whether ``time_limit`` cut the search short. The seed alone does not repeat it then.
    seconds : float
        The time that all of it took.

    Examples
    --------
    >>> task = qs.ChannelDiscrimination([qt.qeye(2), qt.gates.rz(0.2)], n=5)
    >>> design = task.search(memory=1, seed=1)
    >>> round(design.value, 4), round(design.bound, 4)
    (0.7397, 0.7397)
    """

    task: Q
    memory: int
    value: float
    bound: float | None
    values: tuple[float, ...]
    seed: int
    timed_out: bool
    seconds: float
    _teeth: Sequence[Array] = field(repr=False, compare=False)

    if not TYPE_CHECKING:
        task = _AsSolved()

    def protocol(self) -> Protocol:
        """The circuit that reaches :attr:`value`.

        Returns
        -------
        Protocol
            A sequential one, whose ``resources.memory`` keeps to :attr:`memory`.
        """
        return circuit_of_teeth(self.task._strategy_layout(), self.task.outcomes, self._teeth)

    def comb(self) -> Comb:
        """The same circuit as a comb, summed over its outcomes.

        Returns
        -------
        Comb
            It is kept as teeth. For :class:`NoiseProtection`, ``process(design.comb())`` is the
            protected channel.
        """
        return comb_of_teeth(self.task._strategy_layout(), self._teeth)

    def to_dict(self) -> dict[str, Any]:
        """The summary as plain numbers and strings.

        Returns
        -------
        dict
            The value has the key ``"reached"``, so that it is not taken for an optimum's
            ``"value"``. A parameter of the task that is named like another key gets the prefix
            ``task.``.
        """
        parameters = {
            column_of(name, DESIGN_COLUMNS): x.item() if isinstance(x, np.generic) else x
            for name, x in self.task._parameters().items()
        }
        return {
            "task": self.task.name,
            **parameters,
            "class": "sequential",
            "memory": self.memory,
            "reached": self.value,
            **{key: getattr(self, key) for key in DESIGN_COLUMNS[4:]},
        }

    def __repr__(self) -> str:
        bound = "no bound is known"
        if self.bound is not None:
            rounded_up = math.ceil(self.bound * 10**DECIMALS) / 10**DECIMALS
            bound = f"no sequential strategy beats {rounded_up:.{DECIMALS}f}"
        count = len(self.values)
        return (
            f"{self.task!r}, memory {self.memory}: a search reached the "
            f"{self.task.figure_of_merit} {self.value:.{DECIMALS}f}\n"
            f"  not a proven optimum; {bound}\n"
            f"  best of {count} start{'s' * (count != 1)}, seed {self.seed}, {self.seconds:.3g} s"
            + ", cut short by the time limit"
            * self.timed_out
        )

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"
