"""The check of a certificate, in exact arithmetic. It imports nothing else from the package.

A diagram is a tuple of row lengths, and an edge (λ, ν) is a diagram with one of its children. The
manual's theory page derives the walk. In its notation, with u[λ] = 1/(x − y):

* A *strategy* gives each ν a matrix GᵀG, whose diagonal is down(ν, ·) times mass, and each pass a
  mass. If no edge gives away more mass than it has, the strategy can be run.
* A *bound* gives each edge a worth f. If no way of moving mass gains worth, no strategy scores
  more than the first edge is worth.

Each ``require`` states one condition, and the tests hold a forgery for each.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import pairwise, zip_longest
from math import prod
from typing import Any

Shape = tuple[int, ...]
Edge = tuple[Shape, Shape]
Masses = Mapping[Edge, Fraction]
Matrix = Sequence[Sequence[Fraction]]
#: Long sums are rounded down to multiples of 1/FINE, which keeps their denominators small.
FINE = 2**80


class InvalidCertificate(ValueError):
    """A certificate does not prove what it claims."""


def require(condition: bool, failure: str) -> None:
    if not condition:
        raise InvalidCertificate(f"The certificate is invalid: {failure}.")


def exact(value: Any) -> Fraction:
    """A number from the certificate. A Fraction can hold NumPy's integers, which overflow."""
    require(type(value) in (int, Fraction), f"{value!r} is not a rational number")
    return Fraction(int(value.numerator), int(value.denominator))


def whole(*shapes: Shape) -> None:
    """Refuse rows that equal an ``int``, as keys must, but would not calculate like one."""
    plain = all(type(row) is int for shape in shapes for row in shape)
    require(plain, f"the rows of {', '.join(map(str, shapes))} are not all of type int")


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


