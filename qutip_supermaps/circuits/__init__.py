"""Explicit circuits and their simulation. Nothing here knows a task."""

# Importing it tells `Protocol.from_supermap` how to make a circuit.
from . import from_supermap  # noqa: F401
