"""Posteriors by NumPyro, from the same likelihoods that are fitted. It names no model."""

import warnings

# NumPyro adds a warning filter when it is imported.
with warnings.catch_warnings():
    import numpyro  # noqa: F401
