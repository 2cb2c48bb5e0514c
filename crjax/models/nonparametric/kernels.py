"""The kernel of the nonparametric mixture, for each kind of data."""

from types import ModuleType

import jax.numpy as jnp
import numpy as np

from crjax.data import Data, Frequencies, Histories, Removals, as_removals
from crjax.data.histories import on_every_occasion
from crjax.models.cells import linear_tally, unconditional_log_prob
from crjax.models.contract import Arrays, D, Params, Theory
from crjax.models.counts.occasions import OccasionModel
from crjax.models.counts.truncated import CountModel
from crjax.models.first_capture import Chances, FirstCaptureModel
from crjax.models.loglinear.score import marginal_logits
from crjax.models.nonparametric.free_mixing import REMOTE, Classes, MixingModel
from crjax.models.removal.constant import Removal
from crjax.numerics.arrays import Numbers, namespace
from crjax.numerics.special import expit, log_choose, logit

# On a scale where each kernel's standard deviation is about a half.
_STEP = 0.1
_AROUND = np.arange(-60, 61)
_FRINGE = np.array([REMOTE, 14, 12, 11, 10, 9.5, 9, 8.5])


class _Counts(MixingModel[Frequencies], CountModel):
    def design(self, data: Frequencies, cells: np.ndarray) -> Classes:
        return Classes(cells.astype(float), float(data.occasions or 0))

    def given_seen(
        self, coordinates: Arrays, captures: Numbers, design: Classes
    ) -> tuple[Numbers, Numbers]:
        cells = jnp.column_stack([captures, 0 * captures])
        return self.log_prob_given_seen(coordinates, design, cells)


class PoissonMixing(_Counts):
    """A point is the log of a Poisson mean."""

    point = "mean"

    def kernel(self, points: Numbers, beta: Numbers, classes: Classes) -> tuple[Numbers, Numbers]:
        xp, (captures, is_open) = namespace(points), classes.cells.T
        log_mean, mean = points[:, None], xp.exp(points)[:, None]
        log_probs = captures * log_mean - mean - _special(xp).gammaln(captures + 1)
        if xp is jnp or is_open[-1]:
            tail = _special(xp).gammainc(captures[-1], mean)
            log_probs = xp.where(is_open > 0, _log_tail(tail, log_probs), log_probs)
        return _truncated(log_probs, -mean[:, 0])

    def span(self, beta: np.ndarray, classes: Classes) -> np.ndarray:
        roots = _near(np.sqrt(classes.cells[:, 0]))
        return np.concatenate(
            [-_FRINGE, np.arange(-8, 1.4, _STEP), 2 * np.log(roots[roots > 2.05])]
        )

    def point_at(self, chance: float, beta: Numbers, classes: Classes) -> Numbers:
        return np.log(-np.log1p(-chance))


class _Logits(MixingModel[D]):
    """A point is the logit of a capture probability."""

    def point_at(self, chance: float, beta: Numbers, classes: Classes) -> Numbers:
        return logit(chance)

    def encode(self, params: Arrays) -> dict[str, Numbers]:
        xp, p = namespace(params[self.point]), params[self.point]
        # A point that stands for 0 holds nearly all the weight, so its digits matter.
        return {**super().encode(params), self.point: xp.log((p + 1e-30) / (1 - p + 1e-15))}


