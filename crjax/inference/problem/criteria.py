"""What the engines minimise. A criterion is also the key under which its kernels are compiled."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np

from crjax.inference.problem import binomial
from crjax.inference.problem.chart import Chart
from crjax.numerics.arrays import Numbers, Tree

OUTPUTS = 3
"""The log likelihood given n, the log odds of being unseen, and N - n."""


@dataclass(frozen=True)
class Criterion:
    """Minus the log likelihood: given n, with N - n held, or with N maximised out."""

    chart: Chart
    unconditional: bool = False

    def __call__(self, x: Numbers, row: Numbers, design: Tree) -> tuple[Numbers, Numbers]:
        """`row` is (n, N - n or a negative number when N is not held, *tally)."""
        n, held, tally = row[0], row[1], row[2:]
        fit, log_odds = self.chart.model.log_likelihood(self.chart.coordinates(x), design, tally)
        if self.unconditional:
            size_term, unseen = binomial.profile_out_size(n, log_odds)
        else:
            size_term = binomial.log_kernel(n, held, jnp.where(held < 0, 0, log_odds))
            size_term = jnp.where(held < 0, 0, size_term)
            unseen = n * jnp.exp(jnp.minimum(log_odds, binomial.LOG_ODDS_CAP))
        return -fit - size_term, jnp.stack([fit, log_odds, unseen])

    def completion(self, n: np.ndarray, unseen: np.ndarray) -> np.ndarray:
        """What puts the loss of a completed table on the scale of the conditional fit's."""
        return 2 * np.asarray(binomial.saturated_log_kernel(n, unseen))

    def slope(self, n: np.ndarray, unseen: np.ndarray, log_odds: np.ndarray) -> np.ndarray:
        """Of the least loss in N - n, or NaN. At a maximum, the parameters might as well stand."""
        with np.errstate(all="ignore"):
            return 2 * (np.logaddexp(0, -log_odds) - np.log1p(n / unseen))


@dataclass(frozen=True)
class RandomCellsCriterion(Criterion):
    """N - n is a coordinate. While it is held, the coordinate is only drawn to that value."""

    def __call__(self, x: Numbers, row: Numbers, design: Tree) -> tuple[Numbers, Numbers]:
        n, held, tally, coordinates = row[0], row[1], row[2:], self.chart.coordinates(x)
        free, is_held = coordinates["unseen"], held >= 0
        log_unseen = jnp.where(is_held, jnp.log(jnp.maximum(held, 1e-30)), free)
        fit, log_odds = self.chart.model.log_likelihood(
            {**coordinates, "unseen": log_unseen}, design, tally
        )
        unseen = jnp.exp(log_unseen)
        size_term = binomial.log_kernel(n, unseen, log_odds)
        if self.unconditional:
            size_term += binomial.log_choose(n, unseen)
        else:
            pull = (free - jnp.log(jnp.maximum(held, 0.5))) ** 2 / 2
            size_term = jnp.where(is_held, size_term - pull, 0)
        return -fit - size_term, jnp.stack([fit, log_odds, unseen])

    def slope(self, n: np.ndarray, unseen: np.ndarray, log_odds: np.ndarray) -> np.ndarray:
        return np.full(len(n), np.nan)
