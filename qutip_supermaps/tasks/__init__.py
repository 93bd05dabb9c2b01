"""What is asked: the tasks, their registry and their results."""

# Importing them registers their tasks.
from . import discrimination, isometry, noisy, polynomial, transformation, unitary  # noqa: F401
