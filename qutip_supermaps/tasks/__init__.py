"""What is asked: the tasks, their registry and their results."""

# Importing them registers their tasks.
from . import ensembles, isometry, noisy, unitary  # noqa: F401
