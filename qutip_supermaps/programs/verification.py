"""The check of a certificate, in exact arithmetic. It imports nothing else from the package.

A diagram is a tuple of row lengths, and an edge (λ, ν) is a diagram with one of its children. The
manual's theory page derives the walk. In its notation, with u[λ] = 1/(x − y):

* A *strategy* gives each ν a matrix GᵀG, whose diagonal is down(ν, ·) times mass, and each pass a
  mass. If no edge gives away more mass than it has, the strategy can be run.
* A *bound* gives each edge a worth f. If no way of moving mass gains worth, no strategy scores
  more than the first edge is worth.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import pairwise, zip_longest
from math import prod
from typing import Any

Shape = tuple[int, ...]
Edge = tuple[Shape, Shape]
Masses = Mapping[Edge, Fraction]
Matrix = Sequence[Sequence[Fraction]]


class InvalidCertificate(ValueError):
    """A certificate does not prove what it claims."""


def require(condition: bool, failure: str) -> None:
    if not condition:
        raise InvalidCertificate(f"The certificate is invalid: {failure}.")


def exact(value: Any) -> Fraction:
    require(type(value) in (int, Fraction), f"{value!r} is not a rational number")
    return Fraction(value)


def children(s: Shape, depth: int | None = None) -> list[Shape]:
    rows = (*s, 0)[:depth]
    return [(*s[:i], r + 1, *s[i + 1 :]) for i, r in enumerate(rows) if i == 0 or rows[i - 1] > r]


def parents(s: Shape) -> list[Shape]:
    corners = [i for i, (row, below) in enumerate(pairwise((*s, 0))) if row > below]
    return [tuple(filter(None, (*s[:i], s[i] - 1, *s[i + 1 :]))) for i in corners]


def union(a: Shape, b: Shape) -> Shape:
    return tuple(map(max, zip_longest(a, b, fillvalue=0)))


def content(small: Shape, large: Shape) -> int:
    """The column minus the row of the one box by which two diagrams differ."""
    return next(a - i for i, (a, b) in enumerate(zip_longest(small, large, fillvalue=0)) if a != b)


def up(lam: Shape, nu: Shape) -> Fraction:
    """The ratio of hook products h_λ/h_ν. Its inverse is down(ν, λ)."""
    x = content(lam, nu)
    below = prod(x - content(lam, other) for other in children(lam) if other != nu)
    return Fraction(prod(x - content(parent, lam) for parent in parents(lam)), below)


def u(nu: Shape, child: Shape) -> list[Fraction]:
    return [Fraction(1, content(nu, child) - content(lam, nu)) for lam in parents(nu)]


def diagrams(boxes: int, depth: int, width: int) -> list[Shape]:
    """The diagrams with this many boxes that fit in a rectangle."""
    if boxes == 0:
        return [()]
    firsts = range(-(-boxes // depth), min(boxes, width) + 1)
    return [
        (first, *rest) for first in firsts for rest in diagrams(boxes - first, depth - 1, first)
    ]


def dominates(diagonal: Sequence[Fraction], terms: Sequence[tuple[Fraction, Any]]) -> bool:
    """Whether diag(diagonal) − Σ weight · v vᵀ is positive semidefinite, by LDLᵀ."""
    size = range(len(diagonal))
    M = [
        [diagonal[i] * (i == j) - sum(w * v[i] * v[j] for w, v in terms) for j in size]
        for i in size
    ]
    while M:
        (pivot, *first), *rest = M
        if pivot < 0 or (pivot == 0 and any(first)):
            return False
        M = [
            [x - row[0] * y / (pivot or 1) for x, y in zip(row[1:], first, strict=True)]
            for row in rest
        ]
    return True


def exactness(mu: Shape, d: int) -> list[tuple[Shape, Fraction, Fraction]]:
    """For each parent λ: the mass w that a unit of exact inversion uses, and what it wins."""
    pairs = [(lam, d + content(lam, mu)) for lam in parents(mu)]
    return [(lam, 1 / (up(lam, mu) * k**2), 1 / (up(lam, mu) * k * d)) for lam, k in pairs]


def spend(
    y: Masses, factors: Mapping[Shape, Matrix], passes: Mapping[Any, Fraction], d: int
) -> tuple[Masses, Fraction]:
    """The masses after one more call, and the mass that it catches."""
    spent: dict[Edge, Fraction] = defaultdict(Fraction)
    after: dict[Edge, Fraction] = defaultdict(Fraction)
    for nu, G in factors.items():
        require(any((lam, nu) in y for lam in parents(nu)), f"no mass reaches {nu}")
        for row in G:
            for lam, g in zip(parents(nu), row, strict=True):
                spent[lam, nu] += exact(g) ** 2 * up(lam, nu)
            for child in children(nu):
                amplitude = sum(g * x for g, x in zip(row, u(nu, child), strict=True))
                after[nu, child] += up(nu, child) * amplitude**2
    for (lam, nu, mu), s in passes.items():
        require(exact(s) >= 0 and (lam, nu) in y, f"the pass {lam, nu, mu} has no mass to take")
        require(mu != nu and mu in children(lam, d), f"there is no pass {lam, nu, mu}")
        spent[lam, nu] += s
        after[mu, union(mu, nu)] += s
    for edge, mass in spent.items():
        require(mass <= y.get(edge, 0), f"the edge {edge} gives away more mass than it has")
    return uncaught(after, d)


def uncaught(y: Masses, d: int) -> tuple[Masses, Fraction]:
    """The masses on the uncaught edges, and a lower bound on the rest with a small denominator."""
    caught = sum(mass * 2**80 // 1 for (_, nu), mass in y.items() if len(nu) > d)
    return {edge: mass for edge, mass in y.items() if len(edge[1]) <= d}, Fraction(caught, 2**80)


def reached(
    d: int, n: int, decode: str | None, detect: bool, strategy: Mapping[str, Any]
) -> Fraction:
    """A merit (F, p, 1 − α or 1 − ε) that the strategy reaches."""
    y: Masses = {((), (1,)): Fraction(1)}
    caught = Fraction(0)
    if "q" in strategy:
        q = {lam: exact(weight) for lam, weight in strategy["q"].items()}
        shapes = set(diagrams(n, d, n))
        require(
            set(q) <= shapes and min(q.values()) >= 0 and sum(q.values()) <= 1,
            "q is no distribution",
        )
        y, caught = uncaught(
            {(lam, nu): q[lam] * up(lam, nu) for lam in q for nu in children(lam)}, d
        )
    else:
        require(len(strategy["steps"]) == n, f"the strategy does not make {n} calls")
        for factors, passes in strategy["steps"]:
            y, newly = spend(y, factors, passes, d)
            caught += newly
    merits = [caught] if detect else []
    if decode == "approximately":
        # The last matrices are g gᵀ, and F = Σ_μ (Σ_λ g)²/d².
        sums: dict[Shape, Fraction] = defaultdict(Fraction)
        for (lam, mu), g in strategy["last"].items():
            require(
                (lam, mu) in y and exact(g) ** 2 * up(lam, mu) <= y[lam, mu],
                f"{lam, mu} is overspent",
            )
            sums[mu] += g
        merits.append(Fraction(sum(total**2 for total in sums.values()), d**2))
    if decode == "exactly":
        rows = {mu: exactness(mu, d) for _, mu in y if len(mu) == d}
        wins = [
            min(y.get((lam, mu), 0) / w for lam, w, _ in row) * sum(win for _, _, win in row)
            for mu, row in rows.items()
        ]
        merits.append(Fraction(sum(win * 2**80 // 1 for win in wins), 2**80))
    return min(merits)


def unbeaten(
    d: int, n: int, decode: str | None, detect: bool, parallel: bool, theta: Fraction, worth: Masses
) -> Fraction:
    """A merit that no strategy of the class exceeds. θ weighs decoding against detection."""
    require(0 <= exact(theta) <= 1, "θ is not between 0 and 1")
    require((bool(decode) or theta == 0) and (detect or theta == 1), "θ does not suit the task")

    def f(lam: Shape, nu: Shape) -> Fraction:
        return 1 - theta if len(nu) > d else exact(worth.get((lam, nu)))

    def diagonal(nu: Shape) -> list[Fraction]:
        return [f(lam, nu) * up(lam, nu) for lam in parents(nu)]

    for mu in diagrams(n + 1, d, n + 1):
        ones = [(theta / d**2, [1] * len(parents(mu)))] if decode == "approximately" else []
        require(dominates(diagonal(mu), ones), f"the last step gains worth at {mu}")
        if decode == "exactly" and len(mu) == d:
            gain = sum(win - w * f(lam, mu) for lam, w, win in exactness(mu, d))
            require(gain <= 0, f"exact inversion gains worth at {mu}")
    if parallel:
        return max(
            sum((up(lam, nu) * f(lam, nu) for nu in children(lam)), Fraction(0))
            for lam in diagrams(n, d, n)
        )
    for nu in (nu for t in range(1, n + 1) for nu in diagrams(t, d, t)):
        terms = [(f(nu, child) * up(nu, child), u(nu, child)) for child in children(nu)]
        require(dominates(diagonal(nu), terms), f"a call gains worth at {nu}")
        for lam in parents(nu):
            for mu in set(children(lam, d)) - {nu}:
                require(f(lam, nu) >= f(mu, union(mu, nu)), f"the pass {lam, nu, mu} gains worth")
    return f((), (1,))
