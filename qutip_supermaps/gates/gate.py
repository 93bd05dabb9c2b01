"""Lists of gates, and the passes over them. The first qubit of a list is the most significant."""

import cmath
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..arguments import Array

#: A rotation by less than this is what rounding left of none.
NO_ANGLE = 1e-12


class Gate(NamedTuple):
    """A ``"u3"`` with its angles (θ, φ, λ), a ``"cx"``, a ``"reset"`` or a ``"call"``."""

    name: str
    qubits: tuple[int, ...]
    angles: tuple[float, ...] = ()


def rotation(axis: str, qubit: int, angle: float) -> Gate:
    """exp(−iθY/2) or exp(−iθZ/2)."""
    return Gate("u3", (qubit,), (angle, 0.0, 0.0) if axis == "y" else (0.0, 0.0, angle))


def hadamard(qubit: int) -> Gate:
    return Gate("u3", (qubit,), (math.pi / 2, 0.0, math.pi))


def cnot(control: int, target: int) -> Gate:
    return Gate("cx", (control, target))


def reset(qubit: int) -> Gate:
    return Gate("reset", (qubit,))


def qubits_for(dimension: int) -> int:
    return (dimension - 1).bit_length()


def basis_states(dims: Sequence[int]) -> Array:
    """Where the states of some registers lie, if each is written in binary on its own qubits."""
    states = np.zeros(1, int)
    for size in dims:
        states = ((states[:, None] << qubits_for(size)) + np.arange(size)).ravel()
    return states


def first_column(angles: Sequence[float]) -> tuple[complex, complex]:
    """The (a, b) with Rz(φ) Ry(θ) Rz(λ) = [[a, −b*], [b, a*]]."""
    theta, phi, lam = angles
    return (
        cmath.rect(math.cos(theta / 2), -(phi + lam) / 2),
        cmath.rect(math.sin(theta / 2), (phi - lam) / 2),
    )


def _product(first: Gate, second: Gate) -> Gate:
    (a, b), (c, d) = first_column(first.angles), first_column(second.angles)
    a, b = c * a - d.conjugate() * b, d * a + c.conjugate() * b
    theta, up, down = 2 * math.atan2(abs(b), abs(a)), cmath.phase(a), cmath.phase(b)
    if theta < NO_ANGLE:
        theta, down = 0.0, up
    phi, lam = (math.remainder(angle, math.tau) for angle in (down - up, -down - up))
    return Gate("u3", first.qubits, (theta, phi, lam))


def cnots_in(gates: Iterable[Gate]) -> int:
    return sum(gate.name == "cx" for gate in gates)


def inverse(gates: Sequence[Gate]) -> list[Gate]:
    """The inverse of one-qubit gates and CNOTs."""
    return [
        Gate("u3", g.qubits, (-g.angles[0], -g.angles[2], -g.angles[1])) if g.angles else g
        for g in reversed(gates)
    ]


def placed(gates: Iterable[Gate], qubits: Sequence[int]) -> list[Gate]:
    """The gates, with qubit k moved to ``qubits[k]``."""
    return [Gate(name, tuple(qubits[k] for k in on), angles) for name, on, angles in gates]


def simplified(gates: Iterable[Gate]) -> list[Gate]:
    """The gates with adjacent rotations joined and adjacent CNOTs cancelled, between calls."""
    kept: dict[int, Gate] = {}
    history = defaultdict[int, list[int]](list)
    for k, gate in enumerate(gates):
        if gate.name == "call":
            history.clear()
        latest = {history[qubit][-1] if history[qubit] else -1 for qubit in gate.qubits}
        before = kept.get(min(latest)) if len(latest) == 1 else None
        if before and gate.name in ("u3", "cx") and before[:2] == gate[:2]:
            k = latest.pop()
            for qubit in gate.qubits:
                history[qubit].pop()
            if gate.name == "cx":
                del kept[k]
                continue
            gate = _product(before, gate)
        if gate.angles and max(map(abs, gate.angles)) < NO_ANGLE:
            kept.pop(k, None)
            continue
        kept[k] = gate
        for qubit in gate.qubits:
            history[qubit].append(k)
    return list(kept.values())


def pruned(gates: Sequence[Gate], read: Collection[int]) -> list[Gate]:
    """Only the gates that can reach a call, or a qubit that is read at the end."""
    needed, kept = set(read), []
    for gate in reversed(gates):
        if gate.name == "call" or not needed.isdisjoint(gate.qubits):
            kept.append(gate)
            needed.update(gate.qubits)
    return kept[::-1]
