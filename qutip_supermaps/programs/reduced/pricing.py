"""How parallel and sequential strategies price the worth of the last edges."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...arguments import Array
from ...errors import SizeLimitError
from ...limits import check_size
from ...sdp.solving import Solution
from ...symmetry.lattice import Level
from ...symmetry.young import count_diagrams
from ..formulation import Arrays
from ..rows import Handle, Rows
from .last_step import Worth, by_parent_count


@dataclass(frozen=True)
class Price:
    """The cost Σ cost · unknown[index] to minimise, and how to read the solved strategy."""

    index: Array
    cost: Array
    read: Callable[[Solution], Arrays]


def check_parallel(d: int, D: int, n: int) -> None:
    """Refuse a parallel program that is too large, by counting."""
    check_size("diagrams", count_diagrams(n + 1, d), "The program has at least {} Young diagrams")
    if n > 10**15:
        raise SizeLimitError(
            "The program has more than 1e15 calls, and floating-point numbers cannot tell so many "
            "boxes apart. It does not help to raise `qutip_supermaps.size_limits.diagrams`."
        )


def parallel(rows: Rows, last: Worth, d: int, D: int, n: int) -> Price:
    """Minimise z under z ≥ Σ_ν up(λ, ν) f_n(λ, ν). The multipliers are the distribution q."""
    z = rows.unknowns(1)
    index, weight, _ = last.spread(last.level.up)
    ones = np.ones(len(index), int)
    handle = rows.add(1, np.column_stack([z * ones, index]), np.column_stack([ones, -weight]))

    def read(solution: Solution) -> Arrays:
        worth = solution.values(rows.variable)[last.f] * last.unit
        return {"worth": worth, "q": rows.multipliers(handle, solution).ravel()}

    return Price(z, np.ones(1), read)


def check_sequential(d: int, D: int, n: int) -> None:
    """Refuse a sequential program that is too large, by counting."""
    count = count_diagrams(n + 1, d, cumulative=True)
    check_size("diagrams", count, "The program has at least {} Young diagrams")


def sequential(rows: Rows, last: Worth, d: int, D: int, n: int) -> Price:
    """Minimise f_0 under the recursion for the worth. The multipliers are s and X."""
    steps, later = [], last
    for t in reversed(range(n)):
        level = Level(t, last.level.depth)
        f = rows.unknowns(level.edge_count)
        now = replace(last, level=level, f=f, unit=np.ones(len(f)))
        steps.append((now, later.level, _passes(rows, now, later), _blocks(rows, now, later)))
        later = now
    steps.reverse()

    def read(solution: Solution) -> Arrays:
        passes, blocks = [np.zeros(0)], [np.zeros(0)]
        for _, level, pass_handle, block_handles in steps:
            passes.append(rows.multipliers(pass_handle, solution).ravel())
            sizes = level.can_shrink.sum(axis=1) ** 2
            starts, flat = np.cumsum(sizes) - sizes, np.zeros(sizes.sum())
            for shapes, handle in block_handles:
                X = rows.multipliers(handle, solution).reshape(len(shapes), -1)
                flat[starts[shapes, None] + np.arange(X.shape[1])] = X
            blocks.append(flat)
        f = np.concatenate([*(now.f for now, *_ in steps), last.f])
        return {
            "worth": solution.values(rows.variable)[f],
            "passes": np.concatenate(passes),
            "blocks": np.concatenate(blocks),
        }

    return Price(later.f, np.ones(1), read)


def _passes(rows: Rows, now: Worth, later: Worth) -> Handle:
    """f_t(λ, ν) ≥ f_{t+1}(μ, μ ∪ ν), where ν and μ add boxes in the rows i and j."""
    grows = now.level.edge >= 0
    different = ~np.eye(now.level.depth, dtype=bool)
    shape, i, j = np.nonzero(grows[:, :, None] & grows[:, None, :] & different)
    mu = now.level.children_in(later.level)[shape, j]
    index = np.column_stack([now.f[now.level.edge[shape, i]], later.f[later.level.edge[mu, i]]])
    return rows.add(1, index, np.array([1.0, -1.0]))


def _blocks(rows: Rows, now: Worth, later: Worth) -> list[tuple[Array, Handle]]:
    """diag_λ f_t(λ, ν) ⪰ Σ_ν′ f_{t+1}(ν, ν′) a(ν, ν′) a(ν, ν′)ᵀ."""
    level = later.level
    into = now.f[now.level.edges_into(level)]
    index, weight, grown = later.spread(np.ones(level.can_grow.shape))
    handles = []
    for shapes, lacking in by_parent_count(level):
        a = level.a[shapes[:, None, None], grown[:, None], lacking[:, None]]
        diagonal = into[shapes[:, None], lacking]
        handles.append((shapes, rows.dominate(diagonal, index[shapes], weight[shapes], a)))
    return handles
