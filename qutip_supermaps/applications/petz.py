"""The Petz recovery map: exact, and from calls to a channel's Stinespring isometry."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import qutip

from ..arguments import Array
from ..operators.channels import as_channel, as_map, effect_of, sizes
from ..operators.choi import Choi
from ..operators.linking import link
from ..operators.qobjs import read_state, superoperator
from ..operators.wires import dims_of
from ..protocols.protocol import Protocol
from ..sdp.diamond import diamond_norm
from ..supermaps.causal import CausalClass, Sequential
from ..tasks.isometry import IsometryAdjointation, IsometryInversion


@dataclass(frozen=True)
class PetzRecovery:
    """A probabilistic Petz map that is built from calls; see :func:`petz_recovery`.

    Attributes
    ----------
    map
        The superoperator of the successful branch. With a perfect adjoint it would be ``scale``
        times the Petz map.
    success_probability
        The chance of success on the input N(σ).
    error
        Half the diamond distance between ``map / scale`` and the Petz map.
    protocol
        The adjointation that it runs.
    """

    map: qutip.Qobj = field(repr=False)
    scale: float
    success_probability: float
    error: float
    protocol: Protocol = field(repr=False)


class _Model:
    """A channel N with a reference state σ, and the two filters of their Petz map."""

    def __init__(self, channel: Any, sigma: Any) -> None:
        choi = as_channel(channel, "channel")
        self.kraus = np.array([K.full() for K in choi.kraus()])
        self.dims = dims_of(choi._side(False)), dims_of(choi._side(True))
        d = sizes(choi)[0]
        rho = np.eye(d) / d if sigma is None else read_state(sigma, "sigma")[0]
        if len(rho) != d:
            raise ValueError(
                f"`sigma` must have the channel's input dimension {d}, but has {len(rho)}."
            )
        self.image = np.sum([K @ rho @ K.conj().T for K in self.kraus], axis=0)
        self.before, self.after = _power(self.image, -0.5), _power(rho, 0.5)

    def exact(self) -> qutip.Qobj:
        kraus = [self.after @ K.conj().T @ self.before for K in self.kraus]
        return superoperator(as_map(kraus, "kraus").full(), *self.dims)


def _power(positive: Array, exponent: float) -> Array:
    """A power on the support."""
    values, vectors = np.linalg.eigh(positive)
    kept = values > 1e-12 * values[-1]
    return vectors[:, kept] * values[kept] ** exponent @ vectors[:, kept].conj().T


def petz_map(channel: Any, sigma: Any = None) -> qutip.Qobj:
    """The superoperator σ^½ N†(N(σ)^-½ · N(σ)^-½) σ^½, which takes N(σ) back to σ.

    ``sigma`` defaults to the maximally mixed state. The inverse is taken on the support of N(σ).
    """
    return _Model(channel, sigma).exact()


def petz_recovery(
    channel: Any, sigma: Any = None, *, n: int, cls: CausalClass | str = Sequential
) -> PetzRecovery:
    """The Petz map from n calls to the Stinespring isometry V of the channel, and none to V†.

    It filters the input by N(σ)^-½, adds a maximally mixed environment, runs optimal adjointation
    of V, and filters by σ^½. Each filter is scaled to norm 1 and may fail, and so may adjointation.
    """
    model = _Model(channel, sigma)
    count, output, d = model.kraus.shape
    V, D = model.kraus.reshape(-1, d), count * output
    task = IsometryAdjointation(d=d, D=D, n=n) if d < D else IsometryInversion(d=d, D=D, n=n)
    protocol = task.protocol(cls)
    norms = [float(np.linalg.norm(matrix, 2)) for matrix in (model.before, model.after)]
    enter = [np.kron(e[:, None], model.before / norms[0]) / math.sqrt(count) for e in np.eye(count)]
    success = link(
        Choi.from_channel(enter, "in", "encoded"),
        Choi.from_channel(protocol(V)[protocol.outcomes[0]], "encoded", "decoded"),
        Choi.from_channel(model.after / norms[1], "decoded", "out"),
    )
    scale = 1 / (count * math.prod(norms) ** 2)
    chance = float(np.trace(effect_of(success) @ model.image).real)
    error = diamond_norm(success / scale, model.exact()) / 2
    return PetzRecovery(superoperator(success.full(), *model.dims), scale, chance, error, protocol)
