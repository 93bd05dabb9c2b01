"""Controlled swaps of two wires, one pair of qubits at a time.

Each pair is turned so that its singlet is ∣11⟩. Its swap is then the sign (−1)^{xy}.
"""

import math
from collections.abc import Sequence

import numpy as np

from .gate import Gate, cnot, hadamard, inverse, rotation
from .multiplexors import multiplexor

QUARTER, EIGHTH = math.pi / 2, math.pi / 4


def _to_bell_basis(x: int, y: int) -> list[Gate]:
    return [cnot(x, y), rotation("y", x, -QUARTER)]


def fredkin(control: int, x: int, y: int, *, discarded: bool = False) -> list[Gate]:
    """A controlled swap of two qubits, in 7 CNOTs, or in 5 if both are then discarded."""
    # This is the sign (−1)^{cxy}, except for the phase i^{xy}.
    signs = multiplexor("z", [x, y], control, np.array([0, 0, 0, math.pi]))
    if discarded:
        return [*_to_bell_basis(x, y), *signs]
    phase = [
        rotation("z", x, EIGHTH),
        rotation("z", y, EIGHTH),
        cnot(x, y),
        rotation("z", y, -EIGHTH),
    ]
    # The phase ends with a CNOT. With the way back from the Bell basis that makes exp(−iπ YX/4),
    # which takes only one.
    x_to_z = [rotation("z", x, -QUARTER), hadamard(x)]
    zx = [
        cnot(x, y),
        rotation("z", x, QUARTER),
        hadamard(y),
        rotation("z", y, QUARTER),
        hadamard(y),
    ]
    return [*_to_bell_basis(x, y), *signs, *phase, *x_to_z, *zx, *inverse(x_to_z)]


def controlled_swap(
    control: int, first: Sequence[int], second: Sequence[int], *, discarded: bool = False
) -> list[Gate]:
    pairs = zip(first, second, strict=True)
    return [gate for x, y in pairs for gate in fredkin(control, x, y, discarded=discarded)]


def partial_swap(
    control: int, first: Sequence[int], second: Sequence[int], angle: float
) -> list[Gate]:
    """exp(−iθ Z ⊗ SWAP/2), in 8 CNOTs for each pair of qubits, and 6 for the last."""
    *pairs, last = zip(first, second, strict=True)
    gather = []
    for x, y in pairs:
        # Up to phases that are undone below, this adds xy to the control.
        there = [rotation("y", control, EIGHTH), cnot(y, control), rotation("y", control, EIGHTH)]
        gather += [*_to_bell_basis(x, y), *there, cnot(x, control), *inverse(there)]
    gather += _to_bell_basis(*last)
    turn = multiplexor("z", last, control, angle * np.array([1, 1, 1, -1]))
    return [*gather, *turn, *inverse(gather)]
