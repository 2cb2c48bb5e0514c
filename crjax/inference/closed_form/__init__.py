"""Estimates and intervals from the closed forms."""
