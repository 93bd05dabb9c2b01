"""Exact products with very many digits."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, combinations
from typing import TypeAlias

from ..limits import HUGE, check_size

#: An irrep of a unitary group, as (length, how many rows have it), from the longest rows down.
Runs: TypeAlias = Sequence[tuple[int, int]]


def balanced_product(factors: Iterable[int]) -> int:
    """The product, taken in pairs so that its time is not quadratic in its digits."""
    terms = list(factors)
    while len(terms) > 16:
        terms = [math.prod(terms[k : k + 2]) for k in range(0, len(terms), 2)]
    return math.prod(terms)


def weyl_dimension(runs: Runs) -> int:
    """Weyl's formula Π_{i<j} (λ_i − λ_j + j − i)/(j − i), without the factors that are 1."""
    check_size("digits", math.comb(len(runs), 2), "Weyl's formula has at least {} digits")
    check_size("digits", weyl_digits(runs), "Weyl's formula has up to {} digits")
    top, bottom = [], []
    for offset, few, more, most in _cuboids(runs):
        for start in range(offset + more - 1, offset + more - 1 + few):
            top.append(math.comb(start + most, more))
            bottom.append(math.comb(start, more))
    return balanced_product(top) // balanced_product(bottom)


def weyl_digits(runs: Runs) -> float:
    """How many digits the numerator and denominator of :func:`weyl_dimension` have at most."""
    # The binomial coefficient C(a, b) is below (e a/b)^b.
    return 2 * sum(
        min(few * more, HUGE) * (math.log10(3 * (offset + few + more + most)) - math.log10(more))
        for offset, few, more, most in _cuboids(runs)
    )


def _cuboids(runs: Runs) -> Iterator[tuple[int, ...]]:
    """For each two runs, the distance s of their nearest rows and three sides, the least first.

    Their factors in Weyl's formula are Π (s + i + j + k + 1)/(s + i + j + k), over a cuboid whose
    sides are the two numbers of rows and the difference in length. It telescopes along any side.
    """
    ends = accumulate(count for _, count in runs)
    placed = [(*run, end) for run, end in zip(runs, ends, strict=True) if run[1]]
    for (long, above, end), (short, below, later_end) in combinations(placed, 2):
        if long > short:
            yield later_end - below - end + 1, *sorted([above, below, long - short])
