"""Minimisations of one function, each with its own start and data, as both engines take them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jax import Array

from crjax.numerics.arrays import Numbers, Tree
from crjax.numerics.solving.newton import Limits


class Jobs(NamedTuple):
    """For the batch engine, the arrays that run over jobs or rows may be on the device."""

    function: Callable[[Array, Array, Tree], tuple[Numbers, Numbers]]
    """(point, a job's row of data, `shared`) -> (value, outputs). It must be hashable."""
    outputs: int
    shared: Tree
    rows: np.ndarray
    owners: np.ndarray
    """For each job, its place in `rows` and `scales`."""
    scales: np.ndarray
    starts: np.ndarray
    free: np.ndarray
    """Which coordinates may move."""
    limits: Limits = Limits()
    nodes: int = 1
    """How many times over the function's terms are worked out, as for an integral."""
    guide: np.ndarray | None = None
    """Roughly each job's inverse Hessian, times its scale, if that is known."""
