"""All that differs between ArviZ 0.23 and 1.x."""

import warnings
from typing import Any

import numpy as np

from crjax.common.formatting import Record

# On import, ArviZ 0.23 announces its successor.
with warnings.catch_warnings():
    warnings.simplefilter("ignore", FutureWarning)
    try:
        import arviz
    except FileNotFoundError:
        # It then stamps the day in a file, which another process may have renamed first.
        import arviz

_IS_OLD = arviz.__version__.startswith("0.")


def container(datasets: Record, attrs: Record) -> Any:
    """An InferenceData, or the DataTree that replaces it."""
    if _IS_OLD:
        return arviz.InferenceData(attrs=attrs, **datasets)
    from xarray import Dataset, DataTree

    return DataTree.from_dict({"/": Dataset(attrs=attrs), **datasets})


def smoothed_weights(log_likelihood: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For rows of draws: the Pareto-smoothed log weights that leave each row's unit out, and k."""
    if _IS_OLD:
        log_weights, shapes = arviz.psislw(-log_likelihood)
    else:
        from arviz_stats.base import array_stats

        # This one changes the sign itself.
        log_weights, shapes = array_stats.psislw(log_likelihood)
    return np.asarray(log_weights), np.asarray(shapes)
