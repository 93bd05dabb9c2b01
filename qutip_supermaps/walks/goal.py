"""The name of a task in a walk or a certificate."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

#: What is to be made of the calls: V⁻¹, Uᵀ or conj(U). Each has a graph of its own.
OperationName: TypeAlias = Literal["inversion", "transposition", "conjugation"]


@dataclass(frozen=True)
class Goal:
    """The name of a task in a certificate.

    Attributes
    ----------
    decode : {"approximately", "exactly", None}
        Whether the output is judged by its fidelity, by the chance that it is exact, or not at all.
    detect : bool
        Whether inputs off the image are to be rejected.
    operation : {"inversion", "transposition", "conjugation"}
        What the output is to be.
    """

    decode: Literal["approximately", "exactly"] | None
    detect: bool
    operation: OperationName = "inversion"

    @property
    def outcomes(self) -> tuple[str, str]:
        """The outcome that accepts, and the one that rejects. A fidelity task has only one."""
        if self.detect:
            return "I", "O"
        return "S", "F" if self.decode == "exactly" else "S"
