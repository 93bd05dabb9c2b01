"""What the tasks with a target isometry share: its fidelity, and whether it must be met exactly."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from ..arguments import Array
from ..limits import check_array
from ..operators.choi import Choi
from ..operators.wires import Wire, arranged, size_of
from ..programs.span.ensemble import Calls, Ensemble, EnsembleDescription, Reward
from .repeated import RepeatedCalls

#: A dense operator is summed over so many hypotheses that their vectors have this many entries.
BATCH_ENTRIES = 2**22


class TargetTask(RepeatedCalls):
    """Turn the calls into an isometry that depends on them. The outcome ``"F"`` gives up."""

    exact: bool
    figure_of_merit = "fidelity"

    def _check_exact(self) -> None:
        if self.exact:
            object.__setattr__(self, "figure_of_merit", "success probability")

    def _hypotheses(self) -> tuple[Calls, Array, Array]:
        """The call under each hypothesis, the targets' matrices, and the priors."""
        raise NotImplementedError

    def _outcomes(self) -> Sequence[Hashable]:
        return ("S", "F") if self.exact else ("S",)

    def _ensemble(self) -> Ensemble:
        layout, (call, targets, priors) = self._strategy_layout(), self._hypotheses()
        count, future, past = targets.shape
        everyone, vectors = np.arange(count), targets.conj().reshape(count, 1, future, past, 1)
        fidelity = Reward(everyone, vectors * (np.sqrt(priors) / past).reshape(-1, 1, 1, 1, 1))
        forbidden: dict[Hashable, Reward] = {}
        if self.exact:
            # Success may have no part that is orthogonal to the target, whatever its prior.
            check_array(count * (future * past) ** 2, "The complements of the targets")
            unit = vectors.reshape(count, -1, 1) / np.sqrt(past)
            complement = np.eye(future * past) - unit @ unit.conj().swapaxes(1, 2)
            complement /= np.sqrt(count)
            forbidden["S"] = Reward(everyone, complement.reshape(count, 1, future, past, -1))
        return Ensemble(
            layout, self._outcomes(), count, [call] * self.n, {"S": fidelity}, forbidden
        )

    def _descriptions(self) -> list[Any]:
        return [EnsembleDescription(self._ensemble)]

    def forbidden(self) -> Mapping[Hashable, Choi]:
        """With ``exact``, success never gives anything but the target."""
        return {"S": self._operator(forbidden=True)} if self.exact else {}

    def _operator(self, *, forbidden: bool = False) -> Choi:
        """The sum of v v† over the hypotheses, for the reward or for what is forbidden."""
        self._check_operators()
        ensemble = self._ensemble()
        ends = (ensemble.forbidden if forbidden else ensemble.rewards)["S"].vectors
        layout, ends = ensemble.layout, ends.reshape(len(ends), -1, ends.shape[-1])
        size = size_of(layout._wires)
        omega, batch = np.zeros((size, size), complex), max(1, BATCH_ENTRIES // size**2 * size)
        for start in range(0, ensemble.size, batch):
            own = slice(start, start + batch)
            v = ends[own]
            for call in reversed(ensemble.calls):
                K = call.kraus[own].reshape(len(v), -1, call.kraus.shape[-1])
                check_array(v.size * K[0].size, "The vectors of the performance operator")
                v = np.einsum("xak,xbj->xabkj", K, v).reshape(len(v), K.shape[1] * v.shape[1], -1)
            columns = v.swapaxes(0, 1).reshape(size, -1)
            omega += columns @ columns.conj().T
        names = [name for slot in layout.slots for name in slot] + ["F", "P"]
        wires = tuple(Wire(w.name, w.factors, not w.is_input) for w in layout._named(names))
        return Choi._of(wires, omega)._reordered(arranged(wires))
