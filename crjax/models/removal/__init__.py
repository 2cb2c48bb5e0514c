"""Models of removal catches."""
