"""The likelihood-ratio test of one model against a larger one that contains it."""

from dataclasses import dataclass
from itertools import chain

import numpy as np

from crjax.common.formatting import with_warnings
from crjax.common.options import require_whole, resolve_seed
from crjax.common.status import Status
from crjax.inference.best_fit import Estimate
from crjax.inference.fit_result import Fit
from crjax.inference.maximum import flat_curvature
from crjax.inference.mixing_fit import MixingFit
from crjax.inference.problem import Samples, Solutions
from crjax.inference.regression_fit import RegressionFit
from crjax.models.base import MAX_LISTED_CELLS
from crjax.numerics.special import expit

# A misfit this small to the null's own table barely moves the statistic's distribution.
_NESTED_G2 = 0.05
# The optimiser's and the integral's errors, below which they are not worth a warning.
_NEGLIGIBLE_G2 = 0.1
_COUNTS_AT_ONCE = 2**20


@dataclass(frozen=True, repr=False)
class LikelihoodRatioTest:
    """Read `warnings` before quoting `p_value`. See docs/multivariate.md."""

    null: str
    alternative: str
    statistic: float
    df: int
    p_value: float
    simulated_p_value: float
    seed: int | None
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        headline = (
            f"{self.null} against {self.alternative}: G2 falls by {self.statistic:,.2f} on "
            f"{self.df:,} df; p = {self.p_value:.3g}"
        )
        if self.seed is not None:
            headline += f", or {self.simulated_p_value:.3g} by simulation"
        return with_warnings(headline, self.warnings)


def likelihood_ratio_test(
    null: Fit, alternative: Fit, *, replicates: int = 0, seed: int | None = None
) -> LikelihoodRatioTest:
    """Test a fit against that of a model which contains it, on the same data.

    The statistic is the fall in G2 between the conditional fits, and `p_value` refers it to
    chi-square on the number of added parameters (Wilks's theorem). That needs the null to lie
    inside the alternative's range with every parameter determined, and a warning says otherwise.

    Args:
        replicates: also find `simulated_p_value`, which needs no such condition, by refitting
            both models to this many tables drawn from the null fit.
        seed: fixes those tables. Without it, one is drawn and kept in the result.
    """
    from scipy.special import chdtrc

    replicates, seed = require_whole("replicates", replicates, least=0), resolve_seed(seed)
    _check_comparable(null, alternative)
    small, large = null._conditional, alternative._conditional
    df = _parameters(alternative) - _parameters(null)
    slack = small.problem.integration_slack + large.problem.integration_slack
    can_list = small.problem.data.possible_cells <= MAX_LISTED_CELLS
    if replicates and not can_list:
        raise ValueError(f"A simulated p-value needs at most {MAX_LISTED_CELLS:,} possible cells.")

    if not can_list:
        warnings = [
            "There are too many possible cells to check that the alternative contains the null, "
            "away from its edges. The p-value assumes so."
        ]
    else:
        misfit, regular = _locate(small, large, small.theta, _units(small))
        # The null's own fit may be one of the few that the two models share.
        others = (_locate(small, large, at, _units_to_tell(large))[0] for at in _typical(small))
        if not all(g2 < _NESTED_G2 + slack for g2 in chain([misfit], others)):
            raise ValueError(
                f"{alternative.model} does not contain {null.model}: it cannot reproduce all "
                "of its tables. Compare them by AIC instead."
            )
        on_edge = small.problem.model.on_edge(small.problem.layout.unflatten(small.theta))
        warnings = [] if regular and not on_edge else [_irregular(df, replicates)]
    statistic = float(small.solution.loss - large.solution.loss)
    if statistic < -slack:
        raise ValueError(
            f"{alternative.model} fits worse than {null.model}, by {-statistic:,.2f} in G2. So it "
            "does not contain that model, or its fit is only a local maximum."
        )
    if slack > _NEGLIGIBLE_G2:
        warnings.append(f"Numerical integration may have moved the statistic by up to {slack:.1g}.")
    if {null.method, alternative.method} != {"conditional"} and not small.problem.data.complete:
        warnings.append("The test compares the conditional fits of these models.")

    statistic = max(statistic, 0.0)
    return LikelihoodRatioTest(
        null=null.model,
        alternative=alternative.model,
        statistic=statistic,
        df=df,
        p_value=float(chdtrc(float(df), statistic)),
        simulated_p_value=_simulate(small, large, statistic, replicates, seed),
        seed=seed if replicates else None,
        warnings=tuple(warnings),
    )


