"""The paper's converter and probes."""
