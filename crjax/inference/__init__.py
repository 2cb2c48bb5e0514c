"""Fitting, profiles and the bootstrap, written once for every model."""
