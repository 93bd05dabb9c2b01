"""The three formulations of a task as a semidefinite program, and certificates."""