class BinomialMixing(_Logits[Frequencies], _Counts, OccasionModel):
    point = "p"

    def for_data(self, data: Data) -> "BinomialMixing":
        return self

    def kernel(self, points: Numbers, beta: Numbers, classes: Classes) -> tuple[Numbers, Numbers]:
        xp, (captures, is_open), occasions = namespace(points), classes.cells.T, classes.occasions
        log_p, log_q = -xp.logaddexp(0, -points)[:, None], -xp.logaddexp(0, points)[:, None]
        misses = xp.maximum(occasions - captures, 0)
        log_probs = _log_ways(xp, captures, misses) + captures * log_p + misses * log_q
        if xp is jnp or is_open[-1]:
            p = xp.minimum(xp.exp(log_p), 1 - 1e-15)
            tail = _special(xp).betainc(captures[-1], misses[-1] + 1, p)
            log_probs = xp.where(is_open > 0, _log_tail(tail, log_probs), log_probs)
        return _truncated(
            xp.where(captures <= occasions, log_probs, -1e30), occasions * log_q[:, 0]
        )

    def span(self, beta: np.ndarray, classes: Classes) -> np.ndarray:
        occasions, root = classes.occasions, np.sqrt(classes.occasions)
        angles = _near(root * np.arcsin(np.sqrt(np.minimum(classes.cells[:, 0] / occasions, 1))))
        inner = angles[np.minimum(angles, root * np.pi / 2 - angles) > 2.05] / root
        edge = np.concatenate([-_FRINGE, np.arange(-8, 1.45, _STEP)]) - np.log(occasions)
        edge = edge[edge < -_STEP / 4]
        return np.sort(np.concatenate([edge, -edge, 2 * np.log(np.tan(inner))]))


class RemovalMixing(_Logits[Removals]):
    """Only first captures count, so a unit may respond to capture in any way: model Mbh."""

    point = "p_first"
    data_type = Removals

    def prepare(self, data: Data) -> Removals:
        removals = as_removals(data, "The npmle model")
        return Removals(removals.catches.sum(axis=0), ages=removals.ages)

    def template(self, params: Params, occasions: int | None) -> Removals:
        return Removal().template({}, occasions)

    def log_prob(self, params: Params, cells: Numbers, *, occasions: int | None = None) -> Numbers:
        cells = jnp.asarray(cells, dtype=float)
        design = self.design(self.template(params, occasions), np.empty(0))
        coordinates = self.encode({name: jnp.asarray(value) for name, value in params.items()})
        log_probs, log_odds = self.log_prob_given_seen(coordinates, design, cells)
        return unconditional_log_prob(cells[:, 1] > 0, log_probs, log_odds)

    def design(self, data: Removals, cells: np.ndarray) -> Classes:
        return Classes(cells.astype(float), float(data.catches.shape[1]))

    def kernel(self, points: Numbers, beta: Numbers, classes: Classes) -> tuple[Numbers, Numbers]:
        xp = namespace(points)
        log_p, log_q = -xp.logaddexp(0, -points)[:, None], -xp.logaddexp(0, points)[:, None]
        return _truncated(
            log_p + (classes.cells[:, 1] - 1) * log_q, classes.occasions * log_q[:, 0]
        )

    def span(self, beta: np.ndarray, classes: Classes) -> np.ndarray:
        return _logit_span(-np.log(classes.occasions), 0.0)

    def theory(self, data: Removals) -> Theory:
        reason = Removal().theory(data).unidentified
        return super().theory(data)._replace(unidentified=reason, any_size=data.n == 0)


