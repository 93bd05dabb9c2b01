"""The calls of an exported circuit: their names, and their gates if the isometry is known."""

from dataclasses import dataclass
from typing import Any

from scipy import sparse

from ..limits import size_limits
from ..operators.channels import read_isometry
from ..supermaps.layout import Layout
from .checks import require_close
from .gate import Gate
from .synthesis import Tooth, by_rotations, check_tooth, deviation, nearest_isometry, refusing


@dataclass(frozen=True)
class Body:
    """A named gate. Its own gates number its qubits from 0; an opaque one has none."""

    name: str
    gates: list[Gate] | None


def bodies_of(V: Any, layout: Layout) -> list[Body]:
    """The body of each slot's call, from nothing, one isometry, or a tuple with one for each."""
    shapes = [(back.size, into.size) for into, back in zip(layout.into, layout.back, strict=True)]
    if isinstance(V, tuple) and len(V) != len(shapes):
        raise ValueError(
            f"A tuple `V` must have an isometry for each of the {len(shapes)} slots, "
            f"but has {len(V)}."
        )
    if not isinstance(V, tuple) and len(set(shapes)) == 1:
        return [_body("call", V, shapes[0])] * len(shapes)
    given = V if isinstance(V, tuple) else (V,) * len(shapes)
    pairs = enumerate(zip(given, shapes, strict=True), 1)
    return [_body(f"call{k}", each, shape) for k, (each, shape) in pairs]


def _body(name: str, V: Any, shape: tuple[int, int]) -> Body:
    if V is None:
        return Body(name, None)
    if (matrix := read_isometry(V, "V")).shape != shape:
        raise ValueError(f"`V` must have shape {shape} to fit its slot, but has {matrix.shape}.")
    D, d = shape
    check_tooth([d], [D])
    columns = nearest_isometry(sparse.csr_array(matrix))[0]
    tooth = Tooth([d], [D], sparse.eye_array(d, format="csr"), columns)
    with refusing():
        gates = by_rotations(tooth, size_limits.cnots)
    require_close(deviation(tooth, gates), "`V`")
    return Body(name, gates)
