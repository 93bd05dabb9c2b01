"""Tasks on a channel that is drawn from a known list."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from ..arguments import distribution, integer, sequence
from ..operators.channels import as_channel, as_map, in_one_order, read_isometry, same_sizes, sizes
from ..operators.choi import Choi
from ..operators.linking import link
from ..operators.wires import Dimension, Wire
from .attributes import set_fields
from .question import described
from .registry import register_task
from .repeated import RepeatedCalls
from .strategies import Fitted


def _items(name: str, items: Any) -> Sequence[Any]:
    if not (items := sequence(name, items, name)):
        raise ValueError(f"`{name}` must not be empty.")
    return items


def _alike(chois: Sequence[Choi]) -> tuple[Choi, ...]:
    for choi in chois:
        same_sizes(chois[0], choi)
    return tuple(chois)


def _ends(channel: Choi) -> tuple[Dimension, Dimension]:
    return channel.inputs["in"], channel.outputs["out"]


def fidelity_operator(target: Choi, into: str = "P", out_of: str = "F") -> Choi:
    """The operator whose link with a channel is ⟨⟨T∣J∣T⟩⟩/d², for a map T from "in" to "out"."""
    source, image = target._wires
    wires = Wire(out_of, image.factors, True), Wire(into, source.factors, False)
    return Choi._of(wires, target.full(["out", "in"]).T / source.size**2)


@dataclass(frozen=True, eq=False, repr=False)
class ChannelList(RepeatedCalls):
    """The fields of a task on one of several channels."""

    channels: Sequence[Any]
    _: KW_ONLY
    n: int
    priors: Sequence[float] = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        items = in_one_order(_items("channels", self.channels))
        channels = _alike([as_channel(item, f"channels[{k}]") for k, item in enumerate(items)])
        priors = distribution("priors", self.priors, len(channels))
        set_fields(self, {"channels": channels, "n": integer("n", self.n, 0), "priors": priors})


@register_task("discrimination")
@described
@dataclass(frozen=True, eq=False, repr=False)
class ChannelDiscrimination(ChannelList):
    """Guess which of the ``channels`` was called n times. The outcomes are 0, 1, ...

    Examples
    --------
    >>> paulis = [qt.qeye(2), qt.sigmax(), qt.sigmay(), qt.sigmaz()]
    >>> round(qs.ChannelDiscrimination(paulis, n=1).optimize(qs.Parallel).value, 6)
    1.0
    """

    figure_of_merit = "success probability"

    def performance(self) -> Mapping[Hashable, Choi]:
        self._check_operators(len(self.channels))
        pairs = enumerate(zip(self.priors, self.channels, strict=True))
        return {k: prior * self._in_all_slots(channel) for k, (prior, channel) in pairs}

    def _outcomes(self) -> Sequence[Hashable]:
        return tuple(range(len(self.channels)))

    def _dimensions(self) -> tuple[Dimension, Dimension, None, None]:
        return *_ends(self.channels[0]), None, None

    def _by_running(self, strategy: Fitted) -> float:
        pairs = enumerate(zip(self.priors, self.channels, strict=True))
        return sum(prior * strategy.run(channel)[k]._trace().real for k, (prior, channel) in pairs)


@register_task("channel-inversion")
@described
@dataclass(frozen=True, eq=False, repr=False)
class ChannelInversion(ChannelList):
    """Undo whichever of the ``channels`` made the input, with n more calls to it.

    The value is the greatest mean fidelity of (strategy after channel) with the identity. With
    one channel and n = 0, the protocol is that channel's optimal recovery.
    """

    figure_of_merit = "fidelity"

    def performance(self) -> Mapping[Hashable, Choi]:
        self._check_operators()
        terms = (
            prior * self._in_all_slots(channel, channel.relabel({"in": "F", "out": "P"}))
            for prior, channel in zip(self.priors, self.channels, strict=True)
        )
        return {"S": sum(terms, next(terms)) / sizes(self.channels[0])[0] ** 2}

    def _dimensions(self) -> tuple[Dimension, Dimension, Dimension, Dimension]:
        d, D = _ends(self.channels[0])
        return d, D, D, d

    def _by_running(self, strategy: Fitted) -> float:
        overlaps = (
            link(strategy.run(channel)["S"], channel.relabel({"in": "out", "out": "in"}))
            for channel in self.channels
        )
        return np.dot(self.priors, list(map(float, overlaps))) / sizes(self.channels[0])[0] ** 2


@register_task("transformation")
@described
@dataclass(frozen=True, eq=False, repr=False)
class Transformation(RepeatedCalls):
    """Turn n calls to a channel into its target, for a list of ``pairs`` (channel, target).

    The targets are isometries, and the value is the greatest mean fidelity with them.
    """

    pairs: Sequence[tuple[Any, Any]]
    _: KW_ONLY
    n: int
    priors: Sequence[float] = None  # type: ignore[assignment]
    figure_of_merit = "fidelity"

    def __post_init__(self) -> None:
        given = _items("pairs", self.pairs)
        for k, pair in enumerate(given):
            if not isinstance(pair, list | tuple) or len(pair) != 2:
                raise TypeError(
                    f"`pairs[{k}]` must be (channel, target), but is a {type(pair).__name__}."
                )
        firsts, seconds = map(in_one_order, zip(*given, strict=True))
        channels = [as_channel(item, f"pairs[{k}][0]") for k, item in enumerate(firsts)]
        targets = [as_isometry(item, f"pairs[{k}][1]") for k, item in enumerate(seconds)]
        pairs = tuple(zip(_alike(channels), _alike(targets), strict=True))
        priors = distribution("priors", self.priors, len(pairs))
        set_fields(self, {"pairs": pairs, "n": integer("n", self.n, 0), "priors": priors})

    def performance(self) -> Mapping[Hashable, Choi]:
        self._check_operators()
        terms = (
            prior * self._in_all_slots(channel, fidelity_operator(target))
            for prior, (channel, target) in zip(self.priors, self.pairs, strict=True)
        )
        return {"S": sum(terms, next(terms))}

    def _dimensions(self) -> tuple[Dimension, Dimension, Dimension, Dimension]:
        channel, target = self.pairs[0]
        return *_ends(channel), *_ends(target)

    def _by_running(self, strategy: Fitted) -> float:
        fidelities = (
            link(strategy.run(channel)["S"], fidelity_operator(target, "in", "out"))
            for channel, target in self.pairs
        )
        return np.dot(self.priors, list(map(float, fidelities)))


def as_isometry(value: Any, name: str) -> Choi:
    """A checked isometry, as a Choi operator from "in" to "out"."""
    read_isometry(value, name)
    return as_map(value, name)
