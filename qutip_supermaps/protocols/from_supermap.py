"""The circuit of a superinstrument that is known by its Choi operators."""

from collections.abc import Hashable
from functools import partial

import numpy as np

from ..arguments import Array
from ..operators.qobjs import positive_factor
from ..supermaps.causal import CausalClass
from ..supermaps.superchannel import Superinstrument, repaired
from ..supermaps.teeth import isometries
from .circuit import Circuit
from .operation import Operation
from .protocol import IndefiniteProtocol, Protocol
from .stage import Stage

#: Below this share of the largest eigenvalue, what a solver leaves is not worth any memory.
SOLVER_CUTOFF = 1e-9


def protocol_of_solution(rough: Superinstrument, cls: CausalClass) -> Protocol:
    """An exactly valid protocol, from operators that meet their conditions to a tolerance."""
    if cls.circuit is None:
        return IndefiniteProtocol(repaired(rough, rough.slots, cls))
    return circuit_of(rough, parallel=cls.circuit == "parallel", cutoff=SOLVER_CUTOFF)


def circuit_of(supermap: Superinstrument, *, parallel: bool, cutoff: float = 1e-13) -> Circuit:
    """Isometric teeth, the last of which also reads the outcome."""
    layout = supermap._layout
    steps = layout.parallel_steps if parallel else layout.steps
    order = [name for step in steps for side in step for name in side]
    largest = max(np.linalg.norm(choi._dense()) for choi in supermap.values())
    factors = []
    for choi in supermap.values():
        own = max(float(np.linalg.norm(choi._dense())), 1e-300)
        factors.append(positive_factor(choi.full(order), "A comb", cutoff * largest / own))
    sizes = [(layout.size(inputs), layout.size(outputs)) for inputs, outputs in steps]
    *teeth, last = isometries(np.hstack(factors), sizes, cutoff)

    def operation(k: int, tooth: Array, outputs: list[int], kraus: Array) -> Operation:
        inputs = list(tooth.shape[0 if k else 1 : 2])
        return Operation(inputs, outputs, partial(list, [Stage.of(list(kraus))]))

    operations = [
        operation(k, tooth, list(tooth.shape[2:]), _matrix(tooth)[None])
        for k, tooth in enumerate(teeth)
    ]
    kraus = _matrix(last).reshape(*last.shape[2:], -1)
    parts = np.split(kraus, np.cumsum([factor.shape[1] for factor in factors])[:-1])
    endings: dict[Hashable, Operation] = {
        outcome: operation(len(teeth), last, [last.shape[3]], part)
        for outcome, part in zip(supermap, parts, strict=True)
    }
    return Circuit(layout, operations, endings, parallel=parallel)


def _matrix(tooth: Array) -> Array:
    return tooth.reshape(tooth.shape[0] * tooth.shape[1], -1).T
