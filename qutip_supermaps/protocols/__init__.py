"""Explicit circuits and their simulation."""
