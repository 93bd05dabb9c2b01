"""The base of all tasks."""

import copy
import math
import time
from collections.abc import Hashable, Mapping, Sequence
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from ..arguments import boolean, choice, listed, within_range
from ..operators.choi import Choi
from ..operators.linking import link
from ..operators.qobjs import COMPOUND_TOLERANCE, INPUT_TOLERANCE, warn_of_doubtful_rank
from ..operators.wires import Dimension, linked_wires, make_wires
from ..programs.dense import Dense, Statement
from ..programs.evaluation import evaluate
from ..programs.formulation import Formulation
from ..protocols.protocol import Protocol
from ..sdp.rank import KERNEL_CUTOFF
from ..sdp.solving import check_options, solve
from ..sdp.variables import SupermapVariable
from ..supermaps.causal import CausalClass, General, Sequential, causal_class
from ..supermaps.layout import Layout
from ..supermaps.superchannel import require_choi
from .fields import derived, fields_of, overrides
from .result import Result
from .strategies import Fitted, GivenStrategy


class Task:
    """Something to do with calls to unknown channels, and a figure of merit for doing it.

    A task of your own gives ``slots`` and :meth:`performance`. For a figure of merit that is not
    of that form, override :meth:`objective` and :meth:`constraints`; without ``performance``, also
    give the supermap's ``inputs``, ``outputs`` and ``outcomes``.

    Examples
    --------
    Tell from one call whether a qubit was flipped:

    >>> class Flipped(qs.Task):
    ...     slots = [("I", "O")]
    ...
    ...     def performance(self):
    ...         guesses = {"no": qt.qeye(2), "yes": qt.sigmax()}
    ...         return {a: qs.Choi.from_channel(U, "I", "O") / 2 for a, U in guesses.items()}
    >>> round(Flipped().optimize(qs.Sequential).value, 6)
    1.0
    """

    #: The name in the registry; by default, that of the class.
    name: ClassVar[str] = "Task"
    #: What ``.value`` is called in summaries and plots.
    figure_of_merit: ClassVar[str] = "value"
    #: Whether a greater value is better.
    maximize: ClassVar[bool] = True
    #: Whether the value is a probability or a fidelity, unless a subclass asks something else.
    _is_chance: ClassVar[bool] = False

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "name" not in vars(cls):
            cls.name = cls.__name__

    @derived
    def slots(self) -> Sequence[tuple[str, str]]:
        """For each call, the wire into it and the wire back."""
        raise TypeError(f"The task {type(self).__name__} must define `slots`.")

    def performance(self) -> Mapping[Hashable, Choi]:
        """For each outcome a, the operator Ω_a such that the value is Σ link(C_a, Ω_a).

        Its inputs are the supermap's outputs, and its outputs are the supermap's inputs.
        """
        raise TypeError(
            f"The task {type(self).__name__} must define `performance`, or else `objective`, "
            "`inputs`, `outputs` and `outcomes`."
        )

    def objective(self, variable: SupermapVariable) -> Any:
        """The figure of merit: a link product without open wires, or a PICOS expression."""
        return sum(link(variable[outcome], omega) for outcome, omega in self._performance.items())

    def constraints(self, variable: SupermapVariable) -> Sequence[Any]:
        """PICOS constraints on the strategy, beyond those of its causal class."""
        return []

    def forbidden(self) -> Mapping[Hashable, Choi]:
        """For some outcomes, a positive operator N_a with link(C_a, N_a) = 0.

        State "this must never happen" here. As a constraint it would leave the program without an
        interior, and cost the solver half its digits.
        """
        return {}

    @derived
    def inputs(self) -> Mapping[str, Dimension]:
        """The supermap's input wires."""
        return dict(next(iter(self._performance.values())).outputs)

    @derived
    def outputs(self) -> Mapping[str, Dimension]:
        """The supermap's output wires."""
        return dict(next(iter(self._performance.values())).inputs)

    @derived
    def outcomes(self) -> Sequence[Hashable]:
        """The labels of the outcomes."""
        return tuple(self._performance)

    def problem(self, cls: CausalClass | str, formulation: str | None = None) -> Any:
        """The unsolved ``picos.Problem`` that :meth:`optimize` solves.

        Its optimal value is the figure of merit. The reduced one is a dual, so constraints on the
        strategy belong on the dense one.
        """
        cls = causal_class(cls)
        return self._formulation(cls, formulation)[1].program(cls).problem

    def optimize(
        self,
        cls: CausalClass | str,
        solver: str | None = None,
        formulation: str | None = None,
        time_limit: float | None = None,
    ) -> Result:
        """The best figure of merit in a causal class.

        Parameters
        ----------
        cls
            ``Parallel``, ``Sequential`` or ``General``, or one of their names.
        solver, time_limit
            As for :func:`solve`.
        formulation
            ``"reduced"``, ``"blocks"``, ``"blocks-dual"`` or ``"dense"``. By default, the smallest
            that the task has.
        """
        cls, start = causal_class(cls), time.perf_counter()
        check_options(solver, time_limit)
        name, chosen = self._formulation(cls, formulation)
        program = chosen.program(cls)
        solution = solve(program.problem, solver=solver, time_limit=time_limit)
        arrays = program.read(solution)
        value = self._in_range(solution.value)
        lower, upper = np.clip([solution.lower, solution.upper], *self._range()).tolist()
        return Result(
            task=self,
            causal_class=cls,
            value=value,
            lower=lower,
            upper=upper,
            formulation=name,
            solver=solution.solver,
            seconds=time.perf_counter() - start,
            solver_seconds=solution.solver_seconds,
            _arrays=arrays,
        )

    def protocol(self, cls: CausalClass | str = Sequential, **options: Any) -> Protocol:
        """The optimal protocol. ``options`` are those of :meth:`optimize`."""
        return self.optimize(cls, **options).protocol()

    def evaluate(self, strategy: GivenStrategy) -> float:
        """The figure of merit that a given strategy reaches. It is no optimum.

        Parameters
        ----------
        strategy : Protocol, Comb, Superchannel or Superinstrument
            Its wires are matched by name if it has the task's names. Otherwise its past, slots and
            future are taken for the task's. A task with one outcome sums over the strategy's.

        Raises
        ------
        ValueError
            If the strategy does not fit the task, does what it forbids, or misses a constraint.

        Examples
        --------
        >>> decoder = qs.IsometryAdjointation(d=2, D=3, n=1).protocol()
        >>> round(qs.IsometryInversion(d=2, D=3, n=1).evaluate(decoder), 6)
        0.5
        """
        fitted = Fitted(strategy, self._strategy_layout(), tuple(self.outcomes))
        can_run = fitted.keeps_its_order and not self._is_customised()
        if (value := self._by_running(fitted) if can_run else None) is None:
            statement, given = self._statement(), fitted.superinstrument()
            cls = Sequential if given.belongs_to(Sequential, atol=INPUT_TOLERANCE) else General
            if len(given.slots) < 2 or not given.belongs_to("parallel", atol=INPUT_TOLERANCE):
                self._check_class(cls)
                statement.warn_of_loops(cls)
            value = evaluate(statement, given)
        return self._in_range(value)

    def _by_running(self, strategy: Fitted) -> float | None:
        """The figure of merit from running the strategy, if that needs no Choi operator of it."""
        return None

    def _strategy_layout(self) -> Layout:
        return Layout(make_wires(self.inputs, self.outputs), self.slots)

    def _check_class(self, cls: CausalClass) -> None:
        """Refuse a class of strategies for which the task makes no sense."""

    def _in_range(self, value: float) -> float:
        what = f"The {self.figure_of_merit} of {self!r}"
        return within_range(what, value, *self._range(), COMPOUND_TOLERANCE)

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self._parameters().items())
        return f"{type(self).__name__}({arguments})"

    def _parameters(self) -> dict[str, Any]:
        """The fields that are numbers or strings, for summaries."""
        return {k: v for k, v in fields_of(self).items() if isinstance(v, Real | str)}

    def _is_customised(self) -> bool:
        """Whether a user asks for something else than the package's class does."""
        wires = "slots", "inputs", "outputs", "outcomes"
        merit = "performance", "objective", "maximize", "constraints", "forbidden"
        return overrides(self, *wires, *merit)

    def _range(self) -> tuple[float, float]:
        """The least and the greatest value that there can be."""
        return (0, 1) if self._is_chance and not self._is_customised() else (-math.inf, math.inf)

    def _symmetric_formulations(self) -> dict[str, Formulation]:
        """The formulations that know the task by its symmetry, the smallest first."""
        return {}

    def _formulations(self) -> dict[str, Formulation]:
        """The task's formulations, the smallest first."""
        symmetric = {} if self._is_customised() else self._symmetric_formulations()
        return {**symmetric, "dense": Dense(self._statement)}

    def _formulation(self, cls: CausalClass, name: str | None) -> tuple[str, Formulation]:
        self._check_class(cls)
        options = {key: (key, f) for key, f in self._formulations().items() if f.supports(cls)}
        return (
            next(iter(options.values())) if name is None else choice("formulation", name, options)
        )

    @derived
    def _performance(self) -> Mapping[Hashable, Choi]:
        performance = self.performance()
        if not isinstance(performance, Mapping) or not performance:
            raise TypeError(
                f"`performance` must map outcomes to Choi operators, but gave {performance!r}."
            )
        for outcome, omega in performance.items():
            require_choi(omega, f"performance()[{outcome!r}]")._require_wires_of(
                next(iter(performance.values()))
            )
        return performance

    def _statement(self) -> Statement:
        # The copy keeps the performance operators, so that they are built once for each program.
        task = copy.copy(self)
        if type(task).performance is not Task.performance:
            vars(task)["_performance"] = task._performance
        layout = task._strategy_layout()
        forbidden = _checked_forbidden(task.forbidden(), task.outcomes, layout)
        # Real variables are enough if conjugating a strategy keeps its worth.
        real = not overrides(task, "objective", "constraints") and all(
            np.abs(operator._dense().imag).max() < 1e-14
            for operator in (*task._performance.values(), *forbidden.values())
        )
        operators = [*vars(task).get("_performance", {}).values(), *forbidden.values()]
        return Statement(
            layout,
            task.outcomes,
            real,
            forbidden,
            boolean("maximize", task.maximize),
            task.objective,
            task.constraints,
            [omega for omega in operators if task._is_customised() and _closes(omega, layout)],
        )


def _closes(operator: Choi, layout: Layout) -> bool:
    return not linked_wires([layout, operator])


def _checked_forbidden(
    forbidden: Mapping[Hashable, Choi], outcomes: Sequence[Hashable], layout: Layout
) -> Mapping[Hashable, Choi]:
    for outcome, operator in forbidden.items():
        if outcome not in outcomes:
            raise ValueError(f"`forbidden` has {outcome!r}, not among {listed(outcomes)}.")
        name = f"forbidden()[{outcome!r}]"
        require_choi(operator, name)._positive_factor(f"`{name}`")
        if not _closes(operator, layout):
            raise ValueError(f"`{name}` must close all the supermap's wires.")
        warn_of_doubtful_rank(
            np.linalg.eigvalsh(operator._dense()),
            KERNEL_CUTOFF,
            f"`{name}`",
            "If it is noise, rebuild the operator from the Kraus operators that matter.",
        )
    return forbidden
