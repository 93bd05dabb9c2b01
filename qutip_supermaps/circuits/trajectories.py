"""Single runs of a protocol, drawn through Kraus jumps, and their statistics."""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import qutip

from ..arguments import Array, listed, seeded
from ..limits import check_array, size_limits
from ..operators.qobjs import read_operator
from .branches import Piece
from .stage import Stage, draw
from .states import Place, called


@dataclass(frozen=True)
class Samples:
    """The trajectories of :meth:`Protocol.sample`.

    Attributes
    ----------
    outcomes, states : tuple
        Each trajectory's outcome and output ket. Both are ``None`` for one lost in a call that
        does not preserve the trace.
    seeds : list
        Each trajectory's seed. Passing them again repeats the run.
    """

    outcomes: tuple[Hashable, ...] = field(repr=False)
    states: tuple[qutip.Qobj | None, ...] = field(repr=False)
    seeds: list[Any] = field(repr=False)
    _labels: tuple[Hashable, ...] = field(repr=False)

    @property
    def ntraj(self) -> int:
        """The number of trajectories."""
        return len(self.outcomes)

    @property
    def probabilities(self) -> dict[Hashable, float]:
        """How often each outcome occurred."""
        return {label: self.outcomes.count(label) / self.ntraj for label in self._labels}

    @property
    def standard_errors(self) -> dict[Hashable, float]:
        """The standard error of each of the :attr:`probabilities`."""
        return {
            label: _mean([outcome == label for outcome in self.outcomes])[1]
            for label in self._labels
        }

    def average_state(self, outcome: Hashable | None = None) -> qutip.Qobj:
        """The mean output state, given an outcome or over all of them.

        Parameters
        ----------
        outcome : hashable, optional
            Only the trajectories with this outcome count. By default, all that were not lost.

        Returns
        -------
        Qobj
            A density matrix of trace 1.

        Raises
        ------
        ValueError
            If no trajectory has the outcome.
        """
        kets = self._kets(outcome)
        check_array(kets[0].shape[0] ** 2, "The average state")
        columns = np.hstack([ket.full() for ket in kets])
        return qutip.Qobj(columns @ columns.conj().T / len(kets), dims=[kets[0].dims[0]] * 2)

    def expect(self, observable: Any, outcome: Hashable | None = None) -> tuple[float, float]:
        """An observable's mean and standard error, given an outcome or over all of them.

        A ket stands for its projector, and so gives a fidelity.

        Parameters
        ----------
        observable : Qobj or array_like
            A Hermitian operator on the output, or a ket.
        outcome : hashable, optional
            Only the trajectories with this outcome count. By default, all that were not lost.

        Returns
        -------
        mean : float
            The mean of the trajectories' expectation values.
        error : float
            Its standard error, which is infinite for a single trajectory.

        Raises
        ------
        ValueError
            If ``observable`` is not Hermitian or of the output's dimension, or no trajectory has
            the outcome.
        """
        matrix, kets = read_operator(observable, "observable")[0], self._kets(outcome)
        if len(matrix) != kets[0].shape[0] or not np.allclose(matrix, matrix.conj().T):
            raise ValueError(f"`observable` must be Hermitian and of dimension {kets[0].shape[0]}.")
        return _mean([np.vdot(ket.full(), matrix @ ket.full()).real for ket in kets])

    def _kets(self, outcome: Hashable | None) -> list[qutip.Qobj]:
        pairs = zip(self.outcomes, self.states, strict=True)
        kets = [ket for label, ket in pairs if ket is not None and outcome in (None, label)]
        if not kets:
            seen = listed(dict.fromkeys(self.outcomes))
            raise ValueError(f"No trajectory has the outcome {outcome!r}. They have {seen}.")
        return kets

    def __str__(self) -> str:
        errors = self.standard_errors
        lines = [f"  {a}: {p:.4f} ± {errors[a]:.4f}" for a, p in self.probabilities.items()]
        return "\n".join([f"{self.ntraj} trajectories", *lines])

    __repr__ = __str__


def _mean(values: Sequence[float]) -> tuple[float, float]:
    error = np.std(values, ddof=1) / math.sqrt(len(values)) if len(values) > 1 else math.inf
    return float(np.mean(values)), float(error)


def read_seeds(seeds: Any, ntraj: int) -> list[Any]:
    """One seed for each trajectory, by the rules of ``mcsolve``."""
    Seed = np.random.SeedSequence
    if not isinstance(seeds, list):
        return (seeds if isinstance(seeds, Seed) else seeded("seeds", Seed, seeds)).spawn(ntraj)
    if len(seeds) < ntraj:
        raise ValueError(f"A list of `seeds` must have ntraj={ntraj} items, but has {len(seeds)}.")
    ready = Seed | np.random.Generator
    return [s if isinstance(s, ready) else seeded("seeds", Seed, s) for s in seeds[:ntraj]]


@dataclass(frozen=True)
class Trajectories(ABC):
    """A job for a worker: it gives an outcome and an output ket for each of some seeds."""

    limits: Mapping[str, float] = field(default_factory=lambda: asdict(size_limits), kw_only=True)

    def __call__(self, seeds: Sequence[Any]) -> list[tuple[Hashable, Array | None]]:
        # Only a worker that was not forked has other limits than its caller.
        with nullcontext() if self.limits == asdict(size_limits) else size_limits(**self.limits):
            return [self._trajectory(np.random.default_rng(seed)) for seed in seeds]

    @abstractmethod
    def _trajectory(self, rng: np.random.Generator) -> tuple[Hashable, Array | None]: ...


@dataclass(frozen=True)
class Run(Trajectories):
    """All that a trajectory needs: the input's purification, the steps, and the endings."""

    start: Array
    steps: Sequence[Stage | tuple[Array, Place]]
    endings: Mapping[Hashable, Sequence[Stage]]

    def _trajectory(self, rng: np.random.Generator) -> tuple[Hashable, Array | None]:
        piece = drawn_input(self.start, rng)
        for step in self.steps:
            if piece is None:
                break
            piece = (
                step.jump(piece, rng)
                if isinstance(step, Stage)
                else draw([called(piece, *step)], rng)
            )
        return ending(piece, self.endings, rng)


def drawn_input(start: Array, rng: np.random.Generator) -> Piece | None:
    """One of the kets whose projectors add up to the input."""
    return draw([Piece(np.arange(len(start)), start[:, :, None])], rng)


def ending(
    piece: Piece | None, endings: Mapping[Hashable, Sequence[Stage]], rng: np.random.Generator
) -> tuple[Hashable, Array | None]:
    """An outcome and its output ket, drawn from what each outcome's stages make of a state."""
    if piece is None:
        return None, None
    left = rng.random()
    for outcome, stages in endings.items():
        pieces = [piece]
        for stage in stages:
            pieces = stage.on_vectors(pieces)
        weight = sum(image.weights().sum() for image in pieces)
        if left < weight:
            ket = draw([Piece(p.rows, p.data / np.sqrt(weight)) for p in pieces], rng)
            levels = np.arange(stages[-1].outputs)
            return (outcome, ket.padded(levels)[:, 0]) if ket else (None, None)
        left -= weight
    return None, None
