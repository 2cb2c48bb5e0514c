"""Figures from plain numbers. Each function takes an optional `ax` and returns it."""
