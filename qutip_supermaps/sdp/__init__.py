"""Supermap-valued variables, the diamond norm, and all that calls a solver."""
