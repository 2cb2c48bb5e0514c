"""The best mixing distribution for one sample: given n, or with N held or estimated."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from crjax.common.status import Status
from crjax.inference.maxima.search import HORIZON, multinomial_excess
from crjax.inference.problem import binomial
from crjax.inference.problem.problem import Problem
from crjax.models.nonparametric.free_mixing import REMOTE, Classes, MixingModel
from crjax.numerics.mixing import Mixing, MixtureLikelihood
from crjax.numerics.special import expit

FARTHEST = 1e5
"""The most unseen units, as a multiple of n, with which a table is completed."""


class Best(NamedTuple):
    mixing: Mixing
    """Its weights are shares of the units seen, or with N held, of all units."""
    beta: np.ndarray
    unseen: float | None
    """N - n, if it was held."""
    loss: float
    """On the scale of `Solutions.loss`."""
    gap: float
    """A bound on the log likelihood that any other mixing distribution could add, plus an
    estimate of what other occasion effects could."""


class Answer(NamedTuple):
    best: Best
    least: float
    """The fewest unseen units that fit best."""
    most: float
    status: Status


@dataclass(frozen=True, eq=False)
class MixingSearch:
    model: MixingModel
    classes: Classes
    """Those that hold a unit."""
    counts: np.ndarray
    totals: np.ndarray
    beta: np.ndarray
    """Where the search for the occasion effects starts."""

    @classmethod
    def of(cls, problem: Problem, tally: np.ndarray, beta: np.ndarray) -> "MixingSearch":
        assert isinstance(problem.model, MixingModel)
        counts, totals = np.split(tally, [len(problem.design.cells)])
        classes = problem.design._replace(cells=problem.design.cells[counts > 0])
        return cls(problem.model, classes, counts[counts > 0], totals, beta)

    @property
    def n(self) -> float:
        return float(self.counts.sum())

    def is_certified(self, best: Best) -> bool:
        return bool(best.gap < 1e-4 + 1e-10 * (self.n + (best.unseen or 0)))

    def log_odds(self, best: Best) -> np.ndarray:
        return np.asarray(self.model.kernel(best.mixing.points, best.beta, self.classes)[1])

    def slope(self, best: Best) -> float:
        """Of the loss in N - n, where that is held above 0."""
        if not best.unseen:
            return np.nan
        missed = best.mixing.weights @ expit(self.log_odds(best))
        return float(-2 * (np.log(missed) + np.log1p(self.n / best.unseen)))

    @cached_property
    def given_n(self) -> Answer:
        best = self.solve(None)
        fewest = self._extreme(best, +1)
        least, most = self._unseen(fewest), np.inf
        if self.model.floor is not None:
            most = self._unseen(self._extreme(best, -1))
        best = fewest
        if not self.is_certified(best):
            return Answer(best, np.nan, np.nan, Status.NOT_CONVERGED)
        if self._has_unseeable_units(best) or least > HORIZON * self.n:
            return Answer(best, np.inf, np.inf, Status.UNBOUNDED)
        if most > least * 1.001 + 0.05:
            return Answer(best, least, most, Status.NOT_IDENTIFIED)
        return Answer(best, least, least, self._status(best, least))

    def answer(self, method: str) -> Answer:
        if method == "conditional" or self.given_n.status == Status.NOT_CONVERGED:
            return self.given_n
        unseen, best = self._full_maximum(whole=method == "integer")
        if np.isinf(unseen):
            return Answer(self.given_n.best, np.inf, np.inf, Status.UNBOUNDED)
        if not self.is_certified(best):
            return Answer(best, np.nan, np.nan, Status.NOT_CONVERGED)
        if self.model.floor is None:
            return Answer(best, unseen, np.inf, Status.NOT_IDENTIFIED)
        return Answer(best, unseen, unseen, self._status(best, unseen))

    def completed(self, unseen: float) -> Answer:
        best = self._extreme(self.solve(unseen), +1)
        status = Status.OK if self.is_certified(best) else Status.NOT_CONVERGED
        return Answer(best, unseen, unseen, status)

    def is_on_floor(self, best: Best) -> bool:
        if self.model.floor is None:
            return False
        least = self.model.point_at(self.model.floor, best.beta, self.classes)
        return bool(best.mixing.weights[best.mixing.points < least + 1e-6].sum() > 1e-7)

    def solve(self, unseen: float | None, start: Best | None = None) -> Best:
        """The occasion effects are found by quasi-Newton steps on the profile likelihood."""
        from scipy.optimize import minimize

        latest = best = self._given_beta(self.beta if start is None else start.beta, unseen, start)
        if not len(self.beta):
            return best
        origin, caught = best.beta, self.totals + 0.5
        spread = 1 / np.sqrt(caught * (1 - caught / (self.n + 1)))

        def loss_and_slope(steps: np.ndarray) -> tuple[float, np.ndarray]:
            nonlocal latest, best
            if steps.any():
                latest = self._given_beta(origin + spread * steps, unseen, latest)
            slope = spread * self._beta_slope(latest)
            if latest.loss <= best.loss:
                best = latest._replace(gap=latest.gap + slope @ slope)
            return latest.loss / 2, -slope

        reach = (np.array([[-REMOTE], [REMOTE]]) - origin) / spread
        options = {"gtol": 1e-6, "ftol": 0, "maxls": 6, "maxfun": 400, "maxcor": 30}
        minimize(loss_and_slope, 0 * origin, jac=True, bounds=reach.T, options=options)
        return best

    def likelihood(self, beta: np.ndarray, unseen: float | None) -> MixtureLikelihood:
        counts = np.append(self.counts, unseen) if unseen else self.counts
        return MixtureLikelihood(
            lambda points: self._log_kernel(points, beta, unseen),
            self.model.grid(beta, self.classes),
            counts,
        )

    def _extreme(self, best: Best, sign: int) -> Best:
        """Of the distributions that fit as well, that with the least or the greatest odds of
        being unseen. It also has the fewest points."""

        def cost(points: np.ndarray) -> np.ndarray:
            return np.asarray(sign * np.exp(self.model.kernel(points, best.beta, self.classes)[1]))

        likelihood = self.likelihood(best.beta, best.unseen)
        return best._replace(mixing=likelihood.least_costly(best.mixing, cost))

    def _unseen(self, best: Best) -> float:
        return float(self.n * best.mixing.weights @ np.exp(self.log_odds(best)))

    def _log_kernel(self, points: np.ndarray, beta: np.ndarray, unseen: float | None) -> np.ndarray:
        log_probs, log_odds = self.model.kernel(points, beta, self.classes)
        if unseen is None:
            return np.asarray(log_probs)
        seen = log_probs - np.logaddexp(0, log_odds)[:, None]
        return np.column_stack([seen, -np.logaddexp(0, -log_odds)]) if unseen else np.asarray(seen)

    def _given_beta(self, beta: np.ndarray, unseen: float | None, start: Best | None) -> Best:
        mixing = self.likelihood(beta, unseen).maximize(None if start is None else start.mixing)
        value = mixing.log_likelihood + beta @ self.totals
        if unseen is not None:
            value -= binomial.saturated_log_kernel(self.n, unseen)
        return Best(mixing, beta, unseen, float(-2 * value), mixing.gap)

    def _beta_slope(self, best: Best) -> np.ndarray:
        points, weights = best.mixing.points, best.mixing.weights
        log_kernel = self._log_kernel(points, best.beta, best.unseen)[:, : len(self.counts)]
        joint = weights[:, None] * np.exp(log_kernel - log_kernel.max(axis=0))
        units = self.counts * joint / joint.sum(axis=0)
        return self.totals - self.model.expected_totals(points, units, best.beta, self.classes)

    def _has_unseeable_units(self, best: Best) -> bool:
        """Whether some units seen are put down to a point at which none could be."""
        remote = self.log_odds(best) > REMOTE - 5
        return bool(self.model.floor is None and self.n * best.mixing.weights[remote].sum() > 1e-5)

    def _status(self, best: Best, unseen: float) -> Status:
        return Status.BOUNDARY if unseen < 1e-6 or self.is_on_floor(best) else Status.OK

    def _full_maximum(self, whole: bool) -> tuple[float, Best]:
        """The full likelihood falls with N where G2 is level, so it peaks below `given_n`."""
        from scipy.optimize import minimize_scalar

        fits: dict[float, Best] = {}

        def loss(unseen: float) -> float:
            nearest = min(fits, key=lambda other: abs(other - unseen), default=None)
            fits[unseen] = self.solve(unseen, None if nearest is None else fits[nearest])
            return float(fits[unseen].loss + multinomial_excess(self.n, unseen))

        top = min(self.given_n.least, FARTHEST * self.n) + 1
        scan = np.append(0, np.geomspace(min(0.3, top / 9), top, 4 + int(2 * np.log1p(top))))
        losses = {unseen: loss(unseen) for unseen in scan[::-1]}
        at = int(np.argmin([losses[unseen] for unseen in scan]))
        if top > FARTHEST * self.n and losses[top] < losses[scan[at]] + 1e-3:
            return np.inf, fits[top]
        low, high = scan[max(at - 1, 0)], scan[min(at + 1, len(scan) - 1)]
        found = minimize_scalar(loss, bounds=(low, high), options={"xatol": 1e-6 * high})
        unseen = found.x if found.fun < losses[scan[at]] else scan[at]
        if whole:
            unseen = min(np.floor(unseen), np.floor(unseen) + 1, key=loss)
        return float(unseen), fits[unseen]


class Bound(NamedTuple):
    search: MixingSearch
    answer: Answer
