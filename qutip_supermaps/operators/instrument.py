"""Quantum instruments: a completely positive map for each outcome."""

from collections.abc import Hashable, Iterator, Mapping
from typing import Any, Self

import qutip

from ..arguments import listed, of_outcome
from .channels import as_map, check_channel, effect_of, in_one_order, same_sizes, sizes
from .choi import Choi
from .wires import dims_of


class Instrument(Mapping[Hashable, qutip.Qobj]):
    """A mapping from each outcome to its superoperator. Their sum does not increase the trace.

    Examples
    --------
    >>> measure = qs.Instrument({"up": qt.fock_dm(2, 0), "down": qt.fock_dm(2, 1)})
    >>> measure.povm()["down"] == qt.fock_dm(2, 1)
    True
    """

    def __init__(self, maps: Mapping[Hashable, Any]) -> None:
        if not isinstance(maps, Mapping) or not maps:
            raise TypeError(f"`maps` must map one or more outcomes to maps, but got {maps!r}.")
        maps = maps._maps if isinstance(maps, Instrument) else maps
        pairs = zip(maps, in_one_order(maps.values()), strict=True)
        self._maps: dict[Hashable, Choi] = {a: as_map(item, f"maps[{a!r}]") for a, item in pairs}
        for outcome, choi in self._maps.items():
            same_sizes(next(iter(self._maps.values())), choi)
            choi._positive_factor(f"The map of outcome {outcome!r}")
        check_channel(self._total(), "The sum over the outcomes", may_lose=True)

    @classmethod
    def _of(cls, maps: Mapping[Hashable, Choi]) -> Self:
        instrument = object.__new__(cls)
        instrument._maps = {outcome: as_map(choi, "map") for outcome, choi in maps.items()}
        return instrument

    def _total(self) -> Choi:
        first, *rest = self._maps.values()
        return sum(rest, first)

    def __getitem__(self, outcome: Hashable) -> qutip.Qobj:
        return of_outcome(self._maps, outcome).to_qobj()

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._maps)

    def __len__(self) -> int:
        return len(self._maps)

    def channel(self) -> qutip.Qobj:
        """The superoperator that forgets the outcome."""
        return self._total().to_qobj()

    def povm(self) -> dict[Hashable, qutip.Qobj]:
        """Each outcome's effect, whose expectation value is its probability."""
        return {
            outcome: qutip.Qobj(effect_of(choi), dims=[dims_of(choi._side(True))] * 2)
            for outcome, choi in self._maps.items()
        }

    def __repr__(self) -> str:
        return "Instrument(outcomes {}, from {} to {} dimensions)".format(
            listed(self), *sizes(next(iter(self._maps.values())))
        )
