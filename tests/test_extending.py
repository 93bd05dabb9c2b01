"""The recipes of the manual's page on architecture, and the layout that it describes."""

from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import qutip as qt
from helpers import CLASSES, gaussian

import qutip_supermaps as qs
from qutip_supermaps.programs import catalogue
from qutip_supermaps.programs.formulation import Formulation, Optimum, Strategy
from qutip_supermaps.programs.reduced.description import WalkDescription
from qutip_supermaps.sdp.engines import ENGINES
from qutip_supermaps.storage.records import RECORDS, Record
from qutip_supermaps.tasks.question import described
from qutip_supermaps.walks.isometry import INVERSION, Inversion, YoungGraph
from qutip_supermaps.walks.last_step import CoherentReward


def test_the_tests_mirror_the_package():
    def folders(root, pattern):
        return {file.parent.relative_to(root) for file in root.rglob(pattern)}

    parts = folders(Path(qs.__file__).parent, "__init__.py") - {Path("protocols")}
    assert folders(Path(__file__).parent, "test_*.py") == parts


@described
@dataclass(frozen=True)
class Undo(qs.Task):
    n: int

    @property
    def slots(self):
        return [(f"I{k + 1}", f"O{k + 1}") for k in range(self.n)]

    def performance(self):
        return qs.IsometryInversion(d=2, D=2, n=self.n).performance()

    def _descriptions(self):
        return [WalkDescription(YoungGraph(2, self.n), 2, INVERSION)]


def test_a_task_that_describes_itself_wherever_its_file_is():
    result = Undo(3).optimize("sequential")
    assert (result.formulation, result.value) == ("reduced", pytest.approx(0.9330127, abs=1e-7))
    assert result.certify().upper < Fraction(94, 100)


def test_a_description_is_void_only_where_it_is_overridden():
    class Shy(qs.Task):
        def constraints(self, variable):
            return [qs.link(variable["S"], self.performance()["S"]).expression <= 0.3]

    for base in Undo, qs.IsometryInversion:
        sizes = {"n": 1} if base is Undo else {"d": 2, "D": 2, "n": 1}
        for module in __name__, "qutip_supermaps.tasks.isometry":
            for bases, expected in ((base,), 0.5), ((Shy, base), 0.3), ((base, Shy), 0.3):
                result = type("Own", bases, {"__module__": module})(**sizes).optimize("seq")
                assert result.value == pytest.approx(expected, abs=1e-6)
                assert result.formulation == ("reduced" if expected == 0.5 else "dense")


def test_a_causal_class_whose_conditions_overlap():
    """No call hears another, and the general conditions are stated again beside that."""

    def deaf(layout):
        calls = [name for slot in layout.slots for name in slot]
        yield from (qs.Condition([[back]], ["F"]) for _, back in layout.slots)
        yield qs.Condition([[wire.name for wire in layout.past]], [*calls, "F"])
        yield from qs.General.conditions(layout)

    cls, task = qs.CausalClass("Deaf", deaf), qs.IsometryInversion(d=2, D=2, n=2)
    assert task.optimize(cls).value == pytest.approx(np.cos(np.pi / 5) ** 2, abs=1e-6)
    data = qs.Choi(
        gaussian(np.random.default_rng(1), 64, 64) / 50 + np.eye(64) / 8, task.inputs, task.outputs
    )
    nearest, parallel = (qs.nearest_supermap(data, task.slots, c).choi for c in (cls, "parallel"))
    assert nearest.isclose(parallel, atol=1e-7)


def test_mistakes_in_a_causal_class_are_named():
    switch = qs.quantum_switch()
    with pytest.raises(TypeError, match="lists of wire names"):
        qs.Condition(["O1"], [])
    with pytest.raises(ValueError, match="'O3'"):
        switch.belongs_to(qs.CausalClass("Typo", lambda _: [qs.Condition([["O1"]], ["O3"])]))
    with pytest.raises(TypeError, match="must state a Condition"):
        switch.belongs_to(qs.CausalClass("Bare", lambda _: [["O1"]]))


def test_a_formulation(monkeypatch):
    class Probing(Strategy):
        def protocol(self):
            return qs.qubit_probe(n=int(self.arrays["n"][0])).protocol(D=2).discard_outcome()

    class Estimation(Formulation):
        name, takes = "estimation", WalkDescription

        def supports(self, task, cls):
            return cls is qs.Parallel and task.graph.d == 2

        def program(self, task, cls):
            raise TypeError("It has no program.")

        def solve(self, task, cls, options):
            F = qs.qubit_probe(n=task.graph.n).fidelity
            return Optimum(F, F, F, "none", 0.0, {"n": np.array([task.graph.n])})

        def strategy(self, task, cls, arrays):
            return Probing(self.name, cls, arrays)

    monkeypatch.setattr(catalogue, "FORMULATIONS", [*catalogue.FORMULATIONS, Estimation()])
    task, U = qs.IsometryInversion(d=2, D=2, n=3), qt.rand_unitary(2, seed=1)
    result = task.optimize("parallel", formulation="estimation")
    assert task.score(result.protocol()(U), U) == pytest.approx(task.optimize("parallel").value)
    with pytest.raises(ValueError, match="this one is Parallel and estimation"):
        result.certify()


def test_a_solver(monkeypatch):
    monkeypatch.setitem(ENGINES, "twin", replace(ENGINES["clarabel"], name="twin"))
    result = Undo(2).optimize("sequential", solver="twin")
    assert (result.solver, result.value) == ("twin", pytest.approx(0.75))


@pytest.mark.parametrize("cls", CLASSES)
def test_a_last_step(cls):
    class Halved(Inversion):
        def rewards(self, junctions):
            yield CoherentReward(junctions.edges, junctions.b / np.sqrt(2))

    class Half(Undo):
        def _descriptions(self):
            return [WalkDescription(YoungGraph(2, self.n), 2, Halved())]

    assert Half(2).optimize(cls).value == pytest.approx(Undo(2).optimize(cls).value / 2)


def test_a_stored_type(monkeypatch, tmp_path):
    monkeypatch.setitem(RECORDS, "condition", Record(qs.Condition, vars, qs.Condition))
    qs.save(condition := qs.Condition([["O"]], ["F"]), tmp_path / "own.qsm")
    assert qs.load(tmp_path / "own.qsm") == condition


def test_a_class_may_be_edited_and_a_sweep_notices(tmp_path):
    for base, expected in (qs.Parallel, 0.6545085), (qs.General, 0.8249150):
        cls = qs.CausalClass("Edited", lambda layout, base=base: base.conditions(layout))
        (result,) = qs.sweep([qs.IsometryInversion(d=2, D=2, n=2)], "edited", path=tmp_path)
        assert result.causal_class is cls and result.value == pytest.approx(expected, abs=1e-6)
    with pytest.raises(ValueError, match="must be new"):
        qs.CausalClass("Parallel", cls.statement)
