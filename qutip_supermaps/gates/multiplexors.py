"""Rotations of one qubit by an angle that depends on the others."""

from collections.abc import Sequence

import numpy as np

from ..arguments import Array
from .gate import NO_ANGLE, Gate, cnot, rotation


def multiplexor(axis: str, controls: Sequence[int], target: int, angles: Array) -> list[Gate]:
    """The rotation by ``angles[x]`` if the controls read x, with one CNOT for each x.

    Each CNOT reverses all later rotations, so with the controls in the order of a Gray code the
    angles to apply are the Walsh transform of those wanted. The last gate is a CNOT from the first
    control.
    """
    walsh = np.reshape(angles, [2] * len(controls))
    for k in range(len(controls)):
        zero, one = np.split(walsh, 2, axis=k)
        walsh = np.concatenate([zero + one, zero - one], axis=k) / 2
    turns, cnots, gates = walsh.ravel().tolist(), [cnot(c, target) for c in controls], []
    for k in range(len(turns)):
        gates.append(rotation(axis, target, turns[k ^ (k >> 1)]))
        if controls:
            gates.append(cnots[-min(((k + 1) & ~k).bit_length(), len(controls))])
    return gates


def conditional(
    axis: str, target: int, states: Array, angles: Array, width: int
) -> tuple[list[Gate], Array]:
    """A multiplexor with these angles on these basis states, and just enough controls for that.

    The second result is the angle that it gives to every basis state of the ``width`` qubits.
    """
    everything, table = np.arange(1 << width), np.zeros(1 << width)
    controls = [qubit for qubit in range(width) if qubit != target]
    mask = sum(bit(qubit, width) for qubit in controls)
    for qubit in controls.copy():
        seen = states & (mask ^ bit(qubit, width))
        table[seen] = angles
        if np.abs(table[seen] - angles).max(initial=0) < NO_ANGLE:
            mask ^= bit(qubit, width)
            controls.remove(qubit)
    table[:] = 0
    table[states & mask] = angles
    gates = multiplexor(axis, controls, target, table[everything & ~mask == 0])
    return gates, table[everything & mask]


def bit(qubit: int, width: int) -> int:
    """The qubit's worth in the number of a basis state."""
    return 1 << (width - 1 - qubit)