class RaschMixing(MixingModel[Histories], FirstCaptureModel):
    """logit P(capture on j) = beta_j + shift. The classes are the scores."""

    point = "shift"
    has_fixed_tally = True

    def template(self, params: Params, occasions: int | None) -> Histories:
        return on_every_occasion(occasions or np.size(params.get("beta", ())))

    def design(self, data: Histories, cells: np.ndarray) -> Classes:
        return Classes(np.arange(1.0, cells.shape[-1] + 1), float(cells.shape[-1]))

    def tally(self, cells: np.ndarray, counts: Numbers) -> Numbers:
        def features(histories: np.ndarray) -> np.ndarray:
            scores = np.arange(1, histories.shape[1] + 1)
            return np.column_stack([histories.sum(axis=1, keepdims=True) == scores, histories])

        return linear_tally(features, cells, counts)

    def log_prob_given_seen(
        self, coordinates: Arrays, design: Classes, cells: Numbers
    ) -> tuple[Numbers, Numbers]:
        by_score, log_odds = self.by_class(coordinates, design)
        linear = (cells * coordinates["beta"]).sum(axis=-1)
        return linear + by_score[cells.sum(axis=-1).astype(int) - 1], log_odds

    def kernel(self, points: Numbers, beta: Numbers, classes: Classes) -> tuple[Numbers, Numbers]:
        log_missed = -namespace(points).logaddexp(0, points[:, None] + beta).sum(axis=1)
        return _truncated(points[:, None] * classes.cells + log_missed[:, None], log_missed)

    def span(self, beta: np.ndarray, classes: Classes) -> np.ndarray:
        return _logit_span(-np.logaddexp.reduce(beta), np.logaddexp.reduce(-beta))

    def point_at(self, chance: float, beta: Numbers, classes: Classes) -> Numbers:
        """Where a unit is as likely to be seen as with that chance on every occasion. The equation
        is convex, so Newton's steps fall steadily from a start above the root."""
        xp, target = namespace(beta), -len(beta) * np.log1p(-chance)
        point = logit(chance) - xp.mean(beta)
        for _ in range(40):
            step = (xp.logaddexp(0, point + beta).sum() - target) / expit(point + beta).sum()
            point -= step
            if xp is np and step < 1e-9:
                break
        return point

    def beta_start(self, data: Histories) -> np.ndarray:
        logits = marginal_logits(data)
        return np.asarray(logits - logits.mean())

    def expected_totals(
        self, points: np.ndarray, units: np.ndarray, beta: np.ndarray, classes: Classes
    ) -> np.ndarray:
        """Each point moves with beta to keep its chance of being seen, and so stays above the
        floor. Its captures are then shared among the occasions in proportion to its chances."""
        chances = expit(points[:, None] + beta)
        return np.asarray((units @ classes.cells) @ (chances / chances.sum(axis=1, keepdims=True)))

    def chances(self, coordinates: Arrays, occasions: int) -> Chances:
        logits = coordinates["shift"][:, None] + coordinates["beta"]
        seen = -np.expm1(-np.logaddexp(0, logits).sum(axis=1))
        shares = self.decode(coordinates)["weight"] * seen
        return Chances.of(logits, logits, shares / shares.sum())

    def _class_count(self, data: Histories) -> int:
        return data.occasions


def _truncated(log_probs: Numbers, log_missed: Numbers) -> tuple[Numbers, Numbers]:
    xp = namespace(log_probs)
    log_seen = xp.log(-xp.expm1(log_missed))
    return log_probs - log_seen[:, None], log_missed - log_seen


def _special(xp: ModuleType) -> ModuleType:
    import jax.scipy.special
    import scipy.special

    return jax.scipy.special if xp is jnp else scipy.special


def _log_ways(xp: ModuleType, captures: Numbers, misses: Numbers) -> Numbers:
    """The beta function is quicker, and keeps its digits only in SciPy."""
    if xp is jnp:
        return log_choose(captures + misses, captures)
    return -np.log(captures + misses + 1) - _special(xp).betaln(captures + 1, misses + 1)


def _log_tail(tail: Numbers, log_first_term: Numbers) -> Numbers:
    """Where a tail underflows, its first term stands in for it."""
    xp = namespace(tail)
    return xp.where(tail > 1e-30, xp.log(xp.maximum(tail, 1e-30)), log_first_term)


def _near(centres: np.ndarray) -> np.ndarray:
    """The multiples of the step that lie near any of the centres."""
    return np.asarray(_STEP * np.unique(np.round(centres / _STEP)[:, None] + _AROUND))


def _logit_span(one_capture: float, one_miss: float) -> np.ndarray:
    """From the points at which a unit expects about one capture, and about one miss."""
    middle = np.arange(one_capture - 8, one_miss + 8.05, _STEP)
    return np.concatenate([one_capture - _FRINGE, middle, one_miss + _FRINGE[::-1]])
