"""Transposing and conjugating an unknown unitary."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

from ..arguments import Array, integer
from ..operators.channels import as_channel, channel_fidelity, read_isometry
from ..operators.choi import Choi
from ..operators.instrument import Instrument
from ..programs.blocks.statements import ConjugationBlocks, TranspositionBlocks
from . import haar
from .attributes import set_fields
from .question import described
from .registry import register_task
from .repeated import RepeatedCalls


@dataclass(frozen=True, kw_only=True)
class UnitaryTask(RepeatedCalls):
    """Turn n calls of a Haar-random U into a function of U, with the greatest mean fidelity."""

    d: int
    n: int
    figure_of_merit = "fidelity"

    def __post_init__(self) -> None:
        set_fields(self, {"d": integer("d", self.d, 1), "n": integer("n", self.n, 0)})

    def score(self, instrument: Any, V: Any) -> float:
        """The fidelity of an instrument's channel with the target for the unitary ``V``."""
        if (U := read_isometry(V, "V")).shape != (self.d, self.d):
            raise ValueError(
                f"`V` must have shape {(self.d,) * 2} for this task, but has {U.shape}."
            )
        channel = Instrument(instrument)._total() if isinstance(instrument, Mapping) else instrument
        return channel_fidelity(as_channel(channel, "instrument", may_lose=True), self._target(U))

    def _target(self, U: Array) -> Array:
        raise NotImplementedError

    def _dimensions(self) -> tuple[int, int, int, int]:
        return (self.d,) * 4


@register_task("transposition")
@described
@dataclass(frozen=True, kw_only=True)
class UnitaryTransposition(UnitaryTask):
    """Apply Uᵀ, from n calls to U.

    Examples
    --------
    >>> round(qs.UnitaryTransposition(d=2, n=2).optimize(qs.General).value, 6)
    0.824915
    """

    def performance(self) -> Mapping[Hashable, Choi]:
        self._check_operators()
        return {
            "S": haar.partially_transposed(haar.inversion(self.d, self.d, self.slots), ["F", "P"])
        }

    def _target(self, U: Array) -> Array:
        return U.T

    def _descriptions(self) -> list[Any]:
        return [TranspositionBlocks(self.d, self.n)]


@register_task("conjugation")
@described
@dataclass(frozen=True, kw_only=True)
class UnitaryConjugation(UnitaryTask):
    """Apply the complex conjugate of U, from n calls to U."""

    def performance(self) -> Mapping[Hashable, Choi]:
        self._check_operators()
        return {"S": haar.averaged(self.d, self.d, self.slots, ("P", "F")) / self.d**2}

    def _target(self, U: Array) -> Array:
        return U.conj()

    def _descriptions(self) -> list[Any]:
        return [ConjugationBlocks(self.d, self.n)]
