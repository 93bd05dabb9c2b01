"""A task as the reduced formulation needs it."""

from dataclasses import dataclass

from ...walks.isometry import IsometryStep, YoungGraph


@dataclass(frozen=True)
class WalkDescription:
    """A walk on a graph, for calls into C^D, and what is done at its end."""

    graph: YoungGraph
    D: int
    last_step: IsometryStep
