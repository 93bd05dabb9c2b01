"""What a task does with the masses after the last call."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import ClassVar, Generic, TypeVar

from ..arguments import Array
from .junctions import LastJunctions
from .walk import Edge, Masses

T = TypeVar("T")


@dataclass(frozen=True)
class CoherentReward:
    """Each of some junctions picks a Γ ⪰ 0 within the masses of its ``edges``, and wins bᵀΓb."""

    edges: Array
    b: Array


@dataclass(frozen=True)
class ProportionalReward:
    """Each of some junctions takes s times these ``masses`` from its ``edges``, and wins s."""

    edges: Array
    masses: Array


Reward = CoherentReward | ProportionalReward


@dataclass(frozen=True)
class Averages(Generic[T]):
    """The paper's Haar averages, in whatever form a program holds them. Each is built on request.

    Linked with one outcome's operator, Ω gives its fidelity with the target. Ξ gives its chance for
    an input in the image, and Σ that for an input off the image.
    """

    omega: Callable[[], T]
    xi: Callable[[], T]
    sigma: Callable[[], T]


class LastStep(ABC):
    """A task's *merits*, of which a strategy maximises the least, and its protocol's last tooth.

    The merits are the reward for the output, the caught mass, or both.
    """

    task: ClassVar[str]
    figure_of_merit: ClassVar[str]
    #: Whether the figure of merit is 1 minus the least merit.
    is_error: ClassVar[bool] = False
    #: The outcome of the share that is decoded, and that of all the rest. They may be the same.
    accept: ClassVar[str]
    reject: ClassVar[str]
    has_output: ClassVar[bool] = True
    #: In the dual, the weight θ of the output's reward; the caught mass has 1 − θ. With ``None``
    #: it is an unknown, since the least of two merits is their least weighted mean.
    theta: ClassVar[float | None] = 1.0

    @property
    def outcomes(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([self.accept, self.reject]))

    def output_size(self, d: int) -> int:
        return d if self.has_output else 1

    @abstractmethod
    def merits(self, averages: Averages[T]) -> dict[Hashable, T]:
        """For each merit, an outcome and the operator that its Choi operator is linked with."""

    def forbidden(self, averages: Averages[T]) -> dict[Hashable, T]:
        """The positive operators whose link with an outcome must vanish."""
        return {}

    @abstractmethod
    def rewards(self, junctions: LastJunctions) -> Iterator[Reward]:
        """The output's merit, in terms of the last masses."""

    def shares(self, masses: Masses, d: int) -> Mapping[Edge, float]:
        """The share of each last edge's mass that is accepted."""
        return dict.fromkeys(masses, 1.0)

    @property
    def for_unitaries(self) -> "LastStep":
        """The step that the same walk ends with if D = d, where nothing can be caught."""
        return self
