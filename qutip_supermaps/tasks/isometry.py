"""The four tasks on an unknown isometry V from C^d to C^D (Yoshida, Soeda and Murao)."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np
import picos

from ..arguments import integer
from ..operators.choi import Choi
from ..operators.instrument import Instrument
from ..operators.linking import link
from ..programs.blocks.formulation import primal_and_dual
from ..programs.blocks.statements import isometry_statement
from ..programs.formulation import Formulation
from ..programs.reduced.formulation import Reduced
from ..protocols.goal import Goal
from ..sdp.variables import SupermapVariable
from ..supermaps.causal import CausalClass, Parallel
from . import haar
from .fields import derived, set_fields
from .registry import register_task
from .repeated import RepeatedCalls
from .scores import Errors, Trial
from .strategies import Fitted


@dataclass(frozen=True, kw_only=True)
class IsometryTask(RepeatedCalls):
    """What the four tasks share. ``D`` defaults to d + 1."""

    d: int
    D: int = None  # type: ignore[assignment]
    n: int
    _goal: ClassVar[Goal]

    def __post_init__(self) -> None:
        d, n = integer("d", self.d, 1), integer("n", self.n, 0)
        D = d + 1 if self.D is None else integer("D", self.D, 1)
        if d > D:
            raise ValueError(f"`D` must be at least `d` for an isometry, but got d={d}, D={D}.")
        if d == D and self._goal.detect:
            raise ValueError(
                f"`D` must be greater than `d` for {self.name.replace('-', ' ')}, but got d={d}, "
                f"D={D}. With D = d every state is in the image."
            )
        set_fields(self, {"d": d, "D": D, "n": n})

    def score(self, instrument: Any, V: Any) -> float:
        """The figure of merit that an instrument reaches for this isometry, from its definition."""
        raise NotImplementedError

    def errors(self, instrument: Any, V: Any) -> Errors:
        """False acceptance, false rejection and infidelity apart, as noisy calls need them."""
        return self._trial(instrument, V).errors()

    @derived
    def outcomes(self) -> Sequence[Hashable]:
        return tuple(dict.fromkeys(self._goal.outcomes))

    def performance(self) -> Mapping[Hashable, Choi]:
        """Ω on the outcome that accepts, and Σ on the one that rejects, as far as the task asks."""
        self._check_operators()
        (accept, reject), operators = self._goal.outcomes, dict[Hashable, Choi]()
        if self._goal.decode:
            operators[accept] = haar.inversion(self.d, self.D, self.slots)
        if self._goal.detect:
            operators[reject] = self._output_ignored(haar.outside(self.d, self.D, self.slots))
        return operators

    def objective(self, variable: SupermapVariable) -> Any:
        merits = [link(variable[a], omega).expression for a, omega in self._performance.items()]
        if not self._goal.detect:
            return merits[0]
        return picos.max([1 - merit for merit in merits]) if len(merits) > 1 else 1 - merits[0]

    def forbidden(self) -> Mapping[Hashable, Choi]:
        """Detection never rejects the image, and exact inversion never succeeds wrongly."""
        exactly, (accept, reject) = self._goal.decode == "exactly", self._goal.outcomes
        if not (exactly or self._goal.detect):
            return {}
        self._check_operators()
        xi = self._output_ignored(haar.inside(self.d, self.D, self.slots))
        return {accept: xi - self._performance[accept]} if exactly else {reject: xi}

    def _output_ignored(self, choi: Choi) -> Choi:
        return link(choi, Choi(np.eye(self.d), {"F": self.d})) if self._goal.decode else choi

    def _trial(self, instrument: Any, V: Any) -> Trial:
        return Trial(instrument, V, self.d, self.D, self._goal)

    def _is_never_perfect(self, cls: CausalClass) -> bool:
        # Every last step leaves some mass uncaught, and a parallel F is ‖R‖²/d² with ‖R‖ < d.
        imperfect = self._goal.detect or (cls is Parallel and self.d > 1)
        return imperfect and not self._is_customised()

    def _dimensions(self) -> tuple[int, int, int, int | None]:
        return self.d, self.D, self.D, self.d if self._goal.decode else None

    def _by_running(self, strategy: Fitted) -> float | None:
        # A walk's circuit does alike on every isometry, so any one gives the average.
        if not getattr(strategy.strategy, "_is_covariant", False):
            return None
        V = np.eye(self.D, self.d)
        return self.score(Instrument._of(strategy.run(V)), V)

    def _symmetric_formulations(self) -> dict[str, Formulation]:
        data = self.d, self.D, self.n, self._goal
        return {"reduced": Reduced(*data), **primal_and_dual(partial(isometry_statement, *data))}


@register_task("inversion")
@dataclass(frozen=True, kw_only=True)
class IsometryInversion(IsometryTask):
    """Undo V on its image, with the greatest channel fidelity F. The one outcome is ``"S"``.

    With D = d this is unitary inversion.

    Examples
    --------
    >>> round(qs.IsometryInversion(d=2, n=3).optimize(qs.Sequential).value, 6)
    0.933013
    """

    figure_of_merit = "fidelity"
    _goal = Goal("approximately", detect=False)

    def score(self, instrument: Any, V: Any) -> float:
        """The fidelity with the identity of the instrument after V, whatever the outcome."""
        return self._trial(instrument, V).fidelity()


@register_task("probabilistic-inversion")
@dataclass(frozen=True, kw_only=True)
class ProbabilisticIsometryInversion(IsometryTask):
    """Undo V exactly on its image, with the greatest probability p of ``"S"`` and not ``"F"``."""

    figure_of_merit = "success probability"
    _goal = Goal("exactly", detect=False)

    def score(self, instrument: Any, V: Any) -> float:
        """The chance of success. It is an error if the inversion is not exact."""
        return self._trial(instrument, V).success_probability()


@register_task("error-detection")
@dataclass(frozen=True, kw_only=True)
class ErrorDetection(IsometryTask):
    """Tell inputs in the image of V (``"I"``) from those outside (``"O"``).

    The image is never rejected, and the error α is the chance of accepting an orthogonal input.
    There is no output, so the instrument is read with ``.povm()``.
    """

    figure_of_merit = "detection error"
    maximize = False
    _goal = Goal(None, detect=True)

    def score(self, instrument: Any, V: Any) -> float:
        """The operational distance from the measurement {VV†, 1 − VV†}."""
        return self._trial(instrument, V).operational_distance()


@register_task("adjointation")
@dataclass(frozen=True, kw_only=True)
class IsometryAdjointation(IsometryTask):
    """Apply V†: detect an input outside the image (``"O"``), and decode one inside (``"I"``).

    The error is ε = max(α, 1 − F).

    Examples
    --------
    >>> round(qs.IsometryAdjointation(d=2, D=3, n=4).optimize(qs.Sequential).value, 6)
    0.444444
    """

    figure_of_merit = "diamond error"
    maximize = False
    _goal = Goal("approximately", detect=True)

    def score(self, instrument: Any, V: Any) -> float:
        """Half the diamond distance from the ideal instrument, outcome included."""
        return self._trial(instrument, V).diamond_distance()
