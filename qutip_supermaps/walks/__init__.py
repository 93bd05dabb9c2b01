"""Strategies as walks on a graph of irreps: junctions, masses, and the circuit of a walk."""
