"""The warm-up's windows, and its search for a step size by dual averaging, both as NumPyro's."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.infer.hmc_util import build_adaptation_schedule

from crjax.numerics.arrays import Numbers

_DELAY, _SHRINKAGE, _FORGETTING = 10, 0.05, 0.75


class Step(NamedTuple):
    """A search for the step size that gives the target acceptance rate."""

    log_size: Numbers
    log_average: Numbers
    log_centre: Numbers
    shortfall: Numbers
    iterations: Numbers

    @classmethod
    def near(cls, log_size: float) -> "Step":
        return cls(*np.array([log_size, log_size, log_size + np.log(10), 0, 0]))

    def after(self, shortfall: Array) -> "Step":
        """log size = centre - sqrt(t) mean shortfall / shrinkage, after t iterations."""
        count = self.iterations + 1
        mean = self.shortfall + (shortfall - self.shortfall) / (count + _DELAY)
        log_size = self.log_centre - jnp.sqrt(count) * mean / _SHRINKAGE
        log_average = self.log_average + (log_size - self.log_average) * count**-_FORGETTING
        return Step(log_size, log_average, self.log_centre, mean, count)


def windows(warmup: int) -> list[int]:
    """Their lengths. Each but the first and the last ends with a new mass matrix."""
    return [window.end + 1 - window.start for window in build_adaptation_schedule(warmup)]
