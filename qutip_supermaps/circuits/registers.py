"""Running stages on some of several named registers."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ..limits import check_array
from .branches import SparseBranch
from .stage import Stage


class Registers:
    """A product of named registers, and the stages that have acted on it so far."""

    def __init__(self, sizes: Mapping[str, int], stages: Sequence[Stage] = ()) -> None:
        self._sizes, self.stages = dict(sizes), list(stages)

    def apply(
        self, stages: Sequence[Stage], takes: Sequence[str], gives: Mapping[str, int]
    ) -> "Registers":
        """The registers after stages that turn those in ``takes`` into those in ``gives``."""
        others = {name: size for name, size in self._sizes.items() if name not in takes}
        widened = [stage.beside(left=math.prod(others.values())) for stage in stages]
        return Registers({**others, **gives}, self.ordered(*others, *takes) + widened)

    def discard(self, *names: str) -> "Registers":
        return self.apply([Stage.discarding(math.prod(self._sizes[n] for n in names))], names, {})

    def ordered(self, *names: str) -> list[Stage]:
        """All the stages, and one more that brings the registers into this order."""
        size = math.prod(self._sizes.values())
        check_array(2 * size, "One state vector of the protocol")
        axes = [list(self._sizes).index(name) for name in names]
        if axes == sorted(axes):
            return self.stages
        source = np.arange(size).reshape(list(self._sizes.values())).transpose(axes).ravel()
        permutation = SparseBranch(0 * source, np.arange(size), source, np.ones(size))
        return [*self.stages, Stage(size, size, [permutation])]
