"""Any proper prior on N, with N summed out numerically.

With q the chance of being seen, m(q) = sum over N of prior(N) Binomial(n; N, q) depends on the
parameters through one number. So it is tabulated once, against the log odds of being unseen.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import jax
import jax.numpy as jnp
import numpy as np

from crjax.numerics.arrays import Numbers, Value, namespace
from crjax.numerics.geometric_pieces import Pieces
from crjax.numerics.long_sums import LAST
from crjax.numerics.special import LOG_ZERO, log_choose
from crjax.numerics.splines import Spline
from crjax.posterior.size_priors import Unseen

LogDensity = Callable[[np.ndarray], np.ndarray]

# The relative error allowed in the prior's probability of any N, and in m.
_PRIOR_ERROR, _TABLE_ERROR = 2e-4, 2e-3
_OUTLINE_ERROR = 0.1
# As a share of the spread of N given q. The binomial coefficient's error is its square over 8.
_PIECE = 0.1
_MOST_SEEN = 10**7
# A prior is looked at on this many whole numbers, and then at steps of this share of their size.
_EVERY_ONE, _STEP = 2**16, 2.0**-12
_LOG_ODDS = np.arange(-40, 45, 0.5)
# Tables are padded to this length or a multiple, so that they share their kernels.
_LENGTH = 2**13


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Tabulated:
    """P(N) is proportional to the prior's density at each whole number from n up."""

    prior: Pieces
    log_m: Spline
    low: Value
    high: Value
    share_below: Value
    """Of the prior, how much lies below the number seen."""
    bounded: bool = field(metadata={"static": True})

    @classmethod
    def of(cls, log_density: LogDensity, n: int, low: float, high: float) -> "Tabulated | None":
        """From the prior and its least and greatest whole number. None if it is 0 from n up."""
        if n > _MOST_SEEN:
            raise ValueError(
                f"With more than {_MOST_SEEN:,} units seen, the prior on N must be one that has a "
                "closed form, such as NegativeBinomial2(mean, concentration)."
            )
        if (prior := _pieces(log_density, max(low, n), min(high, LAST))) is None:
            return None
        below = _pieces(log_density, max(low, 0), min(high, n - 1))
        mass, lost = (
            -np.inf if one is None else one.log_sums(np.zeros(1))[0] for one in (prior, below)
        )
        terms = _terms(prior, n)

        def log_m(log_odds: np.ndarray) -> np.ndarray:
            return np.asarray(
                terms.log_sums(-np.logaddexp(0, -log_odds)) - n * np.logaddexp(0, log_odds)
            )

        # The prior's knots crowd wherever it has a peak or a step, so m has none between these.
        marked = np.unique(np.round(_spread_out(prior.knots - n, n)))
        marks = np.log((_gathered(marked, n) + 0.5) / (n + 1))
        knots = np.unique(np.round(np.append(_LOG_ODDS, marks), 5))
        table = Spline.through(log_m, knots, _TABLE_ERROR)
        length = -(-max(len(table.knots), len(prior.knots)) // _LENGTH) * _LENGTH
        return cls(
            prior=prior.padded(length),
            log_m=table.padded(length),
            low=prior.knots[0] - n,
            high=prior.knots[-1] - n if high <= LAST else np.inf,
            share_below=np.exp(lost - np.logaddexp(mass, lost)),
            bounded=bool(high <= LAST),
        )

    def log_prior(self, size: Value) -> Value:
        return namespace(size, *self.prior).interp(size, *self.prior, LOG_ZERO, LOG_ZERO)

    def lever(self, size: np.ndarray) -> np.ndarray:
        """The log density of log N, so that a weaker prior is nearer to 1/N."""
        return np.asarray(self.log_prior(size) + np.log(np.maximum(size, 1)))

    def summed_out(self, n: Numbers, log_odds: Numbers) -> tuple[Numbers, Unseen]:
        """The law is that under a uniform prior, which `sampler` then weighs by this one."""
        odds = jnp.exp(jnp.clip(log_odds, _LOG_ODDS[0], _LOG_ODDS[-1]))
        return self.log_m(log_odds), Unseen(n + 1, odds, self.low, self.high)

    def sampler(self, n: int) -> Callable[[np.random.Generator, Unseen], np.ndarray]:
        """Draws N - n from what `summed_out` gives."""
        terms = _terms(self.prior, n)

        def draw(rng: np.random.Generator, law: Unseen) -> np.ndarray:
            odds = np.asarray(law.odds, float)
            return terms.draw(rng, -np.log1p(1 / odds.ravel())).reshape(odds.shape)

        return draw

    @property
    def outline(self) -> np.ndarray:
        """Sizes between which the prior has no peak or step, up to the first beyond it."""
        fine = self.prior
        knots = Pieces.through(lambda at: np.interp(at, *fine), fine.knots, _OUTLINE_ERROR).knots
        return np.append(knots, knots[-1] + 1)

    def levelled(self) -> "Tabulated":
        """The prior 1/N in arrays of the same shapes, which compiles nothing anew."""
        sizes = np.append(0, np.geomspace(1, LAST, len(self.prior.knots) - 1))
        level = np.zeros_like(sizes)
        prior = Pieces(sizes, -np.log(np.maximum(sizes, 1)))
        return replace(self, prior=prior, log_m=Spline(self.log_m.knots, level, level))


def _pieces(log_density: LogDensity, low: float, high: float) -> Pieces | None:
    """From the first whole number in that range that the prior allows, to the last."""
    if low > high:
        return None
    far = np.round(np.exp(np.arange(np.log(low + _EVERY_ONE), np.log(high + 1), _STEP)))
    probes = np.unique(np.minimum(np.concatenate([low + np.arange(_EVERY_ONE), far, [high]]), high))
    knots, logs = Pieces.through(log_density, probes, _PRIOR_ERROR)
    if not len(allowed := np.flatnonzero(logs > LOG_ZERO)):
        return None
    return Pieces(*(part[allowed[0] : allowed[-1] + 1] for part in (knots, logs)))


def _terms(prior: Pieces, n: int) -> Pieces:
    """prior(N) N! / (n! (N - n)!), against N - n."""
    own = prior.knots - n
    first, last = _spread_out(own[[0, -1]], n)
    even = np.round(_gathered(np.arange(first, last, _PIECE), n))
    unseen = np.union1d(own, np.clip(even, own[0], own[-1]))
    return Pieces(unseen, np.interp(unseen, own, prior.logs) + log_choose(n + unseen, float(n)))


def _spread_out(unseen: np.ndarray, n: int) -> np.ndarray:
    """The scale on which N - n, given q, has a standard deviation near 1 whatever q is."""
    return np.asarray(2 * np.sqrt(n + 1) * np.arcsinh(np.sqrt(unseen / (n + 1))))


def _gathered(spread: np.ndarray, n: int) -> np.ndarray:
    return np.asarray((n + 1) * np.sinh(spread / (2 * np.sqrt(n + 1))) ** 2)
