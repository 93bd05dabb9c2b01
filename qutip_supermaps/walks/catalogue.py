"""The graphs and the last steps that walks and certificates know by name."""

from .goal import Goal
from .isometry import ADJOINTATION, DETECTION, EXACT_INVERSION, INVERSION, YoungGraph
from .junctions import Graph
from .last_step import LastStep
from .unitary import (
    CONJUGATION,
    EXACT_CONJUGATION,
    EXACT_TRANSPOSITION,
    TRANSPOSITION,
    ConjugationGraph,
    TranspositionGraph,
)

GRAPHS: dict[str, type[Graph]] = {
    graph.operation: graph for graph in (YoungGraph, TranspositionGraph, ConjugationGraph)
}
LAST_STEPS: dict[Goal, LastStep] = {
    step.goal: step
    for step in (
        *(INVERSION, EXACT_INVERSION, DETECTION, ADJOINTATION),
        *(TRANSPOSITION, EXACT_TRANSPOSITION, CONJUGATION, EXACT_CONJUGATION),
    )
}
