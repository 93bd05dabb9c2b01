"""Compilation to one-qubit gates and CNOTs, and export. Nothing here knows a task."""
