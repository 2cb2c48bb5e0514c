"""`analyze(by=)`: an answer for each group, and their total."""
