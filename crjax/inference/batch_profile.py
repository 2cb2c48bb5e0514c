"""G2 profile limits for N, for a batch of fits at once.

Only a plain answer is kept: a set in one piece, whose fits converged and whose integrals passed
their check. The limits of any other sample are NaN, and it is left to `profile_size`.
"""

from dataclasses import dataclass

import numpy as np

from crjax.common.status import Status
from crjax.inference.curve import chi_square_cutoff
from crjax.inference.maximum import HORIZON, REFIT_TOLERANCE, Maxima
from crjax.inference.problem import Problem, Samples, Solutions
from crjax.numerics.roots import find_crossings

# Positions are log(1 + N - n), in which the root of the rise in G2 is nearly straight.
_NEAR_STEP, _FAR_STEP, _FAR = 0.7, 4.0, 300.0
_FARTHEST_START = 1e4
_FAR_WORSE = 25.0
_LAST_STEP = 1e-5


def profile_limits(problem: Problem, samples: Samples, maxima: Maxima, level: float) -> np.ndarray:
    """(lower, upper) for each sample, from its conditional maximum."""
    both = np.tile(np.arange(len(samples.n)), 2)
    sides = _Sides.of(problem, samples.take(both), maxima.solutions.take(both), level)
    # Such a model's profile has one valley, so its walls can be sought directly.
    direct = problem.model.log_linear & (maxima.status == Status.OK)[both]
    guess = sides.wald_guess(direct)
    sides.sweep(np.flatnonzero(~direct))
    where = sides.crossings(guess)
    if (check := problem.cross_check()) is not None:
        sides.confirm(check)
    unseen = np.where(sides.upward & (where == sides.end), np.inf, np.expm1(where))
    limits = np.where(sides.plain, sides.samples.n + unseen, np.nan).reshape(2, -1).T
    return np.where(np.isnan(limits).any(axis=1, keepdims=True), np.nan, limits)


