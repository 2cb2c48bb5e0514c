"""From a formula to columns of numbers, and the data that carry them into a regression."""
