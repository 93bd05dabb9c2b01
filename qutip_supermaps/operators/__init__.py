"""Named wires, Choi operators, the link product, and conversion from and to QuTiP."""
