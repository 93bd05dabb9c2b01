"""The nearest member of a class that needs further variables."""

import numpy as np
from scipy import sparse

from ..arguments import Array
from ..errors import SolverError
from .cone import Cone
from .projection import WORST_TOLERATED
from .splitting import Blocks, Plane, iterates

#: The search ends when a step moves by this share of the iterate.
TARGET = 1e-9


def nearest_in_cone(matrices: Array, cone: Cone) -> Array:
    """The outcomes' matrices of the member of weight 1 that is nearest in Frobenius norm.

    It minimises ‖e‖²/2, for x in the cone with x's operators = data + e.
    """
    data = Blocks([len(matrices[0])] * len(matrices), cone.real).packed(list(matrices))
    A, b = cone.normalised()
    rows = sparse.block_array([[cone.operators, -sparse.eye_array(len(data))], [A, None]])
    for found in iterates(Plane(rows, np.r_[data, b]), cone.blocks, np.zeros(rows.shape[1])):
        if found.residual <= TARGET:
            break
    if not found.residual <= WORST_TOLERATED:
        raise SolverError(
            f"The search for the nearest valid operator stopped {found.residual:.1e} short of one. "
            "Check the data's normalisation."
        )
    return np.array(cone.repaired(found.x[: cone.blocks.size]))
