"""Classical and quantum control of causal order, robustness, and the nearest supermap."""
