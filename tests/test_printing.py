"""What the package prints, and what editors see of it."""

import ast
from pathlib import Path

import qutip as qt

import qutip_supermaps as qs


def test_everything_prints_on_a_windows_console():
    task, V = qs.IsometryAdjointation(d=2, n=1), qs.rand_isometry(d=2, D=3, seed=1)
    result = task.optimize("sequential")
    protocol, variable = result.protocol(), qs.supermap_variable("seq", inputs={"A": 2})
    things = [
        *(task, result, result.certify(), result.walk(), protocol, *protocol.channels),
        *(protocol(V), protocol.superinstrument(), task.errors(protocol(V), V), protocol.resources),
        *(protocol.sample(V, V @ qt.basis(2, 0), ntraj=2), qs.Choi.from_channel(V)),
        *(variable, variable[0], qs.quantum_switch(), qs.qubit_probe(n=2), qs.size_limits),
        *(qs.ProgrammableMeasurement(D=2, n=2), qs.process_tensor(qt.sigmaz(), [0, 1, 2])),
        qs.IsometryInversion(d=2, n=0).calls_needed(0.4, "parallel"),
    ]
    for text in (show(thing) for thing in things for show in (str, repr)):
        assert text.encode("cp1252", "replace").decode("cp1252") == text


def test_the_stub_exports_each_name_to_editors():
    stub = ast.parse(Path(qs.__file__).with_suffix(".pyi").read_text())
    names = [name for node in stub.body if isinstance(node, ast.ImportFrom) for name in node.names]
    assert sorted(name.asname or "" for name in names) == sorted(qs.__all__)
