"""Explicit circuits and their simulation."""

# Importing it tells `Protocol.from_supermap` how to make a circuit.
from . import from_supermap  # noqa: F401
