"""The full likelihood when the units fall in a few groups, each with a size of its own.

It is the likelihood given being seen, times a binomial term for each group, as in Program MARK.
Each size is maximised out.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from crjax.data.covariates.units import Units
from crjax.inference.problem import binomial
from crjax.inference.problem.criteria import Criterion
from crjax.models.predictors import UnitDesign
from crjax.numerics.arrays import Numbers, pad_rows
from crjax.numerics.running.compiling import jit_small


class Strata(NamedTuple):
    """Both are padded."""

    of_cell: np.ndarray
    firsts: np.ndarray
    """A cell of each."""

    @classmethod
    def of(cls, units: Units) -> "Strata":
        strata = units.strata()
        return cls(pad_rows(strata), pad_rows(np.unique(strata, return_index=True)[1]))


@dataclass(frozen=True)
class StratifiedCriterion(Criterion):
    unconditional: bool = True

    def __call__(self, x: Numbers, row: Numbers, design: UnitDesign) -> tuple[Numbers, Numbers]:
        tally, (of_cell, firsts) = row[2:], design.strata
        coordinates = self.chart.coordinates(x)
        log_probs, log_odds = self.chart.model.log_prob_given_seen(coordinates, design, tally)
        n = jax.ops.segment_sum(tally, of_cell.astype(int), len(firsts))
        terms, unseen = jax.vmap(binomial.profile_out_size)(
            jnp.maximum(n, 1), log_odds[firsts.astype(int)]
        )
        fit, unseen = jnp.sum(tally * log_probs), jnp.sum(unseen, where=n > 0)
        mean_odds = jax.nn.logsumexp(log_odds, b=tally / tally.sum())
        return -fit - jnp.sum(terms, where=n > 0), jnp.stack([fit, mean_odds, unseen])


def unseen_by_cell(units: Units, log_odds: np.ndarray) -> np.ndarray:
    """The share of its group's best N - n that each unit of a cell stands for."""
    strata = units.strata()
    n, firsts = np.bincount(strata, units.cell_counts), np.unique(strata, return_index=True)[1]
    with jax.enable_x64(True):
        kernel = jit_small(_best_unseen, static=0, brief=True)
        unseen = np.asarray(kernel(pad_rows(n), pad_rows(log_odds[firsts])))
    return np.asarray(unseen[: len(n)] / n)[strata]


def sampling_by_cell(units: Units, odds: np.ndarray) -> np.ndarray:
    """Each unit's share of the variance of its group's N, were the parameters known: one over the
    curvature in N, which is trigamma(N - n + 1) - trigamma(N + 1)."""
    from scipy.special import polygamma

    strata = units.strata()
    n = np.bincount(strata, units.cell_counts)[strata]
    curvature = polygamma(1, n * odds + 1) - polygamma(1, n * (1 + odds) + 1)
    with np.errstate(divide="ignore"):
        return np.asarray(np.where(odds > 0, 1 / (n * curvature), 0))


def _best_unseen(n: Numbers, log_odds: Numbers) -> Numbers:
    return jax.vmap(binomial.best_unseen)(n, jnp.minimum(log_odds, binomial.LOG_ODDS_CAP))
