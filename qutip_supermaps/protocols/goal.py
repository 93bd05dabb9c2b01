"""What a protocol for an unknown isometry is asked to do."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Goal:
    """Whether to decode, approximately or exactly, and whether to detect a state off the image."""

    decode: Literal["approximately", "exactly"] | None
    detect: bool

    @property
    def outcomes(self) -> tuple[str, str]:
        """The outcome that accepts, and the one that rejects. Inversion has only one."""
        if self.detect:
            return "I", "O"
        return ("S", "F") if self.decode == "exactly" else ("S", "S")