def _check_comparable(null: Fit, alternative: Fit) -> None:
    for fitted in (null, alternative):
        if not isinstance(fitted, Fit):
            raise TypeError(f"Expected two results of crjax.fit, not a {type(fitted).__name__}.")
        if isinstance(fitted, RegressionFit):
            raise ValueError(
                f"{fitted.model} has a formula, which this test does not cover. Use the tests in "
                "its coefficients(), or compare by AIC."
            )
        if isinstance(fitted, MixingFit):
            raise ValueError(
                f"{fitted.model} has no fixed number of parameters, so it has no test."
            )
        found = fitted._conditional
        if found.status == Status.NOT_CONVERGED or not found.solution.converged:
            raise ValueError(
                f"The {fitted.model} fit has no maximum to test: it is {fitted.status}."
            )
    if null._conditional.problem.data != alternative._conditional.problem.data:
        raise ValueError(
            f"{null.model} and {alternative.model} were fitted to different data, or to different "
            "summaries of them, so their likelihoods are not on one scale."
        )
    fewer, more = _parameters(null), _parameters(alternative)
    if fewer >= more:
        advice = "Give the simpler fit first" if fewer > more else "Compare them by AIC"
        raise ValueError(
            f"The null must have fewer parameters than the alternative, but {null.model} has "
            f"{fewer:,} and {alternative.model} has {more:,}. {advice}."
        )
    if null._conditional.problem.model.random_cells:
        raise ValueError(
            f"{null.model} has an effect for each cell, so no other model contains it."
        )


def _parameters(fitted: Fit) -> int:
    """Unlike the fit's df, this counts those that came out at 0."""
    problem = fitted._conditional.problem
    return problem.model.free_parameters(problem.data)


def _typical(found: Estimate) -> np.ndarray:
    """Two points with nothing special about them, one on each side of the model's start."""
    first = found.problem.starts[0]
    return first + np.outer([1, -1], np.random.default_rng(0).uniform(0.1, 0.3, len(first)))


def _units_to_tell(found: Estimate) -> int:
    """Enough to show a slight misfit, but not the error of a costly model's integral."""
    return 1000 if found.problem.model.costly else 20_000


def _table(found: Estimate, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(cells, probabilities). The last probability is for the unseen cell, and is 0 unless the
    table is complete."""
    problem, data = found.problem, found.problem.data
    coordinates = problem.layout.unflatten(theta)
    cells = problem.model.listed_cells(coordinates, data)
    unseen = 0.0
    if data.complete:
        unseen = expit(problem.model.cell_log_probs(coordinates, data, cells)[1])
    seen = (1 - unseen) * problem.model.cell_probabilities(coordinates, data, cells)
    return cells, np.append(seen, unseen)


def _units(found: Estimate) -> int:
    return int(found.problem.data.n + (found.problem.data.unseen or 0))


def _refit(found: Estimate, cells: np.ndarray, tables: np.ndarray) -> Solutions:
    problem, counts = found.problem.on_cells(cells), tables[:, :-1]
    samples = Samples(problem.model.tally(cells, counts), counts.sum(axis=1).astype(float))
    starts = problem.with_own_starts(np.tile(found.theta, (len(tables), 1, 1)))
    return problem.solve(samples, starts, unseen=tables[:, -1] if problem.data.complete else None)


def _locate(small: Estimate, large: Estimate, theta: np.ndarray, units: int) -> tuple[float, bool]:
    """Fit the alternative to the null's expected counts at `theta`. Returns its G2, which is 0 if
    it contains the null, and whether it gets there away from any edge, with curvature all round."""
    from scipy.special import xlogy

    cells, probabilities = _table(small, theta)
    expected, problem = units * probabilities, large.problem
    solved, seen = _refit(large, cells, expected[None]).take(0), expected[:-1]
    misfit = float(solved.loss + 2 * xlogy(seen, seen / seen.sum()).sum())
    on_edge = problem.model.on_edge(problem.layout.unflatten(solved.theta))
    curved = np.linalg.eigvalsh(solved.hessian)[0] > flat_curvature(problem.data.n)
    return misfit, bool(curved and not on_edge)


def _irregular(df: int, replicates: int) -> str:
    usual = "about twice the true one" if df == 1 else "too large"
    remedy = "Quote simulated_p_value" if replicates else "For one by simulation, give replicates="
    return (
        "The null fit lies on an edge of either model's range, or leaves some "
        "parameters undetermined, so the statistic is not chi-square. On an edge, such as a "
        f"variance of 0, p_value is usually {usual}; otherwise it can err either way. {remedy}."
    )


def _simulate(
    small: Estimate, large: Estimate, statistic: float, replicates: int, seed: int
) -> float:
    """The share of tables, counting the observed one, whose statistic is at least as large."""
    if not replicates:
        return np.nan
    (cells, probabilities), units = _table(small, small.theta), _units(small)
    rng, batch, below = np.random.default_rng(seed), max(1, _COUNTS_AT_ONCE // len(cells)), 0
    for first in range(0, replicates, batch):
        tables = rng.multinomial(units, probabilities, min(batch, replicates - first))
        falls = _refit(small, cells, tables).loss - _refit(large, cells, tables).loss
        # A tie, or a table that could not be fitted, counts against rejecting.
        below += int(np.count_nonzero(np.maximum(falls, 0) < statistic - 1e-6))
    return 1 - below / (replicates + 1)
