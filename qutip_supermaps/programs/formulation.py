"""What the formulations have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

from ..arguments import Array
from ..protocols.protocol import Protocol
from ..sdp.solving import Solution
from ..supermaps.causal import CausalClass

#: A solved strategy as plain data, which can be stored and sent between processes.
Arrays: TypeAlias = dict[str, Array]


@dataclass(frozen=True)
class Program:
    """A PICOS problem, and the way to read the strategy from its solution."""

    problem: Any
    read: Callable[[Solution], Arrays]


class Formulation(ABC):
    """One way to write a task as a semidefinite program."""

    @abstractmethod
    def supports(self, cls: CausalClass) -> bool:
        """Whether it has a program for this class."""

    @abstractmethod
    def program(self, cls: CausalClass) -> Program:
        """The program, or a refusal by size before anything is built."""

    @abstractmethod
    def protocol(self, cls: CausalClass, arrays: Arrays) -> Protocol:
        """The protocol of a solved strategy."""
