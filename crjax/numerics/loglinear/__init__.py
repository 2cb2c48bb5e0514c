"""Log-linear tables: many fits at once, and whether their maxima exist."""
