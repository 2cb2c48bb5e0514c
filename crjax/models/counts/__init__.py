"""Models of the number of times that a unit is seen."""
