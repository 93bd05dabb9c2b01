"""Processes of indefinite causal order, each built from its definition."""

import itertools
from functools import reduce

import numpy as np
import qutip as qt
from helpers import damping

import qutip_supermaps as qs

ONE, X, Z = np.eye(2), np.array([[0, 1], [1, 0]]), np.diag([1, -1])


def kron(*matrices):
    return reduce(np.kron, matrices)


def process(matrix, sizes, past=1, future=1):
    """The superchannel of a matrix in the order of time, with these (I, O) of each slot."""
    slots = [(f"I{k + 1}", f"O{k + 1}") for k in range(len(sizes))]
    inputs = {"P": past} | {back: D for (_, back), (_, D) in zip(slots, sizes, strict=True)}
    outputs = {into: d for (into, _), (d, _) in zip(slots, sizes, strict=True)} | {"F": future}
    order = ["P", *itertools.chain(*slots), "F"]
    return qs.Superchannel(qs.Choi(matrix, inputs, outputs, order=order), slots)


def ocb():
    """Oreshkov, Costa and Brukner, Nat. Commun. 3, 1092."""
    signals = kron(ONE, Z, Z, ONE) + kron(Z, ONE, X, Z)
    return process((np.eye(16) + signals / np.sqrt(2)) / 4, [(2, 2)] * 2)


def classical(function, sizes):
    """The process that gives the slots these inputs, as a function of what they return."""
    diagonal = np.zeros(list(itertools.chain(*sizes)))
    for outputs in np.ndindex(*(D for _, D in sizes)):
        diagonal[tuple(itertools.chain(*zip(function(*outputs), outputs, strict=True)))] = 1
    return process(np.diag(diagonal.ravel()), sizes)


def lugano():
    """Baumeler and Wolf, New J. Phys. 18, 013036."""
    return classical(lambda a, b, c: ((1 - b) * c, (1 - c) * a, (1 - a) * b), [(2, 2)] * 3)


def prepared_switch():
    """The switch with the control |+> and the target |0>, whose final target is discarded."""
    switch = qs.quantum_switch()
    start = qs.Choi.from_state(
        qt.tensor((qt.basis(2, 0) + qt.basis(2, 1)).unit(), qt.basis(2, 0)), "P"
    )
    keep_control = qs.Choi.from_channel([np.kron(ONE, bra[None]) for bra in ONE], "F", "C")
    return qs.Superchannel(qs.link(start, switch.choi, keep_control), switch.slots)


def rotated(supermap, seed):
    """The same with a random change of basis on each wire, which keeps it in or out of a class."""
    choi, sizes = supermap.choi, [*supermap.inputs.values(), *supermap.outputs.values()]
    sizes = [int(np.prod(size)) for size in sizes]
    U = kron(*(qs.rand_isometry(d=d, D=d, seed=seed + k).full() for k, d in enumerate(sizes)))
    matrix = U @ choi.full() @ U.conj().T
    return qs.Superchannel(qs.Choi(matrix, choi.inputs, choi.outputs), supermap.slots)


def classical_switch():
    """What the first slot returns decides which of the other two hears the other."""
    return classical(lambda a, b, c: (0, c * a, b * (1 - a)), [(1, 2), (2, 2), (2, 2)])


def grenoble():
    """Three slots, each of which coherently chooses the next, with the future discarded.

    The first is any of the three, and what it returns, b, picks the second. What that one returns
    goes to the third, and its sum with b to an ancilla. After Wechs et al., PRX Quantum 2, 030335.
    """
    amplitudes = np.zeros([2] * 6 + [3, 2, 2])
    for first, b, j, out in np.ndindex(3, 2, 2, 2):
        second, third = (first + 1 + b) % 3, (first + 2 - b) % 3
        wires = {first: (0, b), second: (b, j), third: (j, out)}
        amplitudes[(*wires[0], *wires[1], *wires[2], third, j ^ b, out)] = 3**-0.5
    factor = amplitudes.reshape(64, -1)
    return process(factor @ factor.T, [(2, 2)] * 3)


def damping_or_flip(n):
    """The task of Bavaresco, Murao and Quintino, Phys. Rev. Lett. 127, 200504."""
    flip = [np.sqrt(0.87) * ONE, np.sqrt(0.13) * X]
    return qs.ChannelDiscrimination([damping(0.67), flip], n=n)


def is_exactly_valid(supermap):
    """Whether it is positive and meets the general conditions, to rounding."""
    chois = supermap.values() if isinstance(supermap, qs.Superinstrument) else [supermap.choi]
    is_positive = all(np.linalg.eigvalsh(choi.full())[0] > -1e-13 for choi in chois)
    return is_positive and supermap.belongs_to(qs.General, atol=1e-12)
