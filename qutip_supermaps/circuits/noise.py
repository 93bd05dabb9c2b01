"""Noise on a protocol's memory, whose dimension changes from step to step."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import qutip
from scipy import sparse

from ..arguments import Array, real
from ..limits import check_array
from ..operators.channels import as_channel, sizes
from ..operators.qobjs import INPUT_TOLERANCE
from .branches import Branch, Piece, SparseBranch
from .stage import Stage


@dataclass(frozen=True)
class MemoryNoise:
    """Noise that strikes a whole memory with some probability, whatever its dimension.

    Get one from :func:`memory_dephasing` or :func:`memory_depolarizing`, and pass it to
    :meth:`Protocol.with_memory_noise`.

    Attributes
    ----------
    probability : float
        The chance that it strikes during one call.
    scrambles : bool
        Whether it leaves the memory maximally mixed. If not, it measures it in its basis.
    """

    probability: float
    scrambles: bool

    def __post_init__(self) -> None:
        object.__setattr__(self, "probability", real("probability", self.probability, 0, 1))


def memory_dephasing(probability: float) -> MemoryNoise:
    """With this probability, the memory is measured in its basis: ρ → (1 − p) ρ + p diag(ρ).

    Parameters
    ----------
    probability : float
        The chance p that this happens during one call.

    Returns
    -------
    MemoryNoise
        The noise, for :meth:`Protocol.with_memory_noise`.

    Raises
    ------
    ValueError
        If ``probability`` is not in [0, 1].
    """
    return MemoryNoise(probability, scrambles=False)


def memory_depolarizing(probability: float) -> MemoryNoise:
    """With this probability, the memory becomes maximally mixed: ρ → (1 − p) ρ + p 1/m.

    Parameters
    ----------
    probability : float
        The chance p that this happens during one call.

    Returns
    -------
    MemoryNoise
        The noise, for :meth:`Protocol.with_memory_noise`. It fits any dimension m.

    Raises
    ------
    ValueError
        If ``probability`` is not in [0, 1].
    """
    return MemoryNoise(probability, scrambles=True)


class NoiseStage(Stage):
    """A :class:`MemoryNoise` on (memory ⊗ wire). Its m or m² Kraus operators are seldom needed."""

    def __init__(self, noise: MemoryNoise, memory: int, wire: int) -> None:
        super().__init__(memory * wire, memory * wire, (), 1 + memory ** (1 + noise.scrambles))
        self.noise, self.memory, self.wire = noise, memory, wire

    @cached_property
    def branches(self) -> Sequence[Branch]:
        m, p = self.memory, self.noise.probability
        check_array(2 * self.fan_out, "The Kraus operators of the memory's noise")
        label = np.arange(self.fan_out - 1)
        row, column = np.divmod(label, m) if self.noise.scrambles else (label, label)
        strike = SparseBranch(label, row, column, np.full(len(label), np.sqrt(p * m / len(label))))
        spare = SparseBranch.of([np.sqrt(1 - p) * sparse.eye_array(m)])
        return [branch.beside(1, (m, m), self.wire) for branch in (spare, strike)]

    def jump(self, piece: Piece, rng: np.random.Generator) -> Piece | None:
        if rng.random() >= self.noise.probability:
            return piece
        data = piece.padded(np.arange(self.inputs)).reshape(self.memory, self.wire, -1)
        weights = np.sum(np.abs(data) ** 2, axis=(1, 2))
        found = rng.choice(self.memory, p=weights / weights.sum())
        left = rng.integers(self.memory) if self.noise.scrambles else found
        rows = left * self.wire + np.arange(self.wire)
        return Piece(rows, data[found][:, None] / np.sqrt(weights[found]))

    def on_density(self, rho: Array) -> Array:
        p, every = self.noise.probability, np.arange(self.memory)
        blocks = rho.reshape(self.memory, self.wire, self.memory, -1)
        diagonal, result = blocks[every, :, every], (1 - p) * blocks
        result[every, :, every] += p * (diagonal.mean(axis=0) if self.noise.scrambles else diagonal)
        return result.reshape(rho.shape)


def noise_stage(noise: Any, memory: int, wire: int) -> Stage:
    """The stage for a :class:`MemoryNoise`, or for a function from a dimension to a channel."""
    if isinstance(noise, MemoryNoise):
        return NoiseStage(noise, memory, wire)
    check_array(memory * wire, "A Kraus operator of the memory's noise")
    channel = noise(memory)
    if isinstance(channel, list) and channel and all(_is_operator(K, memory) for K in channel):
        # Large memories need their Kraus operators to stay sparse.
        kraus = [sparse.csr_array(K.to("csr").data_as("csr_matrix")) for K in channel]
        excess = abs(sum(K.conj().T @ K for K in kraus) - sparse.eye_array(memory)).max()
        if not excess <= INPUT_TOLERANCE:
            raise ValueError(f"`noise({memory})` is not trace preserving, by {excess:.3g}.")
    else:
        choi = as_channel(channel, f"noise({memory})")
        if sizes(choi) != (memory, memory):
            raise ValueError(
                f"`noise({memory})` must be a channel on dimension {memory}, but maps "
                "{} to {}.".format(*sizes(choi))
            )
        kraus = [K.full() for K in choi.kraus()]
    return Stage.of(kraus, fan_out=len(kraus)).beside(right=wire)


def _is_operator(K: Any, size: int) -> bool:
    return isinstance(K, qutip.Qobj) and K.isoper and K.shape == (size, size)
