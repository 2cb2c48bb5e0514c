"""The choice among hierarchical log-linear models, and a bootstrap that repeats it."""
