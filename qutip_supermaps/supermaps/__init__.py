"""Superchannels, combs, superinstruments and the causal classes."""
