"""Marks for some of a test's cases."""

import pytest


def thorough_but(cases, *in_ci):
    """The other cases run only in `make test-thorough`."""
    return [pytest.param(one, marks=[pytest.mark.thorough] * (one not in in_ci)) for one in cases]
