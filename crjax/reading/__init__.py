"""From the files that users hold to histories, frequencies or removals."""
