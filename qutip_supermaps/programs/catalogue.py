"""The list of formulations, and the choice among them."""

from collections.abc import Sequence
from typing import Any

from ..arguments import choice
from ..supermaps.causal import CausalClass
from .blocks.formulation import Blocks, BlocksDual
from .dense.formulation import Dense
from .formulation import Formulation
from .reduced.formulation import Reduced

#: The smallest first.
FORMULATIONS: list[Formulation[Any]] = [Reduced(), Blocks(), BlocksDual(), Dense()]


def choose(
    descriptions: Sequence[Any], cls: CausalClass, name: str | None
) -> tuple[Formulation[Any], Any]:
    """The formulation of this name, or else the smallest, with the description that it takes."""
    options = {
        formulation.name: (formulation, description)
        for formulation in FORMULATIONS
        for description in descriptions
        if isinstance(description, formulation.takes) and formulation.supports(description, cls)
    }
    return next(iter(options.values())) if name is None else choice("formulation", name, options)
