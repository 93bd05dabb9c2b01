"""One object of each kind that can be saved."""

import qutip as qt
from helpers import damping, random_comb
from qutip.solver.heom import BosonicBath, HEOMSolver

import qutip_supermaps as qs


def examples():
    V, task = qs.rand_isometry(d=2, D=[1, 3], seed=1), qs.IsometryAdjointation(d=2, D=3, n=2)
    unitary, comb = qs.IsometryInversion(d=2, D=2, n=1), random_comb([2, 2, 3, 2], 1)
    heom = HEOMSolver(qt.sigmay(), BosonicBath(qt.sigmaz(), [0.1], [0.5], [], []), 3)
    return {
        "choi": qs.Choi.from_channel(V, "in <é>", "out"),
        "instrument": task.protocol()(V),
        "superchannel": qs.quantum_switch(),
        "comb": comb,
        "dense-comb": qs.Comb(comb.choi, comb.slots),
        "process-tensor": qs.process_tensor(heom, [0, 0.5, 1]),
        "superinstrument": qs.ErrorDetection(d=1, n=2).protocol().superinstrument(),
        "sequential-result": qs.IsometryAdjointation(d=3, n=3).optimize("seq"),
        "parallel-result": qs.IsometryInversion(d=3, n=3).optimize("par"),
        "general-result": qs.ErrorDetection(d=2, n=3).optimize("gen"),
        "blocks-result": qs.UnitaryTransposition(d=2, n=2).optimize("seq"),
        "dense-result": qs.ChannelDiscrimination([damping(0.3), qt.qeye(2)], n=1).optimize("par"),
        "certificate": task.optimize("seq").certify(),
        "sequential-protocol": task.protocol("seq"),
        "parallel-protocol": task.protocol("par"),
        "general-protocol": unitary.protocol("gen"),
        "converted-protocol": qs.convert(unitary.protocol(), D=3),
        "noisy-protocol": unitary.protocol().with_memory_noise(qs.memory_depolarizing(0.5)),
    }
