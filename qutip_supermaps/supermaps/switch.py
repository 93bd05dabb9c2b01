"""The quantum switch."""

import numpy as np

from ..arguments import integer
from ..limits import check_array
from ..operators.choi import Choi
from .layout import Layout
from .superchannel import Superchannel


def quantum_switch(d: int = 2) -> Superchannel:
    """Two calls on a target of dimension ``d``, in an order that a qubit controls.

    The past ``"P"`` and the future ``"F"`` are (control, target). The control ∣0⟩ calls slot 0
    first, so unitaries A and B give ∣0⟩⟨0∣ ⊗ BA + ∣1⟩⟨1∣ ⊗ AB.
    """
    d = integer("d", d, 1)
    check_array(4 * d**6, "The switch")
    layout = Layout.standard(2, [d], [d], past=[2, d], future=[2, d])
    one = np.eye(d)
    # The axes are the control and target of P, O1, O2, I1, I2, and the control and target of F.
    vector = np.zeros((2, d, d, d, d, d, 2, d), complex)
    vector[0, ..., 0, :] = np.einsum("pi,aj,bf->pabijf", one, one, one)
    vector[1, ..., 1, :] = np.einsum("pj,bi,af->pabijf", one, one, one)
    return Superchannel._of(Choi._of(layout._wires, factor=vector.reshape(-1, 1)), layout.slots)
