"""The protocol of a strategy that controls the order of its calls."""

from ..supermaps.causal import CausalClass
from ..supermaps.superchannel import Superinstrument
from .protocol import IndefiniteProtocol, Protocol


class ControlledProtocol(IndefiniteProtocol):
    """A strategy with classical or quantum control of order, known by its Choi operators."""

    def __init__(self, superinstrument: Superinstrument, causal_class: CausalClass) -> None:
        super().__init__(superinstrument)
        self.causal_class = causal_class

    def discard_outcome(self) -> Protocol:
        return ControlledProtocol(super().discard_outcome().superinstrument(), self.causal_class)

    def discard_output(self) -> Protocol:
        return ControlledProtocol(super().discard_output().superinstrument(), self.causal_class)

    def _no_circuit(self, what: str) -> Exception:
        return TypeError(
            f"A {self.causal_class} strategy has no {what}: its calls have no fixed order. "
            "Call it, or use `.superinstrument()`."
        )