@dataclass(eq=False)
class _Sides:
    """The lower side of each profile and then the upper, with a bracket around each limit."""

    problem: Problem
    samples: Samples
    best: Solutions
    cutoff: float
    """Of the root of the rise."""
    upward: np.ndarray
    end: np.ndarray
    where: np.ndarray
    """(inner, outer) by sides. `height` and `theta` go with it."""
    height: np.ndarray
    theta: np.ndarray
    plain: np.ndarray

    @classmethod
    def of(cls, problem: Problem, samples: Samples, best: Solutions, level: float) -> "_Sides":
        count, cutoff = len(samples.n), float(np.sqrt(chi_square_cutoff(level)))
        upward = np.arange(count) >= count // 2
        end = np.log1p(HORIZON * samples.n) * upward
        # The fit itself may lie at infinity, where it is a poor start for anything else.
        centre = np.log1p(np.minimum(best.unseen, _FARTHEST_START * samples.n))
        height = np.stack([np.full(count, -cutoff), np.full(count, np.nan)])
        where, theta = np.stack([centre, end]), np.stack([best.theta, best.theta])
        plain = np.ones(count, bool)
        return cls(problem, samples, best, cutoff, upward, end, where, height, theta, plain)

    def wald_guess(self, direct: np.ndarray) -> np.ndarray:
        guess, best = np.full(len(direct), np.nan), self.best.take(direct)
        reach = self.cutoff * standard_errors(best, self.samples.n[direct]) / (1 + best.unseen)
        step = np.minimum(reach, 3) * np.where(self.upward[direct], 1, -1)
        guess[direct] = np.maximum(self.where[0, direct] + step, 0)
        return guess

    def sweep(self, which: np.ndarray) -> None:
        """Walk outward from each fit to bracket its limit, and on to see that no piece follows."""
        model, starts = self.problem.model, self.theta[0, which, None]
        x, is_first = self.where[0, which], True
        while which.size:
            if is_first or model.multimodal:
                starts = self.problem.with_own_starts(starts)
            solved, rise = self._solve(which, x, starts)
            height, crossed = self._height(rise), ~np.isnan(self.height[1, which])
            is_out = height > 0
            stalled = ~solved.converged & ~(rise > self.cutoff**2 + 4) & ~(rise < self.cutoff**2)
            odd = stalled | (rise < -1e-3) | np.isnan(rise) | (is_out if is_first else False)
            self.plain[which] &= ~odd & ~(crossed & ~is_out)
            self._record(which[~crossed], x[~crossed], height[~crossed], solved.theta[~crossed])
            settled = is_out & (model.log_linear | ((rise > _FAR_WORSE) & (not model.multimodal)))
            going = self.plain[which] & ~settled & (x != self.end[which])
            which, x, starts = which[going], x[going], solved.theta[going, None]
            step = np.where(x < np.log1p(_FAR * self.samples.n[which]), _NEAR_STEP, _FAR_STEP)
            x = np.where(
                self.upward[which],
                np.minimum(x + step, self.end[which]),
                np.maximum(x - _NEAR_STEP, 0),
            )
            is_first = False

    def crossings(self, guess: np.ndarray) -> np.ndarray:
        """Each limit, which is the end of its side if the profile never rises enough."""
        (inner, outer), (below, above) = self.where, self.height
        roots, open_ = self.end.copy(), np.flatnonzero(self.plain & (inner != self.end))
        guess = np.where(np.isnan(guess), inner + (outer - inner) * below / (below - above), guess)

        def heights(x: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            which = open_[places]
            solved, rise = self._solve(which, x, self._starts(which, x))
            self._record(which, x, self._height(rise), solved.theta)
            unseen, n = np.expm1(x), self.samples.n[which]
            # At a maximum, G2 changes with N - n as if the parameters stood still.
            with np.errstate(all="ignore"):
                slope = (np.logaddexp(0, -solved.log_odds) - np.log1p(n / unseen)) / np.sqrt(rise)
            return np.where(solved.converged, self._height(rise), np.nan), slope * (1 + unseen)

        brackets = (values[open_] for values in (inner, outer, below, above))
        roots[open_] = find_crossings(heights, *brackets, tolerance=_LAST_STEP, guess=guess[open_])
        return roots

    def confirm(self, check: Problem) -> None:
        """Refit the point nearest each limit with an integral whose error is different."""
        which = np.flatnonzero(self.plain)
        if not which.size:
            return
        nearest = (np.abs(self.height[1, which]) < np.abs(self.height[0, which])).astype(int), which
        unseen, starts = np.expm1(self.where[nearest]), self.theta[nearest][:, None]
        loss = check.solve(self.samples.take(which), starts, unseen=unseen).loss
        expected = self.best.loss[which] + (self.height[nearest] + self.cutoff) ** 2
        self.plain[which] = np.abs(loss - expected) < check.integration_slack

    def _starts(self, which: np.ndarray, x: np.ndarray) -> np.ndarray:
        (inner, outer), theta = self.where[:, which], self.theta[:, which]
        if self.problem.model.multimodal:
            return self.problem.with_own_starts(theta.swapaxes(0, 1))
        if not self.problem.model.log_linear:
            return theta.swapaxes(0, 1)
        share = np.where(np.isnan(self.height[1, which]), 0, (x - inner) / (outer - inner))
        return np.asarray(theta[0] + share[:, None] * (theta[1] - theta[0]))[:, None]

    def _solve(
        self, which: np.ndarray, x: np.ndarray, starts: np.ndarray
    ) -> tuple[Solutions, np.ndarray]:
        solved = self.problem.solve(
            self.samples.take(which), starts, unseen=np.expm1(x), tolerance=REFIT_TOLERANCE
        )
        return solved, solved.loss - self.best.loss[which]

    def _height(self, rise: np.ndarray) -> np.ndarray:
        return np.asarray(np.sqrt(np.maximum(rise, 0)) - self.cutoff)

    def _record(
        self, which: np.ndarray, x: np.ndarray, height: np.ndarray, theta: np.ndarray
    ) -> None:
        place = (height > 0).astype(int), which
        self.where[place], self.height[place], self.theta[place] = x, height, theta


def standard_errors(clear: Solutions, n: np.ndarray) -> np.ndarray:
    """`Estimate.standard_error`, for maxima that are curved in every direction."""
    gradient = clear.unseen_gradient
    direction = np.linalg.solve(clear.hessian, gradient[..., None])[..., 0]
    return np.asarray(
        np.sqrt((1 + clear.unseen / n) * clear.unseen + (gradient * direction).sum(1))
    )
