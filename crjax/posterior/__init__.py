"""Posteriors of N, from the same likelihoods that are fitted. It names no model."""
