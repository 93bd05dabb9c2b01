"""The base of all tasks."""

import dataclasses
import math
import time
from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from numbers import Real
from typing import Any, ClassVar, cast

import numpy as np

from ..arguments import choice, listed
from ..operators.choi import Choi
from ..operators.linking import link
from ..operators.wires import Dimension, linked_wires, make_wires
from ..programs.dense import Dense, Statement
from ..programs.formulation import Formulation
from ..protocols.protocol import Protocol
from ..sdp.solving import check_options, solve
from ..sdp.variables import SupermapVariable
from ..supermaps.causal import CausalClass, Sequential, causal_class
from ..supermaps.layout import Layout
from ..supermaps.superchannel import require_choi
from .result import Result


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
    _range: ClassVar[tuple[float, float]] = (-math.inf, math.inf)

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "name" not in vars(cls):
            cls.name = cls.__name__

    @cached_property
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

    @cached_property
    def inputs(self) -> Mapping[str, Dimension]:
        """The supermap's input wires."""
        return dict(next(iter(self._performance.values())).outputs)

    @cached_property
    def outputs(self) -> Mapping[str, Dimension]:
        """The supermap's output wires."""
        return dict(next(iter(self._performance.values())).inputs)

    @cached_property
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
        value, lower, upper = np.clip(
            [solution.value, solution.lower, solution.upper], *self._range
        ).tolist()
        seconds = time.perf_counter() - start
        return Result(
            self,
            cls,
            value,
            lower,
            upper,
            name,
            solution.solver,
            seconds,
            solution.solver_seconds,
            arrays,
        )

    def protocol(self, cls: CausalClass | str = Sequential, **options: Any) -> Protocol:
        """The optimal protocol. ``options`` are those of :meth:`optimize`."""
        return self.optimize(cls, **options).protocol()

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self._parameters().items())
        return f"{type(self).__name__}({arguments})"

    def _parameters(self) -> dict[str, Any]:
        """The fields that are numbers or strings, for summaries."""
        return {k: v for k, v in self._arguments().items() if isinstance(v, Real | str)}

    def _arguments(self) -> dict[str, Any]:
        """The arguments that make the task anew, if it is a dataclass."""
        if not dataclasses.is_dataclass(task := cast(Any, self)):
            return {}
        return {f.name: getattr(self, f.name) for f in dataclasses.fields(task) if f.init}

    def _formulations(self) -> dict[str, Formulation]:
        """The task's formulations, the smallest first."""
        return {"dense": Dense(self._statement)}

    def _formulation(self, cls: CausalClass, name: str | None) -> tuple[str, Formulation]:
        options = {key: (key, f) for key, f in self._formulations().items() if f.supports(cls)}
        return (
            next(iter(options.values())) if name is None else choice("formulation", name, options)
        )

    def _overrides(self, base: type, *methods: str) -> bool:
        return any(getattr(type(self), method) is not getattr(base, method) for method in methods)

    @cached_property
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

    def _is_real(self) -> bool:
        """Whether conjugating a strategy keeps its worth, so that real variables are enough."""
        if self._overrides(Task, "objective", "constraints"):
            return False
        operators = (*self._performance.values(), *self.forbidden().values())
        return all(np.abs(choi._dense().imag).max() < 1e-14 for choi in operators)

    def _statement(self) -> Statement:
        layout = Layout(make_wires(self.inputs, self.outputs), self.slots)
        forbidden = self.forbidden()
        for outcome, operator in forbidden.items():
            if outcome not in self.outcomes:
                raise ValueError(f"`forbidden` has {outcome!r}, not among {listed(self.outcomes)}.")
            require_choi(operator, f"forbidden()[{outcome!r}]")._positive_factor(
                "A forbidden operator"
            )
            if linked_wires([layout, operator]):
                raise ValueError(f"`forbidden()[{outcome!r}]` must close all the supermap's wires.")
        return Statement(
            layout,
            self.outcomes,
            self._is_real(),
            forbidden,
            self.maximize,
            self.objective,
            self.constraints,
        )
