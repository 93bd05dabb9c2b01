from functools import reduce
from itertools import permutations

import numpy as np
import pytest
from helpers import close, superoperator
from scipy.linalg import block_diag

import qutip_supermaps as qs


@pytest.mark.parametrize(("d", "slots"), [(3, 1), (3, 2), (2, 3), (1, 4)])
def test_the_control_picks_the_order(d, slots):
    calls = [qs.rand_isometry(d=d, D=d, seed=k).full() for k in range(slots)]
    products = [reduce(np.matmul, order[::-1]) for order in permutations(calls)]
    assert close(qs.quantum_switch(d, slots)(*calls), superoperator([block_diag(*products)]))


@pytest.mark.parametrize("sizes", [(2, 6), (1, 9), (1, 10**400), (10**400, 3)])
def test_absurd_switches_are_refused(sizes):
    with pytest.raises(qs.SizeLimitError):
        qs.quantum_switch(*sizes)


def test_a_switch_needs_a_slot():
    with pytest.raises(ValueError, match="`slots` must be at least 1"):
        qs.quantum_switch(slots=0)
