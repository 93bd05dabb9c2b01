"""Tasks that use one unknown channel n times."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..arguments import integer, real
from ..errors import SizeLimitError
from ..limits import bounded_power, check_array, check_size
from ..operators.choi import Choi
from ..operators.linking import link
from ..operators.wires import Dimension, factors_of
from ..supermaps.causal import CausalClass, causal_class
from .attributes import derived
from .fields import complete_fields
from .result import Result
from .task import Task


@dataclass(frozen=True)
class CallsNeeded:
    """The fewest calls that reach a target.

    Attributes
    ----------
    enough, too_few
        The results with ``n`` calls and with one less. ``too_few`` is ``None`` if n = 0.
    """

    n: int
    enough: Result[Any]
    too_few: Result[Any] | None

    def __repr__(self) -> str:
        return "\n".join(
            [f"{self.n} calls are needed.", *map(repr, filter(None, [self.too_few, self.enough]))]
        )


class RepeatedCalls(Task):
    """A dataclass with a field ``n``, whose slots are (I1, O1), ..., (In, On)."""

    n: int
    _is_probability = True

    @derived
    def slots(self) -> Sequence[tuple[str, str]]:
        check_size("steps", self.n, "The task has {} slots to name")
        return tuple((f"I{k}", f"O{k}") for k in range(1, self.n + 1))

    @derived
    def inputs(self) -> Mapping[str, Dimension]:
        if self._overrides("performance", "slots"):
            return super().inputs
        _, back, past, _ = self._dimensions()
        return {name: back for _, name in self.slots} | ({} if past is None else {"P": past})

    @derived
    def outputs(self) -> Mapping[str, Dimension]:
        if self._overrides("performance", "slots"):
            return super().outputs
        into, _, _, future = self._dimensions()
        return {name: into for name, _ in self.slots} | ({} if future is None else {"F": future})

    @derived
    def outcomes(self) -> Sequence[Hashable]:
        return tuple(self._performance) if self._overrides("performance") else self._outcomes()

    def calls_needed(
        self,
        target: float,
        cls: CausalClass | str,
        *,
        atol: float = 1e-7,
        max_calls: int = 10_000,
        **options: Any,
    ) -> CallsNeeded:
        """The fewest calls whose optimum is within ``atol`` of ``target``, or better.

        The task's own ``n`` plays no part. ``options`` are those of :meth:`optimize`. Near the
        target the answer rests on ``atol``, so look at the two results, or certify them. The search
        ends with an error at ``max_calls`` or at a size limit, which can take many minutes.

        Examples
        --------
        >>> qs.IsometryInversion(d=2, n=0).calls_needed(1, qs.Sequential).n
        4
        """
        target, atol = real("target", target, *self._range()), real("atol", atol, 0)
        cls, results = causal_class(cls), dict[int, Result[Any]]()
        if target == self.maximize and atol <= 1e-6 and self._is_never_perfect(cls):
            raise ValueError(
                f"No number of calls reaches `target`={target:g} exactly, for {self.name} by {cls} "
                "strategies. Give a target short of that."
            )
        fields = complete_fields(self, "made with another n")

        def reaches(n: int) -> bool:
            results[n] = type(self)(**fields | {"n": n}).optimize(cls, **options)
            return (results[n].value - target) * (1 if self.maximize else -1) >= -atol

        # More calls never hurt. The steps grow gently, since the cost grows steeply with n.
        low, high, max_calls = -1, 0, integer("max_calls", max_calls, 0)
        while True:
            try:
                if reaches(high):
                    break
            except SizeLimitError as error:
                if high == low + 1:
                    raise SizeLimitError(f"{high} or more calls are needed. {error}") from None
                high = (low + high) // 2
                continue
            if high == max_calls:
                raise ValueError(
                    f"`target`={target} is not reached with max_calls={high}: {results[high]!r}"
                )
            low, high = high, min(high + 1 + high // 4, max_calls)
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if reaches(middle) else (middle, high)
        return CallsNeeded(high, results[high], results.get(low))

    def _is_never_perfect(self, cls: CausalClass) -> bool:
        """Whether it is known that the value only approaches its ideal, as n grows."""
        return False

    def _outcomes(self) -> Sequence[Hashable]:
        return ("S",)

    def _dimensions(self) -> tuple[Dimension, Dimension, Dimension | None, Dimension | None]:
        """Those of a call's input and output, and of the past and the future if there are any."""
        raise NotImplementedError

    def _choi_dimension(self) -> int:
        into, back, past, future = (math.prod(factors_of("", x or 1)) for x in self._dimensions())
        return bounded_power(into * back, self.n) * past * future

    def _check_operators(self, count: int = 1) -> None:
        """Refuse performance operators that would not fit, before any of them is begun."""
        check_array(count * self._choi_dimension() ** 2, "The task's performance operators")
        check_size("steps", self.n**2, "Planning the link of the calls compares {} pairs of them")

    def _in_all_slots(self, call: Choi, *others: Choi) -> Choi:
        """A map from "in" to "out" in every slot, beside some other operators."""
        copies = [call.relabel({"in": into, "out": back}) for into, back in self.slots]
        return link(Choi([[1]]), *copies, *others)
