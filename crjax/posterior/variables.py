"""Arrays with named dimensions, of which a posterior is made."""

from typing import NamedTuple

import numpy as np

BY_CELL = "log_likelihood_by_cell"

Labels = list[str] | np.ndarray


class Variable(NamedTuple):
    values: np.ndarray
    axes: dict[str, Labels]
    """Each dimension's labels."""


Group = dict[str, Variable]


def of_draws(values: np.ndarray, chains: int, thin: int = 1, /, **axes: Labels) -> Variable:
    """From rows that run through one chain after another."""
    values = values.reshape(chains, len(values) // chains, *values.shape[1:])
    draws = {"chain": np.arange(chains), "draw": thin * np.arange(values.shape[1])}
    return Variable(values, draws | axes)