def diagrams(boxes: int, depth: int, width: int) -> Iterator[Shape]:
    """The diagrams with this many boxes that fit in a rectangle, the widest first."""
    if boxes == 0:
        yield ()
        return
    for first in range(min(boxes, width), (boxes - 1) // depth, -1):
        for rest in diagrams(boxes - first, depth - 1, first):
            yield first, *rest


def dominates(diagonal: Sequence[Fraction], terms: Sequence[tuple[Fraction, Any]]) -> bool:
    """Whether diag(diagonal) − Σ weight · v vᵀ is positive semidefinite, by LDLᵀ."""
    size = range(len(diagonal))
    M = [
        [diagonal[i] * (i == j) - sum(w * v[i] * v[j] for w, v in terms) for j in size]
        for i in size
    ]
    while M:
        (pivot, *first), *rest = M
        if pivot < 0:
            return False
        if pivot == 0 and any(first):
            return False
        M = [
            [x - row[0] * y / (pivot or 1) for x, y in zip(row[1:], first, strict=True)]
            for row in rest
        ]
    return True


def fidelity_terms(
    decode: str | None, theta: Fraction, mu: Shape, d: int
) -> list[tuple[Fraction, list[int]]]:
    """θ b bᵀ at μ as (weight, vector), if the task rewards fidelity."""
    return [(theta / d**2, [1] * len(parents(mu)))] if decode == "approximately" else []


def exact_terms(decode: str | None, mu: Shape, d: int) -> list[tuple[Shape, Fraction, Fraction]]:
    """For each parent λ: the mass w that a unit of exact inversion uses, and what it wins."""
    if decode != "exactly" or len(mu) != d:
        return []
    pairs = [(lam, d + content(lam, mu)) for lam in parents(mu)]
    return [(lam, 1 / (up(lam, mu) * k**2), 1 / (up(lam, mu) * k * d)) for lam, k in pairs]


def spend(
    y: Masses, factors: Mapping[Shape, Matrix], passes: Mapping[Any, Fraction], d: int
) -> tuple[Masses, Fraction]:
    """The masses after one more call, and the mass that it catches."""
    spent: dict[Edge, Fraction] = defaultdict(Fraction)
    after: dict[Edge, Fraction] = defaultdict(Fraction)
    for nu, G in factors.items():
        whole(nu)
        require(any((lam, nu) in y for lam in parents(nu)), f"no mass reaches {nu}")
        for entries in G:
            row = [exact(g) for g in entries]
            require(len(row) == len(parents(nu)), f"a row at {nu} has the wrong length")
            for lam, g in zip(parents(nu), row, strict=True):
                spent[lam, nu] += g**2 * up(lam, nu)
            for child in children(nu):
                amplitude = sum(g * x for g, x in zip(row, u(nu, child), strict=True))
                after[nu, child] += up(nu, child) * amplitude**2
    for (lam, nu, mu), passed in passes.items():
        whole(lam, nu, mu)
        s = exact(passed)
        require(s >= 0, f"the pass {lam, nu, mu} is negative")
        require((lam, nu) in y, f"the pass {lam, nu, mu} has no mass to take")
        require(mu in children(lam, d), f"there is no pass {lam, nu, mu}")
        require(mu != nu, f"the pass {lam, nu, mu} does not leave its diagram")
        spent[lam, nu] += s
        after[mu, union(mu, nu)] += s
    for edge, mass in spent.items():
        require(mass <= y.get(edge, 0), f"the edge {edge} gives away more mass than it has")
    return uncaught(after, d)


def uncaught(y: Masses, d: int) -> tuple[Masses, Fraction]:
    """The masses on the uncaught edges, and a lower bound on the rest with a small denominator."""
    caught = sum(mass * FINE // 1 for (_, nu), mass in y.items() if len(nu) > d)
    return {edge: mass for edge, mass in y.items() if len(edge[1]) <= d}, Fraction(caught, FINE)


def lower_bound(
    d: int, n: int, decode: str | None, detect: bool, parallel: bool, strategy: Mapping[str, Any]
) -> Fraction:
    """A merit (F, p, 1 − α or 1 − ε) that the strategy reaches."""
    y: Masses = {((), (1,)): Fraction(1)}
    caught = Fraction(0)
    is_probe = "q" in strategy
    require(is_probe == parallel, "the strategy is of another class")
    if is_probe:
        q = {lam: exact(weight) for lam, weight in strategy["q"].items()}
        whole(*q)
        require(set(q) <= set(diagrams(n, d, n)), f"q is not on the diagrams of {n} calls")
        require(all(weight >= 0 for weight in q.values()), "q has a negative weight")
        require(sum(q.values()) <= 1, "q sums to more than 1")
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
        for (lam, mu), entry in strategy["last"].items():
            whole(lam, mu)
            g = exact(entry)
            require((lam, mu) in y, f"no mass reaches the last step at {lam, mu}")
            require(g**2 * up(lam, mu) <= y[lam, mu], f"{lam, mu} is overspent")
            sums[mu] += g
        merits.append(Fraction(sum(total**2 for total in sums.values()), d**2))
    if decode == "exactly":
        rows = {mu: exact_terms(decode, mu, d) for _, mu in y if len(mu) == d}
        wins = [
            min(y.get((lam, mu), 0) / w for lam, w, _ in row) * sum(win for _, _, win in row)
            for mu, row in rows.items()
        ]
        merits.append(Fraction(sum(win * FINE // 1 for win in wins), FINE))
    return min(merits)


def worths(d: int, levels: range, worth: Masses) -> Masses:
    """The worth of each uncaught edge that starts at one of these numbers of boxes.

    It stops at the first that is missing, so the certificate's own size limits the work.
    """
    found = {}
    for lam in (lam for t in levels for lam in diagrams(t, d, t)):
        for nu in children(lam, d):
            require((lam, nu) in worth, f"the edge {lam, nu} has no worth")
            found[lam, nu] = exact(worth[lam, nu])
    return found


def upper_bound(
    d: int, n: int, decode: str | None, detect: bool, parallel: bool, theta: Fraction, worth: Masses
) -> Fraction:
    """A merit that no strategy of the class exceeds. θ weighs decoding against detection."""
    theta = exact(theta)
    require(theta >= 0, "theta is negative")
    require(theta <= 1, "theta is above 1")
    require(bool(decode) or theta == 0, "theta must be 0 where nothing is decoded")
    require(detect or theta == 1, "theta must be 1 where nothing is detected")
    worth = worths(d, range(n if parallel else 0, n + 1), worth)

    def f(lam: Shape, nu: Shape) -> Fraction:
        return 1 - theta if len(nu) > d else worth[lam, nu]

    def diagonal(nu: Shape) -> list[Fraction]:
        return [f(lam, nu) * up(lam, nu) for lam in parents(nu)]

    for mu in diagrams(n + 1, d, n + 1):
        rewards = fidelity_terms(decode, theta, mu, d)
        require(dominates(diagonal(mu), rewards), f"the last step gains worth at {mu}")
        gain = sum(win - w * f(lam, mu) for lam, w, win in exact_terms(decode, mu, d))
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
