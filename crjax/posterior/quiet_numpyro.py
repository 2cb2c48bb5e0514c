"""Import this before anything that imports NumPyro, which would add a warning filter."""

import warnings

with warnings.catch_warnings():
    import numpyro  # noqa: F401
