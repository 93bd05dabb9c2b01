"""Saving and loading, in a versioned format without pickle."""
