"""Newton's method, its two engines, and roots."""
