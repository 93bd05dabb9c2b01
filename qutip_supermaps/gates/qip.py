"""Export to qutip-qip: one flat circuit, in the gates that its pulse processors take."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from .bodies import Body
from .extras import optional
from .gate import Gate, cnot, placed

#: A rotation by less than this is left out.
NEGLIGIBLE = 1e-10
#: The processors crash on very short pulses, so a smaller rotation is made of two larger ones.
SMALLEST = 1e-3


def _rotations(gate: Gate) -> Iterator[tuple[str, float]]:
    theta, phi, lam = gate.angles
    for name, turn in ("RZ", lam), ("RY", theta), ("RZ", phi):
        angle = math.remainder(turn, math.tau)
        if abs(angle) >= SMALLEST:
            yield name, angle
        elif abs(angle) >= NEGLIGIBLE:
            yield from ((name, angle + 2 * SMALLEST), (name, -2 * SMALLEST))


def qubit_circuit_of(gates: Sequence[Gate], width: int, bodies: Sequence[Body]) -> Any:
    library = optional("qutip_qip.circuit", "`to_qutip`")
    calls, flat = iter(bodies), list[Gate]()
    for gate in gates:
        if gate.name == "reset":
            flat += [cnot(gate.qubits[0], width), cnot(width, gate.qubits[0])]
            width += 1
        elif gate.name != "call":
            flat.append(gate)
        elif (body := next(calls)).gates is None:
            flat.append(Gate(body.name, gate.qubits))
        else:
            flat += placed(body.gates, gate.qubits)
    circuit = library.QubitCircuit(width)
    for gate in flat:
        qubits = list(gate.qubits)
        if gate.name == "u3":
            for name, angle in _rotations(gate):
                circuit.add_gate(name, targets=qubits, arg_value=angle)
        elif gate.name == "cx":
            circuit.add_gate("CNOT", controls=qubits[:1], targets=qubits[1:])
        else:
            circuit.add_gate(gate.name, targets=qubits)
    return circuit
